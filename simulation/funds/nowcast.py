"""Roll each fund from its last report to today."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.data.doubts import Doubt
from jcurve.data.funds.histories import Histories
from jcurve.data.notes import amount_text
from jcurve.data.periods import quarter_end, quarter_of
from jcurve.models.funds.dynamics import STEP
from jcurve.models.funds.model import FundModel
from jcurve.simulation.funds.engine import CHUNK, DOUBTS, Engine, known_shocks
from jcurve.simulation.funds.forecast import from_reports, on_market
from jcurve.simulation.funds.kernel import CALLS, DISTRIBUTIONS, NAV
from jcurve.simulation.funds.opening import complete_until
from jcurve.simulation.funds.simulator import simulator_of

_MOST_PATHS, _MOST_CELLS = 16 * CHUNK, 2**21
_BAND = (0.05, 0.95)
_COMPLETE = (
    " The file lists flows after its valuations, so it is taken to have them all. If it does not, "
    "leave those rows out, and the flows are estimated."
)


@dataclass(frozen=True, eq=False)
class Nowcast:
    """Today's position: the NAVs that reports for today are expected to show."""

    funds: pd.DataFrame
    """`fund_id, report_date, reported_nav, nav, p05, p95`, and the flows that were estimated."""
    total: "pd.Series[float]"
    """The same amounts for all funds together."""
    notes: tuple[str, ...] = ()

    def tables(self) -> dict[str, pd.DataFrame]:
        """For a result's output folder."""
        return {"nowcast": self.funds, "nowcast_total": self.total.to_frame().T}


def rolled_forward(
    model: FundModel,
    positions: pd.DataFrame,
    known: Histories,
    returns: "pd.Series[float] | None",
    today: int,
    seed: int,
) -> tuple[pd.DataFrame, Nowcast]:
    """The positions at the end of the quarter `today`, with the `DOUBTS` about their NAVs.

    Flows that the file shows after a fund's `valued` date are in its NAV already. Those after its
    `date` are not known, and the model's are taken, unless the file is complete up to later.
    """
    reported = positions["reported_nav"]
    table = positions[["fund_id"]].assign(report_date=positions["valued"], reported_nav=reported)
    table = table.assign(**dict.fromkeys(("nav", "p05", "p95"), positions["nav"]))
    table = table.assign(estimated_calls=0.0, estimated_distributions=0.0)
    stale = quarter_of(positions["valued"]) < today
    positions = positions.drop(columns=["valued", "reported_nav"])
    if not stale.any():
        return positions, Nowcast(table, table.select_dtypes("number").sum())

    old = positions[stale].reset_index(drop=True)
    lag = today - quarter_of(table.loc[stale, "report_date"])
    behind = today - quarter_of(old["date"])
    unknown = np.clip(behind, 0, max(today - complete_until(known), 0))
    start = old.assign(
        age=(old["age"] - STEP * (lag - behind)).clip(lower=0), settled=lag - unknown
    )
    market = known_shocks(model, returns, today)
    model = simulator_of(model).for_nowcast(positions, known, market, today)
    # A seed of its own, or the quarters before today would repeat the draws of those after it.
    engine = on_market(Engine.of(model, start, seed + 2**130), returns, today)
    paths = int(np.clip(_MOST_CELLS // len(old), CHUNK // 2, _MOST_PATHS))
    flows = from_reports(engine, lag, {int(n): np.zeros(n, np.int64) for n in set(lag)}, paths)
    calls, paid, nav = (flows[quantity, :, 0] for quantity in (CALLS, DISTRIBUTIONS, NAV))

    new = old.assign(
        age=old["age"] + STEP * behind.clip(0), date=quarter_end([today])[0], nav=nav.mean(1)
    )
    new["paid_in"] += calls.mean(axis=1)
    new["distributed"] += paid.mean(axis=1)
    new[DOUBTS] = _doubts(nav + paid - calls, new["nav"].to_numpy())
    new = engine.simulator.unwatched(new, unknown)
    positions = pd.concat([positions[~stale], new.set_axis(positions.index[stale])]).sort_index()
    positions[DOUBTS] = positions[DOUBTS].fillna(0.0)

    figures = [new["nav"], *np.quantile(nav, _BAND, axis=1), calls.mean(axis=1), paid.mean(axis=1)]
    table.loc[stale, "nav":] = np.column_stack(figures)
    total = table.select_dtypes("number").sum()
    total[["p05", "p95"]] = np.quantile(nav.sum(axis=0), _BAND) + table.loc[~stale, "nav"].sum()
    missing = np.isnan(engine.past[-lag.max() :]).sum()
    moved = (total[["p05", "p95"]] - total["reported_nav"]).abs().max()
    complete = bool((behind > unknown).any())
    note = Doubt(_note(table[stale], total, today, int(missing), complete), float(moved))
    return positions, Nowcast(table, total, (note,))


def _doubts(value: Floats, nav: Floats) -> Floats:
    """Each fund's error in its gain, relative to NAV: the part that all share, and its own."""
    error = value - value.mean(axis=1, keepdims=True)
    whole = error.sum(axis=0)
    shared = error @ whole / (len(whole) * whole.std()) if whole.std() > 0 else 0 * nav
    own = np.sqrt(np.maximum(error.var(axis=1) - shared**2, 0))
    relative = np.divide([shared, own], nav, out=np.zeros((2, len(nav))), where=nav > 0)
    return np.asarray(np.sign(relative) * np.sqrt(np.log1p(relative**2))).T


def _note(
    rolled: pd.DataFrame, total: "pd.Series[float]", today: int, missing: int, complete: bool
) -> str:
    oldest, date = rolled.nsmallest(1, "report_date").iloc[0], pd.Timestamp(quarter_end([today])[0])
    calls, paid = (amount_text(total[f"estimated_{x}"]) for x in ("calls", "distributions"))
    flows = f", after estimated calls of {calls} and distributions of {paid}"
    market = (
        f" The market is not known for {missing} of those quarters, so its mean is taken; give "
        "--market to narrow this."
    )
    return (
        f"Funds rolled forward to {date:%Y-%m-%d}: {len(rolled):,}, from reports as old as "
        f"{oldest['report_date']:%Y-%m-%d} ({oldest['fund_id']}). "
        f"The NAV is {amount_text(total['nav'])} (90% band "
        f"{amount_text(total['p05'])} to {amount_text(total['p95'])}), against "
        f"{amount_text(total['reported_nav'])} as reported"
        f"{flows * bool(total['estimated_calls'] + total['estimated_distributions'])}. "
        f"nowcast.csv has each fund.{market * bool(missing)}{_COMPLETE * bool(complete)}"
    )
