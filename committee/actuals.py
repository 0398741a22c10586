"""Set an earlier run's budget beside what happened."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from jcurve.committee.earlier import Earlier
from jcurve.core.errors import InputError
from jcurve.data.funds.histories import SNAPSHOT, Histories
from jcurve.data.periods import quarter_end, quarter_of
from jcurve.data.result import Result, plain_table
from jcurve.simulation.funds.engine import DIRECT
from jcurve.simulation.funds.portfolio import Portfolio
from jcurve.simulation.treasury.budget import KIND, PORTFOLIO
from jcurve.simulation.treasury.lines import HELD, PLANNED
from jcurve.simulation.treasury.past import last_complete, rates_today, running_totals

MEASURES = ["calls", "distributions", "net_cash", "nav"]
BUDGETED, NEW, ALL = "funds held then", "other funds", "all funds"
"""The sums. The other funds stand against the commitments that were planned, if any were."""
_NAMED = 5
_FLOWS, _STOCKS = ["commitments", "calls", "distributions", "net_cash", "gain"], ["nav", "share"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Actuals(Result):
    """Flows since the earlier run, and the NAV after them, against its budget."""

    plan_vs_actual: pd.DataFrame
    """`period_start, period_end, group, name, measure, budget, p05, p95, actual, difference`,
    `inside_band`, which is empty where there was no band, and whether the actual is `complete`."""

    by_year: pd.DataFrame
    """`period_start, period_end, measure, budget, actual`, with the years of runs before that one.

    The flows, `gain` and `nav` are of the funds that each budget held; `commitments` and `share`
    are of the whole.
    """

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"plan_vs_actual": self.plan_vs_actual, "plan_vs_actual_by_year": self.by_year}

    def total(self, name: str = BUDGETED) -> pd.DataFrame:
        """One of the sums, by measure."""
        rows = self.plan_vs_actual[self.plan_vs_actual["group"] == PORTFOLIO]
        return rows[rows["name"] == name].set_index("measure")

    def summary(self) -> str:
        rows = self.total()
        start, end = rows.iloc[0][["period_start", "period_end"]]
        shown = rows[["budget", "p05", "p95", "actual", "inside_band"]].reset_index()
        digits = 0 if rows["p95"].max() >= 10_000 else 1
        return (
            f"Plan against actual, {start:%Y-%m-%d} to {end:%Y-%m-%d}, of the {BUDGETED}:\n"
            f"{plain_table(shown, digits)}"
        )


def against_budget(
    earlier: Earlier, portfolio: Portfolio, year_end: int = 12, share: float = np.nan
) -> Actuals:
    """Compare over the quarters that both the budget and the funds' reports cover.

    `share` is that of total assets today.
    """
    known, live = portfolio.known, portfolio.engine.positions["fund_id"]
    if known is None or earlier.to_date.empty:
        raise InputError("The earlier run has no budget. Run it again to make one.")
    start = int(quarter_of(earlier.to_date["period_end"]).min()) - 1
    reported, covered = last_complete(known, live), quarter_of(earlier.to_date["period_end"]).max()
    end = min(reported, int(covered))
    dates = pd.DatetimeIndex(quarter_end([start, end]))
    if end <= start:
        raise InputError(f"The funds have not reported a quarter after {dates[0]:%Y-%m-%d} yet.")
    if end < reported and known.period == SNAPSHOT:
        raise InputError(f"The earlier bands end on {dates[1]:%Y-%m-%d}, before this snapshot.")

    opening = earlier.opening.set_index("fund_id")
    held = opening[opening[KIND] == HELD]
    happened = partial(_happened, known, rates_today(portfolio, known), held, live, start)
    found = happened(end)
    gone = held.index.difference(found.index)
    own = found.reindex(held.index).astype(float).fillna(0)
    others = found.drop(held.index, errors="ignore").astype(float)
    others = others[others[MEASURES].abs().sum(axis=1) > 0]

    def summed(funds: pd.DataFrame) -> "pd.Series[float]":
        return pd.Series(
            {**funds[MEASURES].sum().to_dict(), "complete": 1.0 * funds["complete"].all()}
        )

    lines = {(PORTFOLIO, BUDGETED): summed(own), (PORTFOLIO, NEW): summed(others)}
    lines[PORTFOLIO, ALL] = summed(pd.concat([own, others]))
    # A type's band holds its planned funds too, so only one without any compares like for like.
    mixed = set(opening.loc[opening[KIND] == PLANNED, "fund_type"])
    for name, funds in own.groupby(held["fund_type"]):
        lines |= {} if name in mixed else {("fund_type", str(name)): summed(funds)}
    lines |= {("fund", str(name)): row for name, row in pd.concat([own, others]).iterrows()}
    actual = pd.DataFrame(lines).T.rename_axis(["group", "name"])
    table = actual.melt("complete", MEASURES, "measure", "actual", ignore_index=False).reset_index()
    table = table.merge(_budgeted(earlier, dates[1]), "left", ["group", "name", "measure"])
    table["budget"] = table["mean"].fillna(0.0)
    # A band of no width must hold an actual that differs from it by rounding alone.
    slack = 1e-6 * table[["p05", "p95"]].abs().max(axis=1)
    inside = table["actual"].between(table["p05"] - slack, table["p95"] + slack)
    table = table.assign(
        period_start=dates[0],
        period_end=dates[1],
        difference=table["actual"] - table["budget"],
        inside_band=inside.astype("boolean").where(table["p05"].notna()),
        complete=table["complete"] > 0,
    )
    order = np.arange(len(table)).reshape(len(MEASURES), -1).T.ravel()
    columns = ["period_start", "period_end", "group", "name", "measure", "budget", "p05", "p95"]
    columns += ["actual", "difference", "inside_band", "complete"]
    late = own.index[own["complete"] == 0].difference(gone)
    # A snapshot says nothing of the dates before its own.
    inner = range(start + 1, start + 1 if known.period == SNAPSHOT else end)
    states = {q: happened(q) for q in inner if q % 4 == year_end // 3 - 1} | {end: found}
    today = share if end == portfolio.quarter else np.nan
    return Actuals(
        by_year=_by_year(earlier, held, start, states, today, year_end),
        plan_vs_actual=table[columns].iloc[order].reset_index(drop=True),
        options={"currency": portfolio.options["currency"]},
        warnings=tuple(_doubts(gone, late, dates[1], end < reported)),
    )


def _happened(
    known: Histories,
    rate: "pd.Series[float]",
    held: pd.DataFrame,
    live: "pd.Series[str]",
    start: int,
    end: int,
) -> pd.DataFrame:
    """By fund up to `end`: the `MEASURES`, `gain`, new `commitments`, and if it is `complete`."""
    names, quarters = known.funds["fund_id"], pd.Index([start, end])
    then = held.reindex(names).set_axis(names.index)
    rate = rate.fillna(then["rate"]).fillna(0)
    span = known.rows.groupby("fund")["quarter"].agg(["min", "max"]).reindex(names.index)
    # A file that does not reach back to the earlier run is held against that run's totals.
    short = (span["min"] > start) & then["rate"].notna()
    unseen = (span["min"] > start) & (known.funds["birth"] < start - 4) & ~short
    table = pd.DataFrame(index=names.index)
    for measure, name in (("calls", "paid_in"), ("distributions", "distributed")):
        totals = running_totals(known, name, quarters)
        before = totals.iloc[0].mask(short, then[name] / then["rate"])
        if known.period == SNAPSHOT:
            before = before.where(short, totals.iloc[1] * (unseen | (span["min"] <= start)))
        table[measure] = (totals.loc[end] - before) * rate
    table["net_cash"] = table["distributions"] - table["calls"]
    navs = running_totals(known, "nav", quarters) * rate
    table["nav"] = navs.loc[end]
    # The reports that have come in since say more than the earlier run's estimate.
    table["gain"] = table["net_cash"] + table["nav"] - navs.loc[start].mask(short, then["nav"])
    table.loc[(span["max"] < end) & ~names.isin(live) & then["rate"].isna(), "nav"] = 0.0
    valued = known.rows.dropna(subset="nav").groupby("fund")["quarter"].max().reindex(names.index)
    table["complete"] = (valued >= end) | (table["nav"] == 0)
    new = then["rate"].isna() & ~(span["min"] <= start)
    # A fund that has not called yet is committed to by the day of the file.
    new &= known.funds["birth"].clip(upper=known.quarter - 1).between(start - 4, end - 1)
    committed = known.funds["commitment"].fillna(known.funds["size"])
    table["commitments"] = (committed * rate).where(new).fillna(0.0)
    return table.set_axis(pd.Index(names))


def _by_year(
    earlier: Earlier,
    held: pd.DataFrame,
    start: int,
    states: Mapping[int, pd.DataFrame],
    share: float,
    year_end: int,
) -> pd.DataFrame:
    """`states` has what happened from the quarter `start` to each year's end, and to the last."""
    ends = pd.DatetimeIndex(quarter_end([start, *states]))
    means = earlier.to_date[(earlier.to_date["group"] == KIND) & (earlier.to_date["name"] == HELD)]
    budget = means.pivot(index="period_end", columns="measure", values="mean")
    budget, planned = budget.reindex(ends[1:], columns=MEASURES).fillna(0.0), earlier.commitments
    budget["commitments"] = [planned["commitment"][planned["date"] <= x].sum() for x in ends[1:]]
    budget["share"] = earlier.shares.set_index("period_end")["mean"]
    actual = pd.DataFrame(
        [x.reindex(held.index)[[*MEASURES, "gain"]].sum() for x in states.values()], ends[1:]
    )
    actual["commitments"] = [state["commitments"].sum() for state in states.values()]
    actual.loc[ends[-1], "share"] = share
    budget["gain"] = budget["nav"] - held["nav"].sum() + budget["net_cash"]
    for side in (budget, actual):
        side[_FLOWS] -= side[_FLOWS].shift(fill_value=0.0)
    columns = {"period_start": ends[:-1], "period_end": ends[1:]}
    new = [
        pd.DataFrame(columns | {"measure": name, "budget": budget[name], "actual": actual[name]})
        for name in (*_FLOWS, *_STOCKS)
    ]
    old = earlier.years[earlier.years["period_end"] <= ends[0]]
    rows = pd.concat([old] * bool(len(old)) + new, ignore_index=True)
    # The parts of one year, which come from runs a quarter apart, are put together.
    year = rows["period_end"].dt.year + (rows["period_end"].dt.month > year_end)
    groups = rows.groupby([year, rows["measure"]], sort=False)
    amounts, flow = ["budget", "actual"], rows["measure"].isin(_FLOWS)
    rows.loc[flow, amounts] = groups[amounts].transform("sum")[flow]
    rows["period_start"] = groups["period_start"].transform("min")
    rows = rows[groups.cumcount(ascending=False) == 0]
    return rows.sort_values("period_end", kind="stable", ignore_index=True)


