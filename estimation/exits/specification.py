"""What to fit: the user's choices, checked once, and the terms that follow from them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from jcurve.core.errors import InputError
from jcurve.core.limits import check_choice
from jcurve.data.exits.covariates import Covariates
from jcurve.data.exits.deals import Deals
from jcurve.data.table import Source
from jcurve.estimation.deals.codings import learn
from jcurve.estimation.deals.factors import Scope
from jcurve.estimation.deals.formula import terms_of
from jcurve.estimation.deals.segments import formulas_of
from jcurve.estimation.exits.hazard import Shared
from jcurve.estimation.exits.prior import Prior, PriorModel
from jcurve.models.deals.codings import Codings
from jcurve.models.deals.terms import AMOUNTS, INTERCEPT, Variables, variables_of
from jcurve.models.exits.model import BASELINE_TERMS, check_timing_terms
from jcurve.models.exits.terms import DEFAULT_TERMS, MONTHLY_VARIABLES, MULTIPLE_VARIABLES, RVPI
from jcurve.options.exits import ExitChoices


@dataclass(frozen=True)
class Terms:
    """Each part's terms for one segment."""

    parts: dict[str, list[str]]
    levels: dict[str, tuple[str, ...]]
    notes: list[str]
    codings: dict[str, Codings]
    text: set[str]
    """The variables among `levels` that are not numbers."""

    def learnt(self, part: str, variables: Variables, prior: Prior | None) -> "Terms":
        """With the codings that a part's formula takes from the variables of its rows."""
        known = self.codings.get(part, {}), prior.codings(part) if prior else {}
        kept, codings, notes = learn(part, self.parts[part], variables, *known)
        parts, notes = self.parts | {part: kept}, [*self.notes, *notes]
        return replace(self, parts=parts, notes=notes, codings=self.codings | {part: codings})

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
        wanted = re.compile(rf"(?<![-\w])(?<!- ){variable}", re.IGNORECASE)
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

    def terms(self, covariates: Covariates, missing: Mapping[str, str]) -> Terms:
        """The terms, given the user's covariates and why some of the model's own are `missing`."""
        parts, codings = {}, dict[str, Codings]()
        left_out: dict[str, str] = {}
        for part, defaults in DEFAULT_TERMS.items():
            parts[part] = [term for term in defaults if term not in missing]
            if part not in self.formulas:
                left_out |= {term: missing[term] for term in defaults if term in missing}
                continue
            scope, usual = _scope(part, covariates, missing), parts[part][part != "timing" :]
            parts[part], codings[part] = terms_of(self.formulas[part], usual, scope), scope.codings
            if part == "timing":
                # The baseline's scale is its intercept, whatever the formula says.
                parts[part] = [term for term in parts[part] if term != INTERCEPT]
            elif INTERCEPT not in parts[part]:
                raise InputError(f"The {part} formula must keep its intercept. Remove the -1 or 0.")
        check_timing_terms(parts["timing"])
        used = variables_of(term for terms in parts.values() for term in terms)
        left_out |= {n: "it has only one level" for n, x in covariates.found.items() if len(x) < 2}
        notes = [f"{term} is left out: {reason}." for term, reason in left_out.items()]
        levels = {name: found for name, found in covariates.found.items() if name in used}
        return Terms(parts, levels, notes, codings, {*filter(covariates.is_text, levels)})


def _scope(part: str, covariates: Covariates, missing: Mapping[str, str]) -> Scope:
    ours = (*MONTHLY_VARIABLES, RVPI) if part == "timing" else MULTIPLE_VARIABLES
    other = "the multiple" if part == "timing" else "timing"
    others = {*MONTHLY_VARIABLES, *MULTIPLE_VARIABLES} - {*ours}
    lacking = dict.fromkeys(others, f"it is a variable of {other} only") | dict(missing)
    known = {*ours, *AMOUNTS, "fund_age"} - lacking.keys()
    return Scope(part, known, covariates, lacking, (INTERCEPT, *BASELINE_TERMS))
