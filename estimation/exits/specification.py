"""What to fit: the user's choices, checked once, and the terms that follow from them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from jcurve.core.errors import InputError
from jcurve.core.limits import check_choice
from jcurve.data.exits.deals import Deals
from jcurve.data.table import Source
from jcurve.estimation.deals.segments import formulas_of
from jcurve.estimation.exits.formula import terms_of
from jcurve.estimation.exits.hazard import Shared
from jcurve.estimation.exits.prior import Prior, PriorModel
from jcurve.models.exits.model import BASELINE_TERMS, check_timing_terms
from jcurve.models.exits.terms import (
    DEFAULT_TERMS,
    INTERCEPT,
    MONTHLY_VARIABLES,
    MULTIPLE_VARIABLES,
    RVPI,
    variables_of,
)
from jcurve.options.exits import ExitChoices

# A user's column must not shadow one of the model's own variables or working columns.
_RESERVED = {
    *(*MONTHLY_VARIABLES, *MULTIPLE_VARIABLES, *BASELINE_TERMS, INTERCEPT, "fund_age"),
    *(
        "age",
        "company",
        "end",
        "entry",
        "exited",
        "first",
        "latest",
        "month",
        "multiple",
        "position",
    ),
    *("quarter", "row", "rvpi", "segment", "start", "watched", "weight"),
}


@dataclass(frozen=True)
class Terms:
    """Each part's terms for one segment."""

    parts: dict[str, list[str]]
    levels: dict[str, tuple[str, ...]]
    notes: list[str]

    def variables(self, *parts: str) -> set[str]:
        """The variables that these parts use."""
        return variables_of(term for part in parts for term in self.parts[part])


@dataclass(frozen=True)
class Specification:
    """The user's choices, with the prior opened and the formulas by part."""

    method: str
    seed: int
    resamples: int = 1000
    fund_type: str | None = None
    pool: bool = False
    min_age: float = 7.0
    min_rvpi: float = 0.1
    formulas: Mapping[str, str] = field(default_factory=dict)
    baseline: str = "weibull"
    margin: str = "gamma"
    drift: bool = False
    cycle: bool = False
    prior: PriorModel | None = None
    prior_type: str | None = None
    prior_spread: float = 1.0

    @classmethod
    def of(cls, choices: ExitChoices, method: str) -> "Specification":
        """`method` is the job's default. With a prior, which keeps θ in hand, that is `joint`."""
        given = {name: x for name, x in choices.keywords(ExitChoices).items() if x is not None}
        given = {name: x for name, x in given.items() if name not in ("formula", "dynamics")}
        given["formulas"] = formulas_of(choices)
        if "prior" in given:
            given["prior"], method = PriorModel.open(given["prior"]), "joint"
        elif given.keys() & {"prior_type", "prior_spread"}:
            raise InputError("--prior-type and --prior-spread need --prior.")
        return cls(**{"method": method, **given})

    @property
    def shared(self) -> Shared:
        """The movement that all exit rates share."""
        return "drift" if self.drift else "cycle" if self.cycle else None

    @property
    def sources(self) -> tuple[Source, ...]:
        """The prior, as an input of the run."""
        return (self.prior.source,) if self.prior else ()

    def for_prices(self, deals: Deals) -> "Specification":
        """These choices, or if no exit has a price, the same leaning on the published model."""
        if self.prior or not deals.only_losses_are_known(deals.frame):
            return self
        return replace(self, prior=PriorModel.open("preset:tausch-2022"), method="joint")

    def prior_of(self, segment: str) -> Prior | None:
        """What one segment leans on."""
        if self.prior is None:
            return None
        form = self.baseline, self.margin
        return self.prior.for_segment(segment, self.prior_type, self.prior_spread, form)

    def names(self, variable: str) -> bool:
        """Whether a formula adds a variable by name."""
        wanted = re.compile(rf"(?<![-\w])(?<!- ){variable}")
        return any(wanted.search(formula) for formula in self.formulas.values())

    def record(self) -> dict[str, Any]:
        """The options, for the record of the run."""
        return vars(self) | {"prior": self.prior and self.prior.source.name}

    def __post_init__(self) -> None:
        if self.drift and self.cycle:
            raise InputError("Choose --cycle or --drift: both describe the same movement.")
        if self.prior and self.method == "resample":
            raise InputError("A prior needs one fit on all rows. Use --method joint or weighted.")
        for part in self.formulas:
            check_choice("A formula's part", part, list(DEFAULT_TERMS))

    def terms(self, covariates: pd.DataFrame, missing: Mapping[str, str]) -> Terms:
        """The terms, given the user's covariates and why some of the model's own are `missing`."""
        own = [name for name in covariates.columns if name not in _RESERVED]
        text = [n for n in own if self.formulas and covariates[n].dtype.kind == "O"]
        levels = {name: _levels(covariates[name]) for name in text}
        parts = {}
        left_out: dict[str, str] = {}
        for part, defaults in DEFAULT_TERMS.items():
            if part in self.formulas:
                ours = (*MONTHLY_VARIABLES, RVPI) if part == "timing" else MULTIPLE_VARIABLES
                known = {*ours, "fund_age", *own} - missing.keys()
                parts[part] = terms_of(part, self.formulas[part], known, levels)
            else:
                parts[part] = [term for term in defaults if term not in missing]
                left_out |= {term: missing[term] for term in defaults if term in missing}
        check_timing_terms(parts["timing"])
        used = variables_of(term for terms in parts.values() for term in terms)
        notes = [f"{term} is left out: {reason}." for term, reason in left_out.items()]
        return Terms(parts, {name: levels[name] for name in text if name in used}, notes)


def _levels(values: "pd.Series[str]") -> tuple[str, ...]:
    """The levels in alphabetical order, after the commonest, which is the reference."""
    counts = values.value_counts().sort_index()
    return tuple(sorted(counts.index, key=lambda level: level != counts.idxmax()))
