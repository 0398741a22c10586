"""What to fit: the user's choices, checked once, and the terms that follow from them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from jcurve.core.errors import InputError
from jcurve.core.limits import (
    MAX_RESAMPLES,
    check_choice,
    check_count,
    check_number,
    check_seed,
)
from jcurve.estimation.exits.formula import terms_of
from jcurve.models.exits.baseline import BASELINES
from jcurve.models.exits.margins import MARGINS
from jcurve.models.exits.model import BASELINE_TERMS, check_timing_terms
from jcurve.models.exits.terms import (
    DEFAULT_TERMS,
    INTERCEPT,
    MONTHLY_VARIABLES,
    MULTIPLE_VARIABLES,
    variables_of,
)

METHODS = ("resample", "weighted", "joint")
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
    """The options of `fit_exits` that decide the numbers."""

    method: str = "resample"
    resamples: int = 1000
    seed: int = 0
    min_age: float = 7.0
    min_rvpi: float = 0.1
    formulas: Mapping[str, str] = field(default_factory=dict)
    baseline: str = "weibull"
    margin: str = "gamma"
    drift: bool = False

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        check_count("resamples", self.resamples, 2, MAX_RESAMPLES)
        check_seed(self.seed)
        check_number("min_age", self.min_age, 0, 50)
        check_number("min_rvpi", self.min_rvpi, 0, 100)
        check_choice("baseline", self.baseline, list(BASELINES))
        check_choice("margin", self.margin, list(MARGINS))
        if not isinstance(self.formulas, Mapping):
            raise InputError("formulas must map parts to terms, such as {'mean': '. + sector'}.")
        for part, formula in self.formulas.items():
            check_choice("A formula's part", part, list(DEFAULT_TERMS))
            if not isinstance(formula, str) or not formula.strip():
                raise InputError(f"The {part} formula must be text, such as '. + sector'.")

    def terms(self, covariates: pd.DataFrame, has_vintage: bool, has_spread: bool) -> Terms:
        """The terms, given the user's covariates on a segment's rows and what else is there."""
        own = [name for name in covariates.columns if name not in _RESERVED]
        missing = {} if has_vintage else {"fund_age": "the ledger has no vintage"}
        if not has_spread:
            missing |= dict.fromkeys(("hy_spread", "hy_spread_at_exit"), "the market has no spread")
        text = [n for n in own if self.formulas and covariates[n].dtype.kind == "O"]
        levels = {name: _levels(covariates[name]) for name in text}
        parts = {}
        left_out: dict[str, str] = {}
        for part, defaults in DEFAULT_TERMS.items():
            if part in self.formulas:
                ours = MONTHLY_VARIABLES if part == "timing" else MULTIPLE_VARIABLES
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
