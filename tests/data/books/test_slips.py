"""A figure that cannot be right is named, priced and left as it is. All data is synthetic."""

import pickle

import numpy as np
import pandas as pd
import pytest

import jcurve
from jcurve.data.funds.histories import histories
from jcurve.data.funds.positions import live_positions
from jcurve.data.notes import SLIPS

FLOWS = ["contribution", "distribution"]
CALLS = np.array([20, 10, 0, 25, 0, 15, 0, 0, 10, 0, 0, 5.0])
PAYOUTS = np.array([0, 0, 0, 0, 0, 0, 12, 0, 0, 30, 0, 0.0])
GAINS = np.array([-1, 1, 2, -3, 4, 5, 2, -6, 3, 8, 1, 2.0])
NAV = np.cumsum(CALLS - PAYOUTS + GAINS)


def book(funds=("Alder", "Birch")):
    """Alder's twelve quarters stand in rows 2 to 13."""
    dates = pd.date_range("2021-03-31", periods=12, freq="QE")
    one = pd.DataFrame({"date": dates, "contribution": CALLS, "distribution": PAYOUTS, "nav": NAV})
    rows = pd.concat([one.assign(fund_id=name) for name in funds], ignore_index=True)
    return rows.assign(commitment=100.0, vintage=2021)


def slips(table):
    return table.checks[table.checks["check"].isin(SLIPS)]


@pytest.mark.parametrize("unit", [1, 1e6])
@pytest.mark.parametrize(
    ("column", "at", "factor", "cause"),
    [
        ("nav", 11, 1e3, "NAV seems 1,000 times too large"),
        ("nav", 11, 1e-3, "NAV seems 1,000 times too small"),
        ("nav", 4, 1e6, "NAV seems 1,000,000 times too large"),
        ("nav", 0, 1e3, "NAV seems 1,000 times too large"),
        ("nav", 7, 10, "NAV seems 10 times too large"),
        ("nav", 7, -1, "NAV seems to have the wrong sign"),
        ("nav", 11, 0, "leave it empty"),
        ("nav", 9, 0, "leave it empty"),
        ("contribution", 5, 1e3, "call seems far too large"),
        ("contribution", 5, -1, "call seems to have the wrong sign"),
        ("distribution", 9, 1e3, "distribution seems far too large"),
        ("distribution", 9, -1, "distribution seems to have the wrong sign"),
        ("commitment", 11, 1e3, "commitment may be in another unit"),
        ("commitment", 11, 1e-3, "commitment may be in another unit"),
    ],
)
def test_a_slip_is_named_once_with_its_row_cause_and_amount(column, at, factor, cause, unit):
    rows = book()
    rows[[*FLOWS, "nav", "commitment"]] *= unit
    right = rows.loc[at, column]
    rows.loc[at, column] *= factor
    table = jcurve.read_funds(rows)
    (found,) = slips(table).itertuples()
    assert (found.row, "Fund Alder" in found.message, cause in found.message) == (at + 2, 1, 1)
    assert found.at_stake == pytest.approx(right * abs(factor - 1), rel=0.2)
    assert table.frame.loc[at + 2, column] == right * factor
    note = pickle.loads(pickle.dumps(table.notes[0]))
    assert tuple(note) == ("warning", f"funds table, row {at + 2}: {found.message}")
    assert note.at_stake == found.at_stake


def test_a_mistyped_running_total_a_late_call_and_a_snapshot_are_checked_too():
    totals = book()
    totals[FLOWS] = totals.groupby("fund_id")[FLOWS].cumsum()
    snapshot = totals.groupby("fund_id", as_index=False).last().drop(columns="commitment")
    totals.loc[7, "contribution"] /= 1000
    (found,) = slips(jcurve.read_funds(totals, cumulative=True)).itertuples()
    assert found.row == 9 and "running total of calls" in found.message
    snapshot.loc[1, "nav"] *= 1000
    assert slips(jcurve.read_funds(snapshot))["row"].tolist() == [3]
    late = book().iloc[[11]].assign(date=pd.Timestamp("2024-02-01"), contribution=4000, nav=None)
    late = pd.concat([book(), late.astype({"nav": float})])
    assert slips(jcurve.read_funds(late))["row"].tolist() == [26]


