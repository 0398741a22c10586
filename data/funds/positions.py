"""Where each fund that is still alive stands today."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jcurve.core.arrays import Flags
from jcurve.core.errors import InputError
from jcurve.data.funds.histories import SNAPSHOT, Histories
from jcurve.data.funds.reader import LABELS, VEHICLE
from jcurve.data.funds.windows import recallable_part
from jcurve.data.notes import amount_text
from jcurve.data.periods import quarter_end
from jcurve.data.reconciliation import by_row
from jcurve.data.table import Checks

# A fund whose next report is this overdue has left the file.
_SILENT_QUARTERS = 4
# A fund this young that is worth nothing may still invest the rest of its commitment.
_YOUNG_QUARTERS = 12
# So may one that has most of it left, whatever it has paid out, within the usual investment period.
_INVESTING_QUARTERS = 20
_EVERGREEN = r"evergreen|open[-_ ]?end|perpetual|semi[-_ ]?liquid"


class Positions(NamedTuple):
    """The live funds, and what was decided on the way to them.

    `frame` has `fund_id`, the labels, the `date` of the last report, the `age` in years on that
    date, `commitment` (NaN where none is given), `paid_in`, `distributed` and `nav`. Where the
    file states what is unfunded, `commitment` is that and `paid_in` together, and `recallable`
    the part of it that is beyond the original commitment. The last NAV that
    the file gives is `reported_nav`, of the date `valued`.
    """

    frame: pd.DataFrame
    checks: pd.DataFrame
    warnings: tuple[str, ...]


def live_positions(known: Histories) -> Positions:
    """Each live fund as it last reported."""
    checks = Checks(known.file, known.checks)
    funds = known.funds.join(_last_reports(known))
    quarters = funds["quarter"] - funds["birth"]
    uncalled = funds["commitment"] - funds["paid_in"]
    funds["recallable"] = recallable_part(funds["unfunded"], uncalled, funds["nav"])
    funds["commitment"] = (funds["paid_in"] + funds["unfunded"]).fillna(funds["commitment"])
    alive = (funds["nav"] > 0) | _yet_to_invest(funds, quarters, known)
    lag = known.quarter - funds["quarter"]
    # A commitment without a flow or a NAV is no report. It has waited while the others reported.
    waiting = (quarters == 0) & ~funds["reported"]
    due = np.where(waiting, _INVESTING_QUARTERS, max(known.period, 1) + _SILENT_QUARTERS)
    silent = alive & (lag >= due)
    live = alive & ~silent
    newest = known.rows.loc[known.rows["nav"].notna(), "quarter"].to_numpy().max(initial=0)
    funds.loc[waiting, "quarter"] = funds["quarter"].clip(lower=newest)

    def note(check: str, chosen: "pd.Series[bool]", text: str, doubt: bool = True) -> None:
        messages = "Fund " + funds.loc[chosen, "fund_id"] + " " + text
        checks.add(check, "warning" if doubt else "info", funds.loc[chosen, "row"], messages)

    note("wound_up", ~alive, "has no value left and is not simulated.", doubt=False)
    note("stopped_reporting", silent, "is a year overdue with its report; not simulated.")
    note("nav_rolled_forward", live & funds["rolled"], "has its last NAV moved by later flows.")
    older = live & (funds["quarter"] < known.quarter)
    note("older_report", older, "has an older report, and is rolled forward.", doubt=False)
    undated = live & funds["vintage"].isna() & (quarters > 0) & (known.period == SNAPSHOT)
    note("no_vintage", undated, "has one row and no vintage, so it is taken to be new.")
    if not live.any():
        raise InputError(
            f"no fund is alive on {known.as_of:%Y-%m-%d}: each is wound up or a year overdue "
            "with its report. Choose an earlier --as-of, or check the nav column.",
            file=known.file,
        )
    doubts = {
        "Funds left out because their report is a year overdue": silent,
        "Funds taken to be new because they have one row and no vintage": undated,
        "Funds whose early rows seem to be missing": live & (funds["opening"] > 0),
    }
    warnings = tuple(
        f"{text}: {_counted(funds[chosen])}" for text, chosen in doubts.items() if chosen.any()
    )
    funds = funds.assign(age=quarters / 4, date=quarter_end(funds["quarter"]))
    valued = known.rows.dropna(subset="nav").groupby("fund")[["quarter", "nav"]].last()
    funds["valued"] = quarter_end(valued["quarter"].reindex(funds.index).fillna(funds["quarter"]))
    funds["reported_nav"] = valued["nav"].reindex(funds.index).fillna(funds["nav"])
    columns = ["fund_id", *LABELS, "date", "age", "commitment", "paid_in", "distributed", "nav"]
    columns += ["recallable", "valued", "reported_nav", *map(str, funds.filter(VEHICLE))]
    positions = funds.loc[live, columns].reset_index(drop=True)
    _reconcile(known.standing(), by_row(funds), alive, live, checks)
    checks.close("positions", positions)
    return Positions(positions, checks.frame(), warnings)


def _counted(funds: pd.DataFrame) -> str:
    undrawn = (funds["commitment"] - funds["paid_in"]).clip(lower=0).fillna(0)
    largest = funds["fund_id"].iloc[int((funds["nav"] + undrawn).argmax())]
    named = f"The largest is {largest}; data_checks.csv names all" if len(funds) > 1 else None
    return (
        f"{len(funds):,}, with a NAV of {funds['nav'].sum():,.0f} and {undrawn.sum():,.0f} "
        f"undrawn. {named or f'It is {largest}'}."
    )


def _yet_to_invest(
    funds: pd.DataFrame, quarters: "pd.Series[int]", known: Histories
) -> "pd.Series[bool]":
    """Whether a fund that is worth nothing is at the start of its life, and not at its end."""
    undrawn = funds["commitment"] - funds["paid_in"]
    never_valued = ~funds.index.isin(known.rows.loc[known.rows["nav"] > 0, "fund"])
    unspent = (undrawn > 0) | (undrawn.isna() & never_valued & (funds["paid_in"] > 0))
    young = (quarters < _YOUNG_QUARTERS) & unspent
    young &= (funds["distributed"] <= 0) | (never_valued & (funds["distributed"] <= undrawn))
    return young | ((quarters < _INVESTING_QUARTERS) & (undrawn > funds["paid_in"]))


def _reconcile(
    now: pd.DataFrame,
    last: pd.DataFrame,
    alive: "pd.Series[bool]",
    live: "pd.Series[bool]",
    checks: Checks,
) -> None:
    for rule, name, text in (
        ("opening_balance", "contribution", "A first NAV that no call explains counts as paid in"),
        ("nav_rolled_forward", "nav", "Flows after a fund's last NAV move it"),
    ):
        now = checks.step(rule, now, now.assign(**{name: last[name]}), text)
    text = "A commitment is taken as paid-in plus the unfunded amount that the file gives"
    now = checks.step("unfunded", now, now.assign(commitment=last["commitment"]), text, "info")
    undrawn = (now["commitment"] - now["contribution"]).clip(lower=0)
    left = "are not simulated, nor is their undrawn {}"
    text = "Funds with no value left " + left.format(amount_text(undrawn[~alive].sum()))
    now = checks.step("wound_up", now, now[alive], text, "info")
    text = "Funds a year overdue " + left.format(amount_text(undrawn[alive & ~live].sum()))
    checks.step("stopped_reporting", now, now[live[alive]], text)


def _last_reports(known: Histories) -> pd.DataFrame:
    rows = known.rows.drop(columns="unfunded", errors="ignore")
    net = rows["paid_in"] - rows["distributed"]
    gain = (rows["nav"] - net).groupby(rows["fund"]).ffill().fillna(0)
    rows = rows.assign(nav=rows["nav"].fillna(net + gain).clip(lower=0), rolled=rows["nav"].isna())
    last = rows.drop_duplicates("fund", keep="last").set_index("fund").astype(float)
    last = last.reindex(known.funds.index).fillna({"quarter": known.funds["birth"]}).fillna(0)
    last["paid_in"] = (last["paid_in"] + known.funds["opening"]).clip(lower=0)
    return last.astype({"quarter": np.int64, "rolled": bool})


def is_evergreen(funds: pd.DataFrame) -> Flags:
    """As the column `evergreen` says, or else the fund's type."""
    given = funds.reindex(columns=["evergreen", "fund_type"])
    named = given["fund_type"].astype(str).str.contains(_EVERGREEN, case=False)
    return np.array(np.where(given["evergreen"].isna(), named, given["evergreen"] == 1), bool)


def new_positions(count: int, commitment: float = 100.0) -> pd.DataFrame:
    """`count` funds of age 0 that share a commitment equally."""
    names = [f"new fund {number + 1}" for number in range(count)]
    frame = pd.DataFrame({"fund_id": names, **dict.fromkeys(LABELS), "date": pd.NaT, "age": 0.0})
    return frame.assign(commitment=commitment / count, paid_in=0.0, distributed=0.0, nav=0.0)


def joined_rows(funds: pd.DataFrame, more: pd.DataFrame) -> pd.DataFrame:
    """The funds, and after them deals or more funds. Either may have no rows."""
    parts = [part.dropna(axis=1, how="all") for part in (funds, more) if len(part)]
    both = pd.concat(parts, ignore_index=True)
    return both.reindex(columns=funds.columns.union(both.columns, sort=False))
