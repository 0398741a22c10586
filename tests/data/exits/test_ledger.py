import pandas as pd
import pytest

import jcurve
from jcurve.data.exits.panel import HISTORY
from jcurve.data.exits.routes import kind_of, route_name

HEADER = "fund_id,company_id,date,contribution,distribution,nav"
DEAL = """F,A,2010-03-31,100,0,100
F,A,2010-06-30,50,0,160
F,A,2010-09-30,0,30,120
F,A,2010-12-31,0,200,0
F,A,2011-03-31,0,10,0
"""


@pytest.fixture
def ledger(tmp_path):
    def read(rows, header=HEADER):
        (tmp_path / "deals.csv").write_text(f"{header}\n{rows}")
        return jcurve.read_ledger(tmp_path / "deals.csv")

    return read


def found(table, check):
    return table.checks.loc[table.checks["check"] == check, "row"].tolist()


def test_a_deal_exits_when_its_nav_is_gone_and_later_cash_still_counts(ledger):
    deals = ledger(DEAL).deals()
    deal = deals.frame.iloc[0]
    assert (deal["exited"], deal["end"] - deal["start"]) == (True, 12)
    assert deals.marks["multiple"].tolist() == pytest.approx([240 / 150, 240 / 160, 210 / 120])
    assert deals.marks["rvpi"].tolist() == pytest.approx([1, 160 / 150, 120 / 150])


def test_a_nav_of_zero_that_recovers_is_no_exit_but_looked_like_one_at_the_time(ledger):
    table = ledger("F,A,2010-03-31,100,0,100\nF,A,2010-06-30,0,0,0\nF,A,2010-09-30,0,0,40\n")
    assert not table.deals().frame["exited"].item()
    assert table.deals("2010-06-30").frame["exited"].item()


def test_a_deal_whose_rows_stop_is_censored_there_and_held_at_a_stale_nav(ledger):
    table = ledger(DEAL + "F,B,2010-03-31,70,0,75\n")
    assert table.deals().frame["end"].iloc[1] == 2010 * 12 + 3
    assert table.holdings().frame[["nav", "paid_in"]].to_numpy().tolist() == [[75, 70]]
    assert found(table.holdings(), "stale_nav") == [7]


def test_a_deal_first_seen_after_its_entry_is_left_truncated(ledger):
    rows = "F,A,2010-03-31,0,0,100,2007-02-01\nF,A,2010-06-30,0,150,0,\n"
    deals = ledger(rows, HEADER + ",entry_date").deals()
    assert deals.frame[["start", "watched"]].iloc[0].tolist() == [2007 * 12, 2010 * 12 + 3]
    assert found(deals, "left_truncated") == found(deals, "opening_balance") == [2]


@pytest.mark.parametrize(
    ("extra", "check", "rows"),
    [
        ("F,A,2010-06-30,50,0,160\n", "duplicate_row", [7]),
        ("F,A,2011-06-30,0,-10,0\nF,A,2011-09-30,0,10,0\n", "rebooking", [7]),
        ("F,A,2011-06-30,0,0,-5\n", "negative_nav", [7]),
        ("F,A,2009-12-31,0,5,0\n", "flow_before_entry", [7]),
        ("F,A,2011-12-31,0,0,0\n", "reporting_gap", [7]),
        ("F,B,2011-03-31,0,5,5\n", "no_entry", [7]),
        ("F,A,2010-06-30,0,0,\n", "merged_row", [3, 7]),
        ("F,A,2010-06-30,0,0,170\n", "conflicting_nav", [3, 7]),
    ],
)
def test_a_faulty_row_is_named_and_leaves_the_multiples_alone(ledger, extra, check, rows):
    clean, faulty = ledger(DEAL).deals(), ledger(DEAL + extra).deals()
    assert found(faulty, check) == rows
    assert faulty.marks["multiple"].tolist() == pytest.approx(clean.marks["multiple"].tolist())


def test_a_rebooking_that_cancels_the_proceeds_leaves_a_total_loss(ledger):
    rows = "F,A,2010-03-31,1,0,1\nF,A,2010-06-30,0,0.1,0\nF,A,2010-09-30,0,0.2,0\n"
    assert ledger(rows + "F,A,2010-12-31,0,-0.3,0\n").deals().marks["multiple"].tolist() == [0]


def test_an_exit_date_overrides_the_nav_and_nav_left_over_is_named(ledger):
    rows = "F,A,2010-03-31,100,0,100,2010-05-05\nF,A,2010-06-30,0,90,20,\n"
    deals = ledger(rows, HEADER + ",exit_date").deals()
    assert deals.marks["multiple"].tolist() == [0.9]
    assert found(deals, "nav_at_exit") == [3]


def test_a_market_that_starts_late_is_named_and_one_that_ends_early_refused(ledger, flat_market):
    late, short = (
        jcurve.read_market(flat_market(*span)) for span in [("2010-03",), ("2008", "2011")]
    )
    assert found(ledger(DEAL).checked(market=late), "market_coverage") == [2]
    with pytest.raises(jcurve.InputError, match="no value for 2011-03"):
        ledger(DEAL).checked(market=short)


def test_one_row_per_deal_gives_one_multiple_and_drops_an_exit_before_entry(ledger):
    rows = (
        "A,2005-02-01,2008-07-01,100,250,\nB,2006-01-01,,50,,70\n"
        "C,2006-01-01,2005-01-01,10,0,\nD,2005-01-01,2008-01-01,10,,\n"
    )
    table = ledger(rows, "company_id,entry_date,exit_date,cost,proceeds,nav")
    assert found(table, "exit_before_entry") == [4]
    assert table.deals().marks["multiple"].fillna(-1).tolist() == [2.5, -1]
    assert table.holdings().frame["nav"].tolist() == [70]
    assert table.holdings("2007-12-31").frame["nav"].tolist() == [100, 50, 10]