@pytest.mark.parametrize("wrong", [[0], [5], [5, 6], [10]])
def test_a_running_total_that_jumps_with_its_nav_and_falls_back_is_named_once(wrong):
    rows = book().assign(distribution=0.0, nav=np.tile(np.cumsum(CALLS + GAINS), 2))
    rows["contribution"] = rows.groupby("fund_id")["contribution"].cumsum()
    rows.loc[wrong, ["contribution", "nav"]] *= 1000
    table = jcurve.read_funds(rows, cumulative=True)
    (found,) = slips(table).itertuples()
    assert found.row == wrong[0] + 2 and found.message in table.notes[0].text
    assert wrong == [0] or "falls back" in found.message
    assert table.frame["contribution"].cumsum().iloc[wrong[0]] == rows["contribution"][wrong[0]]


def test_a_fund_that_is_all_in_another_unit_stands_out_from_the_others():
    rows = book("ABCDE")
    rows.loc[rows["fund_id"] == "C", [*FLOWS, "nav", "commitment"]] *= 1000
    assert "Fund C" in slips(jcurve.read_funds(rows))["message"].item()
    rows["currency"] = np.where(rows["fund_id"] == "C", "KRW", "EUR")
    assert slips(jcurve.read_funds(rows)).empty


def test_what_real_funds_do_raises_no_doubt():
    rows = book(["Triples", "Halves", "Winds up", "Refunds", "New"])
    rows.loc[11, "nav"] *= 3
    rows.loc[23, "nav"] /= 2
    rows.loc[35, ["distribution", "nav"]] = 0.8 * NAV[11], 0
    rows.loc[47, ["contribution", "nav"]] = -20, NAV[10] - 19
    rows.loc[48:, [*FLOWS, "nav", "vintage"]] = 0, 0, 0, 2023
    rows.loc[59, ["contribution", "nav"]] = 1, -0.2
    assert slips(jcurve.read_funds(rows)).empty


def test_a_deal_may_fail_or_soar_but_its_nav_keeps_its_unit():
    rows = book(["Typo", "Fails", "Soars"]).rename(columns={"fund_id": "company_id"})
    rows.loc[[4, 23, 35], "nav"] *= [1000, 0, 40]
    found = slips(jcurve.read_ledger(rows.sort_values("date", ascending=False)))
    assert found["message"].item().startswith("Typo goes from")


def test_every_job_prints_each_lost_nav_unless_it_stops_before_it(cli, tmp_path):
    rows = book("ABCDEFGHIJ")
    rows.loc[[11, 23, 35, 47], "nav"] = 0
    rows.to_csv(file := tmp_path / "funds.csv", index=False)
    model, quick = "preset:funds-2026", ("--paths", 100, "--jobs", 1)
    for command in (
        ("forecast", model, file, *quick),
        ("simulate", "funds", model, file, *quick),
        ("stress", model, file, *quick),
        ("performance", file),
        ("check", "funds", file),
    ):
        code, _, said = cli(*command, "--quiet", "--no-report", "--out", tmp_path / command[0])
        assert code == 0 and said.count("At stake: 59.") == 4, command
    assert slips(jcurve.fund_performance(file, as_of="2023-09-30")).empty


def test_a_stated_running_total_is_a_fact_however_high_the_nav():
    rows = pd.DataFrame({"fund_id": "Seed", "date": ["2023-12-31", "2024-03-31"], "nav": 150})
    rows = rows.assign(cumulative_paid_in=20, cumulative_distributions=0, commitment=25)
    table = jcurve.read_funds(rows.assign(vintage=2015))
    live = live_positions(histories(table))
    assert live.frame[["paid_in", "commitment"]].iloc[0].tolist() == [20, 25]
    assert not live.warnings and not table.notes
    assert "no total paid in" in repr(jcurve.read_funds(rows.assign(cumulative_paid_in=np.nan)))
