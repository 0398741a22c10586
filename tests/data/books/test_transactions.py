"""Transactions mean what they say. All data is synthetic."""

import pandas as pd
import pytest

import jcurve
from jcurve.data.funds.histories import histories
from jcurve.data.funds.positions import live_positions

OPENING = [
    ("2020-01-15", "Commitment", 100),
    ("2020-02-15", "Capital call", 60),
    ("2020-06-30", "Valuation", 70),
]


def entries(*rows, key="fund_id", name="Alder"):
    return pd.DataFrame(rows, columns=["date", "type", "amount"]).assign(**{key: name})


def position(*later, **reading):
    """Undrawn, paid in, distributed and NAV, or None if the fund is not alive."""
    other = entries(*OPENING, name="Other")
    table = jcurve.read_funds(pd.concat([entries(*OPENING, *later), other]), **reading)
    live = live_positions(histories(table))
    assert "unexplained" not in str(live.checks.attrs)
    found = live.frame.set_index("fund_id")
    if "Alder" not in found.index:
        return None
    fund = found.loc["Alder"]
    return [fund["commitment"] - fund["paid_in"], *fund[["paid_in", "distributed", "nav"]]]


CALL, OUTSIDE = [30, 70, 0, 80], [40, 70, 0, 80]
PAYOUT, RECALLABLE, REFUND = [40, 60, 10, 60], [50, 60, 10, 60], [50, 50, 0, 60]


@pytest.mark.parametrize(
    ("kinds", "expected"),
    [
        ("Investments|Management Fee (inside commitment)|Org. Cost|Call: Expenses", CALL),
        ("Partnership Expenses (outside commitment)|Subsequent Close Interest (Call)", OUTSIDE),
        ("Return of Capital - Management Fees|Realized Gain/Loss - Stock|Sale proceeds", PAYOUT),
        ("Subsequent Close Interest (Distribution)|Partial exit|Non-recallable income", PAYOUT),
        ("Recallable Realized Gain/Loss|Temporary Return of Capital - Investment", RECALLABLE),
        ("Return of Excess Capital - Called|Management fee rebate|Refund of call", REFUND),
        ("Commitment|Commitment increase|Unfunded Adjustment", [50, 60, 0, 70]),
        ("Commitment release", [30, 60, 0, 70]),
        ("Write-off|Write-down", [40, 60, 0, 60]),
        ("Cost Basis Adjustment", [40, 60, 0, 70]),
        ("Unfunded commitment", [10, 60, 0, 70]),
        ("Final distribution|Exit", None),
    ],
)
def test_an_entry_of_10_moves_the_position_as_its_type_says(kinds, expected):
    for kind in kinds.split("|"):
        assert position(("2020-08-14", kind, 10)) == expected, kind


@pytest.mark.parametrize(
    ("later", "expected"),
    [
        ([("Management fee", -10)], REFUND),
        ([("Commitment", -10)], [30, 60, 0, 70]),
        ([("Distribution", 12), ("Withholding Tax", 2)], PAYOUT),
        ([("Distribution", 13), ("Carry", -3)], PAYOUT),
        ([("Write-off", 70)], None),
        ([("Write-off", 60)], None),
        ([("Write-off", None)], None),
        ([("Write-off", 10), ("Valuation", 55)], [40, 60, 0, 55]),
        ([("Valuation", 70), ("Exit", 70)], None),
        ([("Secondary sale", 65)], None),
        ([("Secondary sale", 10)], PAYOUT),
    ],
)
def test_signs_sizes_and_neighbours_decide_what_an_entry_does(later, expected):
    assert position(*(("2020-08-14", *entry) for entry in later)) == expected


def test_a_holding_that_is_valued_after_its_exit_is_held_and_named():
    later = [("2020-08-14", "Exit", 50), ("2020-09-30", "Valuation", 5)]
    assert position(*later) == [40, 60, 50, 5]
    assert "still held" in str(jcurve.read_funds(entries(*OPENING, *later)))