def test_contradictory_rows_are_refused_with_their_place(ledger):
    with pytest.raises(jcurve.InputError, match=r"deals\.csv, row 3, column vintage"):
        ledger("F,A,2010-03-31,1,0,1,2008\nF,A,2010-06-30,0,0,1,2009\n", HEADER + ",vintage")
    with pytest.raises(jcurve.InputError, match=r"row 3, column company_id.*row 2"):
        ledger(
            "A,2005-01-01,,1,\nA,2006-01-01,,2,\n", "company_id,entry_date,exit_date,cost,proceeds"
        )


def test_a_holdings_file_loses_its_worthless_rows_by_name():
    frame = pd.DataFrame(
        {"company_id": ["A", "B"], "entry_date": "2015-01-01", "nav": [5, 0], "paid_in": [4, 4]}
    )
    holdings = jcurve.read_holdings(frame)
    assert holdings.frame["company_id"].tolist() == ["A"]
    assert len(found(holdings, "zero_nav")) == 1
    with pytest.raises(jcurve.InputError, match="after the as-of date"):
        jcurve.read_holdings(frame, as_of="2014-12-31")


def test_a_column_of_another_form_does_not_change_which_form_a_file_has(ledger):
    header = "company_id,entry_date,exit_date,cost,proceeds,date"
    assert (
        ledger("A,2005-02-01,2008-07-01,100,250,2020-01-01\n", header).deals().frame["exited"].all()
    )
    held = {"company_id": ["A"], "entry_date": "2015-01-01", "nav": 5, "paid_in": 4, "cost": 9}
    assert jcurve.read_holdings(pd.DataFrame(held)).frame["paid_in"].tolist() == [4]


def exit_of(table):
    deals = table.deals()
    return bool(deals.frame["undisclosed"].item()), deals.marks["multiple"].tolist()


@pytest.mark.parametrize(
    ("zero", "price", "undisclosed"),
    [
        ("0", "", True),
        ("0", "undisclosed", True),
        ("", "N/A", True),
        ("", "Undisclosed", True),
        ("0", "0", False),
        ("", "", False),
    ],
)
def test_an_exit_without_a_price_is_no_total_loss(ledger, zero, price, undisclosed):
    table = ledger(f"F,A,2010-03-31,100,{zero},100\nF,A,2010-06-30,{zero},{price},0\n")
    hidden, multiples = exit_of(table)
    assert hidden is undisclosed
    assert pd.isna(multiples[0]) if undisclosed else multiples == [0]
    assert found(table, "undisclosed_price") == [3] * undisclosed
    assert exit_of(jcurve.read_ledger(table.frame))[0] is undisclosed


def test_an_empty_distribution_elsewhere_is_a_doubted_zero(ledger):
    table = ledger("F,A,2010-03-31,100,0,100\nF,A,2010-06-30,0,,90\nF,A,2010-09-30,0,180,0\n")
    assert exit_of(table) == (False, pytest.approx([1.8, 2]))
    assert found(table, "empty_flow") == [3]


def test_a_price_is_known_if_another_row_of_the_exit_gives_it(ledger):
    table = ledger("F,A,2010-03-31,100,0,100\nF,A,2010-05-10,0,150,\nF,A,2010-06-30,0,,0\n")
    assert exit_of(table) == (False, [1.5])


def test_a_write_off_needs_no_price(ledger):
    rows = "F,A,2010-03-31,100,0,100,\nF,A,2010-06-30,0,,0,Written off\n"
    table = ledger(rows, f"{HEADER},Exit Type")
    assert exit_of(table) == (False, [0])
    assert table.deals().frame["route"].item() == "written_off"


def test_running_totals_and_transactions_can_hide_a_price_too(tmp_path):
    totals = f"{HEADER}\nF,A,2010-03-31,100,0,100\nF,A,2010-06-30,100,20,90\nF,A,2010-09-30,100,,0"
    entries = (
        "company_id,date,type,amount\nA,2010-03-31,call,100\nA,2010-03-31,nav,100\n"
        "A,2010-06-30,distribution,undisclosed\nA,2010-06-30,nav,0\n"
    )
    for text, reading in ((totals, {"cumulative": True}), (entries, {})):
        (tmp_path / "deals.csv").write_text(text)
        assert exit_of(jcurve.read_ledger(tmp_path / "deals.csv", **reading))[0]


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("listing", ["IPO", "Listing", "Flotation", "Public offering", "Börsengang"]),
        ("sale", ["Trade Sale", "M&A", "acquired", "Merger", "Strategic sale"]),
        ("secondary", ["Secondary buy-out", "SBO", "Sale to sponsor", "Continuation fund"]),
        ("write_off", ["Write-off", "failure", "Bankruptcy", "Out of business", "Chapter 11"]),
        (None, ["Repayment"]),
    ],
)
def test_a_route_is_known_by_its_usual_names(kind, names):
    assert {kind_of(route_name(name)) for name in names} == {kind}


def test_holdings_remember_their_rounds_and_marks(ledger):
    rows = (
        "F,A,2010-03-31,100,0,100\nF,A,2010-06-30,50,0,200\nF,A,2010-09-30,0,30,\n"
        "F,A,2010-12-31,10,0,180\nF,A,2011-06-30,0,0,180\n"
    )
    past = ledger(rows).holdings().history.iloc[0]
    assert past[HISTORY].tolist() == pytest.approx([30 / 160, 3, 2, 4])
