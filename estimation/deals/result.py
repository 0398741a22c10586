"""What a fit of either model of deals answers: a validator's questions, and forecasts."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from jcurve.core.errors import InputError, suggestion
from jcurve.data.exits.holdings import HoldingsSource
from jcurve.data.exits.ledger import Ledger
from jcurve.data.market import Market, MarketSource
from jcurve.data.result import Result, announce, public
from jcurve.estimation.deals.effects import partial_effect, terms_named, variable_named, wald_test
from jcurve.estimation.deals.kit import Kit
from jcurve.estimation.deals.segments import by_segment
from jcurve.estimation.inference import Fit
from jcurve.models.base import Model
from jcurve.models.deals.model import DealModel
from jcurve.models.deals.terms import INTERCEPT, OWN, variables_of
from jcurve.models.exits.model import BASELINE_TERMS


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DealFit(Fit):
    """A fitted model of deals. Unlike its `model`, it holds the ledger."""

    model: DealModel
    estimates: pd.DataFrame
    """Each term by `segment` and `part`, with its `estimate` and `std_error`."""
    _ledger: Ledger
    _market: Market
    _kits: dict[str, Kit] = field(default_factory=dict)

    def models(self) -> dict[str, Model]:
        """The fitted model."""
        return {"model": self.model}

    def _each(self, table: Callable[[Kit], pd.DataFrame]) -> pd.DataFrame:
        return by_segment({name: table(kit) for name, kit in self._kits.items()})

    @property
    def residuals(self) -> pd.DataFrame:
        """One row for each deal, with its `company_id`.

        `cox_snell` is the hazard that it met, `martingale` its exit less that, and `deviance` the
        same on a normal scale: below 0, it was held longer than expected. The paper's model adds
        the `multiple`, its `fitted_multiple` and `quantile_residual` at the first valuation.
        """
        return self._each(lambda kit: kit.residuals())

    @property
    def proportional_hazards(self) -> pd.DataFrame:
        """For each term of a hazard, the test that its effect is the same at every age."""
        return self._each(lambda kit: kit.proportional_hazards())

    @property
    def concordance(self) -> "pd.Series[float]":
        """By segment: of two deals of one age, how often the one that exits had the higher hazard.

        0.5 is a coin toss. This is Harrell's C, on the data of the fit.
        """
        found = {name: kit.exits.concordance() for name, kit in self._kits.items()}
        return pd.Series(found, name="concordance").rename_axis("segment")

    @property
    def deciles(self) -> pd.DataFrame:
        """Outcomes against predictions, by part, in up to ten groups of rising prediction."""
        return self._each(lambda kit: kit.deciles())

    def survival(self, by: str | None = None) -> pd.DataFrame:
        """The share of deals still held at each age: Kaplan-Meier beside the fitted curve.

        `by` is any column of the ledger, or `entry_year`. A deal is grouped by its value at entry,
        and a number with many values is cut into quartiles.
        """
        return self._each(lambda kit: kit.exits.survival() if by is None else kit.survival(by))

    def wald(self, term: str | Sequence[str], part: str | None = None) -> pd.DataFrame:
        """Test whether a block of terms is needed, in each part that has it and in all together.

        `term` is a variable such as `"sector"`, which tests every term that uses it; a block such
        as `"sector:growth"`; one term; or a list of those. It is needed if `p_value` is small.
        Under a prior the test reads the posterior, and so includes what the prior knows.
        """
        names = [term] if isinstance(term, str) else [str(name) for name in term]
        params, covariance, rows = self.params, self.cov_params(), []
        found: dict[str, list[tuple[str, list[str]]]] = {}
        for segment, name, terms in self._slopes(part):
            if chosen := [t for t in terms if any(t in terms_named(x, terms) for x in names)]:
                found.setdefault(segment, []).append((name, chosen))
        every = [term for *_, terms in self._slopes(part) for term in terms]
        for name in (name for name in names or [""] if not terms_named(name, every)):
            raise self._unknown(name, part)
        for segment, blocks in found.items():
            tests = {name: [(name, terms)] for name, terms in blocks}
            for label, own in (tests | {"all": blocks} if len(blocks) > 1 else tests).items():
                at = params.index.get_indexer(
                    pd.Index([(segment, name, term) for name, terms in own for term in terms])
                )
                contrasts = block_diag(*(self._kits[segment].testable(*block) for block in own))
                spread = contrasts @ covariance.to_numpy()[np.ix_(at, at)] @ contrasts.T
                if len(contrasts):
                    test = wald_test(contrasts @ params.to_numpy()[at], spread)
                    rows.append(
                        {"segment": segment, "part": label, "term": ", ".join(names)} | test
                    )
        if not rows:
            raise InputError(f"The other terms can stand in for {names[0]}, so it has no test.")
        return pd.DataFrame(rows)

    def partial_effect(self, term: str, part: str | None = None) -> pd.DataFrame:
        """How each part changes with one variable while the others stay typical, with 95% bands.

        `effect` is a change in the log of the hazard, the odds, the mean or the dispersion. It is 0
        at the variable's median, or at its commonest level.
        """
        params, covariance, tables = self.params, self.cov_params().to_numpy(), {}
        for segment, name, terms in self._slopes(part):
            regression, variable = (
                self._kits[segment].regressions()[name],
                variable_named(term, terms),
            )
            if variable is None:
                continue
            if variable not in regression.variables:
                raise InputError(
                    f"{term} is one of the marks model's own terms, several of which describe one "
                    "fact, so it has no effect of its own to draw. Read its row of the estimates."
                )
            used = [t for t in terms if variable in variables_of([t])]
            at = params.index.get_indexer(pd.Index([(segment, name, t) for t in used]))
            slopes = pd.Series(params.to_numpy()[at], used)
            effect = partial_effect(variable, regression, slopes, covariance[np.ix_(at, at)])
            tables[segment, name] = effect
        if not tables:
            raise self._unknown(term, part)
        return (
            pd.concat(tables, names=["segment", "part"]).reset_index([0, 1]).reset_index(drop=True)
        )

    def predict(
        self,
        holdings: HoldingsSource | None = None,
        market: MarketSource | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Forecast each deal: the `predictions` of `jcurve.predict_exits`, whose options it takes.

        By default the deals are those that the ledger still held, and the market is the fit's.
        """
        if holdings is None:
            deals = self._ledger.holdings(options.get("as_of") or self.model.fitting.as_of)
            chosen = self.options.get("fund_type")
            if chosen and "fund_type" in deals.frame:
                own = deals.frame["fund_type"].str.casefold() == chosen.casefold()
                deals = replace(deals, frame=deals.frame[own])
            holdings = deals
        market = self._market if market is None else market
        found: Result = public("predict_exits")(self.model, holdings, market, **options)
        announce(found)
        return found.tables()["predictions"]

    def _slopes(self, part: str | None) -> Iterator[tuple[str, str, list[str]]]:
        """Each segment and part, with the terms that its own data had a say in."""
        table = self.estimates[~self.estimates["term"].isin([INTERCEPT, *BASELINE_TERMS])]
        for segment, kit in self._kits.items():
            for name in kit.regressions():
                if part is None or part in (name, name.partition("_")[0]):
                    rows = table[(table["segment"] == segment) & (table["part"] == name)]
                    yield segment, name, list(rows["term"])

    def _unknown(self, name: str, part: str | None) -> InputError:
        parts = [name for _, name, _ in self._slopes(None)]
        if not any(self._slopes(part)):
            return InputError(
                f"The fit has no part {part} whose terms come from the ledger. "
                f"{suggestion(str(part), parts)}"
            )
        known = variables_of(term for *_, terms in self._slopes(part) for term in terms)
        hint = suggestion(name, (known.removeprefix(OWN) for known in known)) if known else ""
        return InputError(
            f"The fit estimated no term {name} from the ledger. {hint} To add one, fit with a "
            f"formula such as {{'timing': '. + {name}'}}."
        )
