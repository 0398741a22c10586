"""Back-test what an investor decides on: today's NAV, a pacing plan, and a fund's whole life."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.errors import InputError
from jcurve.data.funds.histories import Histories
from jcurve.data.funds.windows import YEAR
from jcurve.models.funds.model import POOLED, FundModel
from jcurve.simulation.funds.nowcast import rolled_forward
from jcurve.simulation.treasury.pacing import pacing
from jcurve.validation.funds.outcomes import since_reports, standing_at

NOWCASTS = ["nowcast", "p05", "p95", "last_reported", "outcome"]
PACING = ["year", "forecast", "outcome"]
# The years of a plan that are scored. Before them, its funds have hardly begun.
_PLAN_YEARS = range(4, 11)
_PLAN_PATHS = 256
_FEWEST_IN_VINTAGE, _FEWEST_MATURE, _MATURE = 3, 10, 10 * YEAR
_FAR_FROM_TARGET = 0.15


def nowcast_case(
    whole: Histories,
    known: Histories,
    model: FundModel,
    positions: pd.DataFrame,
    returns: "pd.Series[float] | None",
    today: int,
    seed: int,
) -> pd.DataFrame:
    """The NAV of the quarter `today`, from the reports before it, over the NAV that they gave."""
    nav = since_reports(whole, positions, np.array([1]))[2, :, 0]
    seen = positions[~np.isnan(nav)]
    if whole.period != 1 or not (reported := seen["nav"].sum()) > 0:
        return pd.DataFrame(columns=NOWCASTS)
    total = rolled_forward(model, seen, known, returns, today, seed)[1].total
    line = np.array([*total[["nav", "p05", "p95"]], reported, np.nansum(nav)]) / reported
    return pd.DataFrame([line], columns=NOWCASTS)


def pacing_cases(whole: Histories, model: FundModel, today: int, seed: int) -> pd.DataFrame:
    """A plan from nothing to a NAV of 1, with its commitments laid on the vintages that followed.

    A vintage is the funds that made their first call in one year of the plan. A file does not say
    when they were committed to, so that is taken to be the model's wait earlier.
    """
    funds = whole.funds[whole.funds["commitment"].notna() & (whole.funds["opening"] == 0)]
    funds = funds[funds.index.isin(whole.rows["fund"])]
    years = [year for year in _PLAN_YEARS if today + YEAR * year <= whole.quarter]
    if not years:
        return pd.DataFrame(columns=PACING)
    try:
        plan = pacing(model, target=1.0, years=years[-1], paths=_PLAN_PATHS, seed=seed, jobs=1)
    except InputError:  # Its new funds build no NAV.
        return pd.DataFrame(columns=PACING)
    wait = round(model.terms(model.segment_of(None)).get("fund.wait", 0))
    vintage, rows = (funds["birth"] - today) // YEAR - wait, []
    for year in years:
        # A fund that reports once a year counts with its last report of the plan's year.
        quarters = today + YEAR * year - np.arange(max(whole.period, 1))
        navs = pd.DataFrame(standing_at(whole, funds.index.to_numpy()[:, None], quarters)[2])
        held = navs.bfill(axis=1)[0].set_axis(funds.index) / funds["commitment"]
        real = held.groupby(vintage).agg(["mean", "count"]).reindex(range(year - wait))
        if (real["count"] >= _FEWEST_IN_VINTAGE).all():
            built = real["mean"] @ plan.commitments["mean"][: year - wait]
            rows.append((year, plan.commitments["nav"][year - 1], built))
    return pd.DataFrame(rows, columns=PACING)


def mature_funds(whole: Histories) -> pd.DataFrame:
    """The funds that began over ten years ago, with their last `age` and `multiple`."""
    last = whole.rows.dropna(subset="nav").groupby("fund").last()
    funds = whole.funds.join(last[["quarter", "paid_in", "distributed", "nav"]])
    funds["age"] = funds["quarter"] - funds["birth"]
    ended = (funds["nav"] == 0) | (funds["age"] >= _MATURE)
    funds = funds[(whole.quarter - funds["birth"] >= _MATURE) & ended & (funds["paid_in"] > 0)]
    value = funds["distributed"] + funds["nav"]
    return funds.assign(multiple=value / (funds["paid_in"] + funds["opening"]))


def multiples_at(model: FundModel, segment: str, age: float) -> Floats:
    """Those of the model's new funds, when they are so many quarters old."""
    cohort = model.population(segment)
    step = min(int(age), len(cohort.nav) - 1)
    return np.asarray((cohort.distributed + cohort.nav)[step] / cohort.paid_in[step].clip(1e-9))


def lifetimes(whole: Histories, model: FundModel, strategies: Mapping[str, str]) -> pd.DataFrame:
    """By segment: the multiples of the `mature_funds`, beside the model's."""
    funds = mature_funds(whole)
    types, rows = funds["fund_type"].fillna(POOLED), []
    for name, own in funds.groupby(types.map(lambda x: model.segment_of(strategies.get(x, x)))):
        if len(own) >= _FEWEST_MATURE:
            real, drawn = own["multiple"], multiples_at(model, str(name), own["age"].median())
            figures = [real.median(), np.median(drawn), (real < 1).mean(), (drawn < 1).mean()]
            rows.append((name, len(own), *figures))
    names = ["tvpi_real", "tvpi_model", "loss_real", "loss_model"]
    return pd.DataFrame(rows, columns=["segment", "funds", *names])


def nowcast_errors(nowcasts: pd.DataFrame) -> "pd.Series[float]":
    """The mean absolute error of the `nowcast`, and of the NAV as `last_reported`."""
    return nowcasts[["nowcast", "last_reported"]].sub(nowcasts["outcome"], axis=0).abs().mean()


def built_over_planned(plans: pd.DataFrame) -> "pd.Series[float]":
    """The NAV that real vintages made of each plan, over the NAV that it aimed at by then."""
    return plans["outcome"] / plans["forecast"]


def decision_cautions(nowcasts: pd.DataFrame, plans: pd.DataFrame) -> Iterator[str]:
    """Where the nowcast or the plans would have misled."""
    if len(nowcasts) and (errors := nowcast_errors(nowcasts)).idxmin() != "nowcast":
        yield (
            f"The nowcast missed the next reported NAV by {errors['nowcast']:.1%}, and the last "
            f"report by only {errors['last_reported']:.1%}."
        )
    if len(plans) and abs(gap := built_over_planned(plans).mean() - 1) > _FAR_FROM_TARGET:
        yield f"On the real vintages, pacing would have missed the NAV of its plan by {gap:+.0%}."
