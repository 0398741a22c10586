"""A synthetic ledger, drawn from the paper's model."""

from typing import Any

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.data.periods import quarter_end
from jcurve.models.deals.terms import AMOUNTS, OWN
from jcurve.models.exits.model import ExitSegment
from jcurve.models.exits.terms import RVPI, Stretch
from jcurve.simulation.exits.draws import Dynamics, exit_quarters

_DEALS_PER_FUND, _INVESTING_QUARTERS = 15, 20
MONTHS_AHEAD = 600  # the open deals' NAVs look forward to exits that the ledger does not show
# Deals that will pay nothing lose this much a year, times the payout model's RVPI coefficient.
_WRITE_DOWN = 0.1
_CUT_OFF = 0.1  # the fit's default lowest RVPI


class Draw:
    """One segment's deals. Times are quarters from the start of the history."""

    def __init__(
        self,
        segment: ExitSegment,
        name: str,
        size: int,
        first: int,
        quarters: int,
        index: Floats,
        spread: Floats,
        rng: np.random.Generator,
    ) -> None:
        self.dynamics, self.first, self.quarters = Dynamics.of(segment), first, quarters
        self.index, self.spread, self.rng = index, spread, rng
        fund = np.arange(size) // _DEALS_PER_FUND
        opens = rng.integers(max(quarters - _INVESTING_QUARTERS // 2, 1), size=fund[-1] + 1)[fund]
        self.entry = opens + rng.integers(np.minimum(_INVESTING_QUARTERS, quarters - opens))
        self.cost = np.round(rng.lognormal(np.log(5e6), 0.8, size), -3)
        for known in (segment.ranges[name] for name in AMOUNTS if name in segment.ranges):
            # The model's terms are in the unit of its ledger.
            self.cost = np.clip(self.cost / 5e6 * (known.typical or 5e6), known.low, known.high)
        own = self._covariates(size)
        self.facts = pd.DataFrame(
            {
                "fund_id": [f"SYN-{name}-F{number + 1:03d}" for number in fund],
                "company_id": [f"SYN-{name}-C{number + 1:04d}" for number in range(size)],
                "fund_type": name,
                "vintage": (first + opens) // 4,
                **{name.removeprefix(OWN): values for name, values in own.items()},
            }
        )
        self.own: dict[str, Any] = own | dict.fromkeys(AMOUNTS, self.cost)
        self.own["fund_age"] = (first + self.entry) // 4 - self.facts["vintage"].to_numpy()
        self.uniforms = np.maximum(rng.random((4, size)), 1e-16)
        self.multiplier = self.dynamics.multiplier(self.own | {RVPI: 0.0}, False) * np.ones(size)
        self.exit, self.hazard = self._exits()

    def _covariates(self, size: int) -> dict[str, Any]:
        segment, drawn = self.dynamics.segment, {}
        for name in sorted(segment.deal_variables - {"fund_age", *AMOUNTS}):
            if name in segment.levels:
                drawn[name] = self.rng.choice(segment.levels[name], size)
                if name in segment.ranges:
                    drawn[name] = drawn[name].astype(float)
            else:
                low = segment.ranges[name].low or 0.0
                drawn[name] = self.rng.uniform(
                    low, max(segment.ranges[name].high or low, low), size
                )
        return drawn

    def _exits(self) -> tuple[Any, Floats]:
        """Each deal's exit quarter; and the hazard by entry quarter and age in quarters."""
        monthly = {
            "equity_return": self.index[1:] / self.index[:-1] - 1,
            "hy_spread": self.spread[1:],
        }
        market = self.dynamics.multiplier(monthly, True) * np.ones(len(self.index) - 1)
        if self.dynamics.segment.moves:
            walk = self.dynamics.drifted(self.rng.standard_normal((1, len(market))), len(market))[0]
            # With a drift, the parameters describe the ledger's last year.
            market *= walk if self.dynamics.segment.cycle else walk / walk[3 * self.quarters - 1]
        windows = market[3 * np.arange(self.quarters)[:, None] + np.arange(MONTHS_AHEAD)]
        baseline = self.dynamics.baseline(MONTHS_AHEAD)
        targets = -np.log(self.uniforms[0]) / self.multiplier
        wait = np.empty(len(targets), dtype=np.int64)
        for entry in np.unique(self.entry):
            cohort = self.entry == entry
            ages = np.zeros(cohort.sum(), dtype=np.int64)
            wait[cohort] = exit_quarters(windows[[entry]], baseline, ages, targets[None, cohort])[0]
        cumulative = np.cumsum(windows * baseline, axis=1)[:, 2::3]
        return self.entry + np.minimum(wait, MONTHS_AHEAD // 3 - 1), cumulative

    def _seen_from(self, deal: Any, quarter: Any) -> tuple[Floats, Any]:
        """log Y of each deal as seen from a quarter's end, if it pays; and whether it does."""
        now, then = 3 * quarter + 3, 3 * self.exit[deal] + 3
        variables = {name: values[deal] for name, values in self.own.items()} | {
            "holding_period": (quarter - self.entry[deal]) / 4,
            "time_to_exit": (then - now) / 12,
            RVPI: 0.0,
        }
        growth = self.index[then] / self.index[now]
        variables |= Stretch(growth, self.spread[now], self.spread[then]).variables()
        held = self.dynamics.segment.held_in_range(variables)
        timing, first, second, payout = self.uniforms[:, deal]
        spent = self.multiplier[deal] * self.hazard[self.entry[deal], quarter - self.entry[deal]]
        log_v = np.log(timing) + np.where(now < then, spent, 0)
        log_multiple = self.dynamics.log_multiple(held, np.minimum(log_v, -1e-12), first, second)
        return log_multiple, self.dynamics.pays(held, payout)

    def _outcomes(self) -> tuple[Floats, Floats]:
        """Each deal's log multiple if it pays, and its proceeds."""
        log_multiple, pays = self._seen_from(np.arange(len(self.cost)), self.entry)
        proceeds = pays * self.cost * np.exp(np.clip(log_multiple, -200, 200))
        return log_multiple, np.where(proceeds > 100, proceeds.round(2), proceeds)

    def per_deal(self) -> pd.DataFrame:
        """One row per deal."""
        gone = self.exit < self.quarters
        return self.facts.assign(
            entry_date=quarter_end(self.first + self.entry),
            exit_date=pd.Series(quarter_end(self.first + self.exit)).where(gone),
            cost=self.cost,
            proceeds=np.where(gone, self._outcomes()[1], np.nan),
            nav=np.where(gone, np.nan, self.cost),
        )

    def long(self) -> pd.DataFrame:
        """Quarterly rows. Each NAV is the proceeds over the multiple as seen from that quarter."""
        at_entry, proceeds = self._outcomes()
        counts = np.minimum(self.exit, self.quarters - 1) - self.entry + 1
        deal = np.repeat(np.arange(len(counts)), counts)
        age = np.arange(len(deal)) - (np.cumsum(counts) - counts)[deal]
        quarter = self.entry[deal] + age
        log_rvpi = at_entry[deal] - self._seen_from(deal, quarter)[0]
        write_down = _WRITE_DOWN * self.dynamics.segment.payout.get("rvpi_minus_1", 0)
        log_rvpi -= write_down * age / 4 * (proceeds[deal] == 0)
        # A poor deal's NAV falls through the fit's cut-off, so only its early rows would count,
        # and the fit would be biased. Its rows are grouped by the power of ten of their RVPI, one
        # group is drawn in proportion to its size, and the deal is scaled so that just this group
        # is above the cut-off. Every row then has the same expected weight.
        group = np.maximum(log_rvpi // np.log(_CUT_OFF), 0)
        before_exit = np.maximum(counts - (self.exit < self.quarters), 1)
        drawn = group[np.cumsum(counts) - counts + self.rng.integers(before_exit)]
        proceeds = proceeds / _CUT_OFF**drawn
        rvpi = np.exp(np.minimum(log_rvpi - drawn[deal] * np.log(_CUT_OFF), 10))
        rvpi[group != drawn[deal]] = _CUT_OFF / 2
        nav = (self.cost[deal] * rvpi).round(2)
        exiting = quarter == self.exit[deal]
        return self.facts.iloc[deal].assign(
            date=quarter_end(self.first + quarter),
            contribution=np.where(age == 0, self.cost[deal], 0.0),
            distribution=np.where(exiting, proceeds[deal], 0.0),
            nav=np.where(exiting, 0.0, nav),
        )
