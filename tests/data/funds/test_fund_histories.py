import numpy as np
import pandas as pd
import pytest

import jcurve
from jcurve.data.funds.histories import histories
from jcurve.data.funds.positions import live_positions

COLUMNS = ["fund_id", "date", "contribution", "distribution", "nav"]


def funds(*rows, **columns):
    return jcurve.read_funds(pd.DataFrame(rows, columns=COLUMNS).assign(**columns))


def live(table, as_of=None):
    return live_positions(histories(table, as_of)).frame.set_index("fund_id")


def checks(table):
    return dict(zip(table.checks["check"], table.checks["row"], strict=True))


ROWS = [
    ("A", "2020-03-31", 30, 0, 29),
    ("A", "2020-06-30", 10, 5, 38),
    ("A", "2020-09-30", 0, 0, 40),
]


def test_a_fund_is_as_old_as_the_quarters_since_its_first_call():
    fund = live(funds(("A", "2019-12-31", 0, 0, 0), *ROWS, commitment=100)).loc["A"]
    assert list(fund[["age", "paid_in", "distributed", "nav"]]) == [0.75, 40, 5, 40]


def test_as_of_hides_later_rows_and_later_commitments():
    fund = live(funds(*ROWS, commitment=[100, 100, 150]), "2020-06-30").loc["A"]
    assert list(fund[["commitment", "nav"]]) == [100, 38]


def test_a_recallable_distribution_adds_to_the_commitment():
    assert live(funds(*ROWS, commitment=100, recallable=[0, 4, 0])).loc["A", "commitment"] == 104


def test_paid_in_above_commitment_is_kept_and_named():
    table = funds(*ROWS, commitment=35)
    assert checks(table)["paid_in_above_commitment"] == 3
    assert live(table).loc["A", "paid_in"] == 40


def test_a_repeated_row_counts_once_and_two_flows_on_a_date_are_added():
    table = funds(*ROWS, ROWS[0], ("A", "2020-06-30", 2, 0, None))
    assert {"duplicate_row", "same_date"} <= checks(table).keys()
    assert list(table.frame["contribution"]) == [30, 12, 0]


@pytest.mark.parametrize(
    "extra, columns, words",
    [
        ([("A", "2020-09-30", 0, 0, 41)], {}, "two different NAVs"),
        ([], {"commitment": 0.001}, "one unit"),
        ([], {"commitment": 1e8}, "one unit"),
        ([], {"currency": ["EUR", "EUR", "USD"]}, "more than one currency"),
    ],
)
def test_a_contradiction_is_refused(extra, columns, words):
    with pytest.raises(jcurve.InputError, match=words):
        funds(*ROWS, *extra, **columns)


def test_flows_after_the_last_valuation_move_it():
    assert live(funds(*ROWS, ("A", "2020-11-15", 7, 2, None))).loc["A", "nav"] == 45


def test_wound_up_and_silent_funds_are_named_and_not_simulated():
    others = [("B", "2015-03-31", 5, 0, 5), ("B", "2015-06-30", 0, 0, 6)]
    others += [("C", "2020-03-31", 5, 0, 5), ("C", "2020-06-30", 0, 7, 0)]
    positions = live_positions(histories(funds(*ROWS, *others)))
    assert list(positions.frame["fund_id"]) == ["A"]
    assert (checks(positions)["stopped_reporting"], checks(positions)["wound_up"]) == (6, 8)
    assert "overdue: 1," in positions.warnings[0]


def test_a_commitment_without_flows_is_a_new_fund():
    table = funds(*ROWS, ("N", "2020-09-30", 0, 0, 0), commitment=100)
    assert list(live(table).loc["N", ["age", "paid_in", "nav"]]) == [0, 0, 0]
    assert list(histories(table).funds["size"]) == [100, 100]