def _budgeted(earlier: Earlier, end: pd.Timestamp) -> pd.DataFrame:
    rows = earlier.to_date[earlier.to_date["period_end"] == end]
    kinds = rows[rows["group"] == KIND]
    sums = [
        kinds[kinds["name"] == kind].assign(group=PORTFOLIO, name=name)
        for kind, name in ((HELD, BUDGETED), (PLANNED, NEW))
    ]
    whole = rows[rows["group"] == PORTFOLIO].assign(name=ALL)
    if (kinds["name"] == DIRECT).any():
        # The portfolio's band holds the deals, whose flows the funds file does not.
        means = kinds[kinds["name"] != DIRECT].groupby("measure")["mean"].sum()
        whole = whole.assign(mean=whole["measure"].map(means), p05=np.nan, p95=np.nan)
    return pd.concat([*sums, whole, rows[rows["group"].isin(["fund_type", "fund"])]])


def _doubts(
    gone: "pd.Index[str]", late: "pd.Index[str]", end: pd.Timestamp, cut: bool
) -> Iterator[str]:
    for names, text in (
        (gone, "are not in the funds file, and count as 0. Check for new names"),
        (late, f"have not reported up to {end:%Y-%m-%d}, and count as they last did"),
    ):
        if len(names):
            shown = "; ".join(names[:_NAMED]) + "; …" * (len(names) > _NAMED)
            yield f"Funds of the earlier budget that {text}: {len(names):,} ({shown})."
    if cut:
        yield f"The earlier budget has bands up to {end:%Y-%m-%d}, so later flows are not compared."
