"""The result of a fund fit, and the tables that show how well it fits."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from jcurve.data.result import plain_table
from jcurve.estimation.funds import ages
from jcurve.estimation.funds.segment import SegmentFit, whole_histories
from jcurve.estimation.funds.takahashi import fit_takahashi
from jcurve.estimation.funds.terms import BETA, MEAN, OWN, TOTAL
from jcurve.estimation.inference import Block, Fit
from jcurve.models.base import Model
from jcurve.models.funds.dynamics import STEP, Cohort
from jcurve.models.funds.model import POOLED, FundModel

_OVERVIEW = {
    "drawdown.rate": "call_rate",
    "distribution.rate": "payout_rate",
    MEAN: "return",
    BETA: "beta",
    "strategy.volatility": "strategy_vol",
}
_QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FundFit(Fit):
    """A fund model, how sure its terms are, and how well it describes the funds."""

    model: FundModel
    estimates: pd.DataFrame
    """Each term by `segment` and `part`, with its `estimate` and `std_error`."""
    holdout: pd.DataFrame
    """Scores on funds left out of a second fit; empty if none were."""
    segments: dict[str, SegmentFit]
    types: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The strategy that each `fund_type` was taken for."""
    digest: tuple[str, ...] = (".",)
    """See `Estimator.digest`."""

    def models(self) -> dict[str, Model]:
        return {"model": self.model}

    def _blocks(self) -> Iterator[Block]:
        for name, known in self.model.calibration.items():
            yield name, known.terms, known.covariance

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {"estimates": self.estimates, "curves": self.curves(), "rates": self.rates()}
        optional = {"holdout": self.holdout, "nav_returns": self.nav_returns()}
        optional |= {"means_by_age": self.means_by_age, "fund_types": self.types}
        return tables | {name: table for name, table in optional.items() if len(table)}

    def summary(self) -> str:
        sizes = (f"{name}: {self.model.calibration[name].funds:,} funds" for name in self.segments)
        frequency, (how, *more) = self.model.calibration[self.main].frequency, self.digest
        lines = [f"Fund model ({'; '.join(sizes)}), fitted to {frequency} data{how}", *more]
        if len(self.holdout):
            scores = self.holdout[self.holdout["score"].isin(["coverage_90", "mae"])]
            wide = scores.pivot(
                index=["segment", "target", "score"], columns="model", values="value"
            )
            lines += ["On funds held out:", plain_table(wide.reset_index())]
        return "\n".join(lines)

    def overview(self) -> pd.DataFrame:
        """By segment: the strategy that it was taken for, and the terms that matter most."""
        named = self.estimates.assign(name=self.estimates["part"] + "." + self.estimates["term"])
        table = named.pivot(index="segment", columns="name", values="estimate")
        table = table.loc[list(self.segments), list(_OVERVIEW)].rename(columns=_OVERVIEW)
        table.insert(0, "strategy", table.index.map(self.model.strategy_of))
        weights = named[named["name"] == "distribution.rate"].set_index("segment")["own_weight"]
        return (
            table.assign(own_weight=weights)
            .rename_axis(index="segment", columns=None)
            .reset_index()
        )

    @property
    def main(self) -> str:
        """The segment that has all the funds."""
        return POOLED if POOLED in self.segments else next(iter(self.segments))

    @cached_property
    def means_by_age(self) -> pd.DataFrame:
        """Mean NAV and distributions per 100 committed in each year of life, real and model."""
        known = self.segments[self.main].known
        return ages.means_by_age(known, self.model, self.options["strategies"])

    def observed(self, segment: str) -> pd.DataFrame:
        """Each report that a segment's rates rest on, per unit of commitment, by age in years."""
        periods = whole_histories(self.segments[segment].known)
        return periods[["fund", "paid_in", "distributed", "nav"]].assign(age=periods["age"] * STEP)

    def curves(self) -> pd.DataFrame:
        """The model's bands for a new fund with a commitment of 1, and the baseline's curves."""
        return self._curves.copy()

    @cached_property
    def _curves(self) -> pd.DataFrame:
        tables = []
        for name, segment in self.segments.items():
            cohort = self.model.population(name)
            start = np.zeros(1, np.int64), np.ones(1), np.zeros(1)
            baseline = fit_takahashi(segment.known).project(*start, len(cohort.nav) - 1)
            for (measure, curve), other in zip(cohort._asdict().items(), baseline, strict=True):
                quantiles = np.quantile(curve, list(_QUANTILES.values()), axis=1)
                columns = {"segment": name, "measure": measure, "age": np.arange(len(curve)) * STEP}
                columns |= {
                    "mean": curve.mean(axis=1),
                    **dict(zip(_QUANTILES, quantiles, strict=True)),
                }
                tables.append(pd.DataFrame(columns).assign(takahashi_alexander=other[:, 0]))
        return pd.concat(tables, ignore_index=True)

    def rates(self) -> pd.DataFrame:
        """The model's average yearly rates in each year of a fund's life, all terms together."""
        tables = [_yearly_rates(name, self.model.population(name)) for name in self.segments]
        return pd.concat(tables, ignore_index=True)

    def nav_returns(self) -> pd.DataFrame:
        """Beta and volatility as the NAVs report them, and corrected for staleness.

        The volatility is the idiosyncratic one where beta is fitted, and else the total.
        """
        rows = []
        for name, fit in self.segments.items():
            if fit.staleness:
                values, with_beta = fit.terms.values, BETA in fit.terms.influence
                beta, volatility = (
                    (values[BETA], values[OWN]) if with_beta else (None, values[TOTAL])
                )
                corrected = {"corrected_beta": beta, "corrected_volatility": volatility}
                rows.append({"segment": name, **fit.staleness._asdict(), **corrected})
        return pd.DataFrame(rows)


def _yearly_rates(segment: str, cohort: Cohort) -> pd.DataFrame:
    # The last quarter pays out all that is left, which is no rate.
    called, paid = (shares[:-1] / STEP for shares in cohort.rates())
    year = np.arange(len(called)) // 4 + 1
    rates = pd.DataFrame(
        {"segment": segment, "year": year, "drawdown": called, "distribution": paid}
    )
    return rates.groupby(["segment", "year"], as_index=False).mean()
