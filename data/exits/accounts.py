"""Carry a ledger's reconciliation on to its deals, as they were known on one date."""

import pandas as pd

from jcurve.data.exits.deals import Deals
from jcurve.data.exits.rows import deal_standing, number_deals
from jcurve.data.periods import quarter_of
from jcurve.data.reconciliation import AMOUNTS, by_row
from jcurve.data.table import Checks, Table

_KEYS = ["fund_id", "company_id"]
_READ = [*_KEYS, "date", "entry_date", "exit_date", "cost", "proceeds", *AMOUNTS[1:]]


def reconcile_deals(ledger: Table, deals: Deals) -> pd.DataFrame:
    """The checks of `deals`, with what was left out or moved on the way from the ledger."""
    checks, is_long = Checks(ledger.name, deals.checks), "date" in ledger.frame
    rows = ledger.frame[ledger.frame.columns.intersection(_READ)]
    rows = number_deals(rows) if is_long else rows
    now = deal_standing(rows)
    rows = rows[rows["date" if is_long else "entry_date"] <= deals.as_of]
    if not is_long:
        rows = rows.assign(proceeds=rows["proceeds"].mask(rows["exit_date"] > deals.as_of))
    text = f"What happened after {deals.as_of:%Y-%m-%d} is not used"
    now = checks.step("after_as_of", now, deal_standing(rows), text, "info")
    if is_long:
        entry = rows["deal"].map(_entries(rows, deals))
        for rule, kept, text in (
            ("no_entry", entry.notna(), "Deals without an entry before their exit are dropped"),
            (
                "flow_before_entry",
                entry <= quarter_of(rows["date"]),
                "Rows before a deal's entry quarter are dropped",
            ),
        ):
            now = checks.step(rule, now, deal_standing(rows[kept.to_numpy()]), text)
    # The deals and their standings are both in order of fund and company.
    used = by_row(deals.frame[["company_id", "paid_in", "nav"]]).set_axis(now.index)
    text = "A first NAV stands in for the contributions before a deal's first row"
    now = checks.step("opening_balance", now, now.assign(contribution=used["contribution"]), text)
    held = ~deals.frame["exited"].to_numpy()
    text = "The NAV of a deal that has exited is ignored"
    now = checks.step("nav_at_exit", now, now.assign(nav=now["nav"] * held), text, "info")
    text = "Flows after a deal's last NAV move it"
    now = checks.step("nav_rolled_forward", now, now.assign(nav=used["nav"] * held), text, "info")
    checks.close("deals", now)
    return checks.frame()


def reconcile_held(deals: Deals, held: pd.DataFrame, checks: Checks) -> None:
    """Lead on from all deals to those that are `held`, of which only cost and value count."""
    exited = deals.frame["exited"]
    known = by_row(deals.frame[["company_id", "paid_in", "nav"]])
    sold = known[exited].assign(nav=0.0)
    checks.step("exited", sold, sold[:0], "Deals that have exited are not held", "routine")
    if checks.book:
        paid_out = checks.book.used[AMOUNTS.index("distribution")]
        moves = pd.DataFrame({"name": ["all deals"], "distribution": -paid_out})
        checks.post("paid_out", moves, "What was paid out is not held", "routine")
    text = "A deal without a NAV for the as-of date is held at cost"
    known = known[~exited]
    checks.step("held_at_cost", known, known.assign(nav=held["nav"].to_numpy()), text)


def _entries(rows: pd.DataFrame, deals: Deals) -> "pd.Series[int]":
    """The entry quarter of each deal that has one, by its number in `rows`."""
    keys = list(rows.columns.intersection(_KEYS))
    known = rows.drop_duplicates("deal").merge(deals.frame[[*keys, "start"]], on=keys)
    return known.set_index("deal")["start"] // 3
