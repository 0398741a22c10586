"""The models that a back-test of deals fits at each origin."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from jcurve.core.errors import FitError, InputError
from jcurve.core.workers import Workers
from jcurve.data.exits.deals import Deals
from jcurve.data.exits.ledger import Ledger
from jcurve.data.market import Market
from jcurve.estimation.exits.fit import fit_paper
from jcurve.estimation.exits.result import ExitFit
from jcurve.estimation.exits.specification import Specification
from jcurve.estimation.marks.fit import fit_marks
from jcurve.estimation.marks.result import MarksFit
from jcurve.models.deals.model import DealModel
from jcurve.options.exits import ExitChoices
from jcurve.validation.cases import FITTED
from jcurve.validation.verdict import PARTLY

_YEARS_WITH_A_PRIOR = 2  # a prior stands in for the multiples that --min-age waits for
_COVERS = {
    "paper": "The model covers the exits of today's holdings. It has no undrawn commitments, "
    "follow-on investments, interim distributions or fees.",
    "marks": "The model covers today's holdings, with their follow-ons and interim distributions. "
    "It has no undrawn commitments for new deals, and no fees.",
}


@dataclass(frozen=True)
class Rivals:
    """The chosen dynamics is `fitted`. The other stands beside it, where the ledger allows."""

    ledger: Ledger
    market: Market
    options: ExitChoices
    paper: Specification

    @property
    def years_needed(self) -> float:
        """Of history, before the first origin."""
        leans = self.paper.prior or self.options.dynamics == "marks"
        return _YEARS_WITH_A_PRIOR if leans else self.paper.min_age + 1

    @property
    def completeness(self) -> tuple[str, str]:
        """The verdict on that criterion, and its reason."""
        return PARTLY, _COVERS[self.options.dynamics]

    def fit(self, known: Deals, seed: int) -> tuple[ExitFit | MarksFit, dict[str, DealModel]]:
        """The fit under test, and every model by its name."""
        paper = partial(fit_paper, self.ledger, self.market, known, workers=Workers(1))
        choices, models = replace(self.paper, seed=seed), dict[str, DealModel]()
        if self.options.dynamics == "marks":
            marks = fit_marks(self.ledger, self.market, known, self.options)
            with suppress(FitError):
                models["paper"] = paper(choices).model
            return marks, {FITTED: marks.model, **models}
        chosen, simple = paper(choices), replace(choices, method="weighted")
        two_step = paper(simple) if choices.method == "joint" else chosen
        formulas = {**choices.formulas, "timing": "1"}
        # A prior's baseline is the only one that it can be fitted with.
        baseline = choices.baseline if choices.prior else "weibull"
        plain = replace(simple, formulas=formulas, baseline=baseline, drift=False, cycle=False)
        models[FITTED] = chosen.model
        models["no_copula"] = two_step.model.with_values({"copula.theta": 1.0})
        models["plain_weibull"] = paper(plain).model
        if self.ledger.has_marks:
            own = ExitChoices(fund_type=choices.fund_type, pool=choices.pool)
            with suppress(FitError, InputError):
                models["marks"] = fit_marks(self.ledger, self.market, known, own).model
        return chosen, models