@pytest.mark.parametrize("date, nav", [("2019-06-30", 0), ("2015-06-30", None)])
def test_a_fund_that_never_called_and_fell_silent_is_left_out_and_named(date, nav):
    positions = live_positions(histories(funds(*ROWS, ("N", date, 0, 0, nav), commitment=100)))
    assert list(positions.frame["fund_id"]) == ["A"]
    assert "overdue: 1, with a NAV of 0 and 100 undrawn. It is N." in positions.warnings[0]


def test_a_bare_commitment_has_called_nothing_while_the_others_reported():
    table = funds(*ROWS, ("N", "2018-05-10", 0, 0, None), commitment=100)
    opening = jcurve.forecast("preset:funds-2026", table, years=1, paths=100).opening
    assert opening.set_index("fund_id").loc["N", ["nav", "undrawn"]].tolist() == [0, 100]


def test_a_snapshot_takes_its_ages_from_the_vintages():
    rows = [(name, "2024-12-31", 80, 20, 90) for name in "AB"]
    table = funds(*rows, commitment=100, vintage=[2015, 2022])
    assert histories(table).frequency == "snapshot"
    assert list(live(table)["age"]) == pytest.approx([9.5, 2.5], abs=0.3)


def test_a_history_that_starts_late_counts_its_opening_nav_as_paid_in():
    rows = [("A", "2020-03-31", 1, 0, 61), ("A", "2020-06-30", 0, 5, 58)]
    fund = live(funds(*rows, commitment=100, vintage=2014)).loc["A"]
    assert fund["paid_in"] == 61 and fund["age"] > 6


@pytest.mark.parametrize("first, window", [(34, 0), (20, 3)])
def test_annual_data_tells_a_whole_first_year_from_a_part_of_one(first, window):
    calls = [first, 0.34 * (100 - first), 0]
    rows = [("A", f"{2020 + n}-12-31", call, 0, 30) for n, call in enumerate(calls)]
    known = histories(funds(*rows, commitment=100))
    assert known.frequency == "annual"
    assert (known.funds["latest"] - known.funds["earliest"]).item() == window


def test_a_wide_sheet_gives_the_same_positions_as_rows():
    long = pd.DataFrame(ROWS, columns=COLUMNS)
    wide = long.melt(["fund_id", "date"], var_name="type")
    wide = wide.pivot(index=["fund_id", "type"], columns="date", values="value").reset_index()
    pd.testing.assert_frame_equal(live(jcurve.read_funds(wide)), live(funds(*ROWS)))


@pytest.mark.parametrize("values", [[0.1, 0.2, -0.02], [10, 20, -2], [-10, -20, 2]])
def test_discounts_are_read_in_any_unit_and_sign(values):
    table = pd.DataFrame({"date": ["2020-12-31", "2021-12-31", "2022-12-31"], "discount": values})
    assert np.allclose(jcurve.read_discounts(table).frame["discount"], [0.1, 0.2, -0.02])


def test_prices_given_as_discounts_are_refused():
    table = pd.DataFrame({"date": ["2020-12-31", "2021-12-31"], "discount": [88, 92]})
    with pytest.raises(jcurve.InputError, match="1 minus the price"):
        jcurve.read_discounts(table)


def test_a_young_fund_without_a_nav_is_alive_whatever_it_has_paid_out():
    rows = [("New", "2025-03-31", 2, 2, 0), ("Newer", "2025-03-31", 4, 0.001, 0)]
    table = funds(
        *rows, ("Old", "2025-03-31", 70, 130, 0), commitment=100, vintage=[2025, 2024, 2006]
    )
    found = live(table)
    assert (found["commitment"] - found["paid_in"]).to_dict() == {"New": 98, "Newer": 96}


@pytest.mark.parametrize("commitment", [{"commitment": 100}, {}])
def test_the_files_unfunded_is_preferred_and_later_calls_reduce_it(commitment):
    fund = live(funds(*ROWS, unfunded=[85, None, None], **commitment)).loc["A"]
    assert fund["commitment"] - fund["paid_in"] == 75