def test_a_commitment_that_is_released_before_any_call_leaves_no_fund():
    gone = entries(OPENING[0], ("2020-06-30", "Commitment cancellation", 100), name="Gone")
    table = jcurve.read_funds(pd.concat([entries(*OPENING), gone]))
    assert list(live_positions(histories(table)).frame["fund_id"]) == ["Alder"]


def test_a_commitment_that_repeats_with_every_report_does_not_add_up():
    days = ["2020-03-31", "2020-06-30", "2020-09-30"]
    rows = [(day, *entry) for day in days for entry in (("Commitment", 100), ("Valuation", 9))]
    assert jcurve.read_funds(entries(*rows)).frame["commitment"].tolist() == [100] * 3
    added = jcurve.read_funds(entries(*rows), types={"Commitment": "commitment"})
    assert added.frame["commitment"].tolist() == [100, 200, 300]


def test_a_secondary_purchase_has_a_cost_and_its_own_undrawn_amount():
    rows = [("Commitment", 300), ("Transfer in", 200), ("Unfunded", 30), ("Valuation", 210)]
    table = entries(*(("2021-12-31", *row) for row in rows), ("2022-02-15", "Call", 10))
    fund = live_positions(histories(jcurve.read_funds(table))).frame.iloc[0]
    assert (fund["paid_in"], fund["commitment"] - fund["paid_in"]) == (210, 20)


def test_an_exit_closes_a_deal_of_a_ledger():
    rows = [("2020-02-14", "Investment", 100), ("2020-06-30", "Valuation", 150)]
    sold = entries(*rows, ("2020-08-14", "Exit", 120), key="company_id", name="Sold")
    held = entries(*rows, ("2020-09-30", "Valuation", 90), key="company_id", name="Held")
    ledger = jcurve.read_ledger(pd.concat([sold, held]))
    assert ledger.deals().frame.set_index("company_id")["exited"].to_dict() == {
        "Held": False,
        "Sold": True,
    }
    assert ledger.holdings().reconciliation.iloc[-1][["contribution", "nav"]].tolist() == [100, 90]


def test_an_unknown_type_is_mapped_by_the_user_and_never_to_be_deleted(cli, tmp_path):
    entries(*OPENING, ("2020-08-14", "True-up", 10)).to_csv(tmp_path / "f.csv", index=False)
    command = ("check", "funds", tmp_path / "f.csv", "--no-report", "--out", tmp_path / "out")
    code, _, error = cli(*command)
    assert code == 2 and '--type "True-up=MEANING"' in error and "take" not in error
    assert "Did you mean refund" in cli(*command, "--type", "True-up=refnd")[2]
    assert cli(*command, "--type", "true up=refund")[0] == 0
    assert pd.read_csv(tmp_path / "out/clean.csv")["contribution"].sum() == 50


@pytest.mark.parametrize(("references", "paid"), [("AB", 100), ("AA", 50)])
@pytest.mark.parametrize("key", ["fund_id", "company_id"])
def test_rows_are_repeats_only_if_every_column_agrees(references, paid, key):
    rows = pd.DataFrame({key: "A", "date": "2020-12-31", "amount": list(references)})
    rows = rows.assign(contribution=50, distribution=0, nav=None)
    read = jcurve.read_funds if key == "fund_id" else jcurve.read_ledger
    assert read(rows).frame["contribution"].sum() == paid
    assert ("calls -50" in str(read(rows))) == (paid == 50)
    assert read(rows, as_written=["repeats"]).frame["contribution"].sum() == 100


def test_a_running_unfunded_balance_ends_its_day_after_the_last_call():
    rows = entries(*OPENING[:2], ("2020-02-15", "Fee", 2), OPENING[2])
    table = jcurve.read_funds(rows.assign(unfunded=[100, 40, 38, None]))
    assert table.frame["unfunded"].dropna().tolist() == [100, 38]


def test_a_fund_that_is_renamed_before_its_first_valuation_is_one():
    rows = pd.concat(
        [entries(*OPENING[:2], name="Elm Europe V"), entries(OPENING[2], name="Elm V")]
    )
    assert set(jcurve.read_funds(rows).frame["fund_id"]) == {"Elm V"}
