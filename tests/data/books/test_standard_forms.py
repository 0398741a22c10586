"""ILPA's templates, capital account statements and averaged rates. All data is synthetic."""

import pandas as pd
import pytest
from scipy.optimize import brentq

import jcurve
from jcurve.data.funds.histories import histories
from jcurve.data.funds.positions import live_positions
from jcurve.data.portfolio.rates import read_rates

LINE = "Fund-level Subscription Facility"
# What each line is to the investor with the subscription line, and without it.
TEMPLATE = [
    ("2021-01-20", -400, f"{LINE} Drawdown: Investments", 0, 1),
    ("2021-01-20", -20, f"{LINE} Drawdown: Management Fees/Partnership Expenses", 0, 1),
    ("2021-08-02", -9, f"Capital Call: {LINE} Fees/Interest", 1, 0),
    ("2021-11-10", -300, "Capital Call: Investments", 1, 1),
    ("2021-11-10", -15, "Capital Call: Placement Agent Fees", 1, 1),
    ("2021-11-12", 300, f"Synthetic Distribution: {LINE} Repayment: Investments", 0, 1),
    ("2022-02-01", -5, "Deemed GP Contribution from LPs", 1, 1),
    ("2022-03-01", 30, "Distribution: Return of Excess Capital Called: Investments", 1, 1),
    ("2022-09-15", 50, "Distribution: Permanent - Return of Management Fees", 1, 1),
    ("2022-09-15", 12, "Distribution: Recallable - Return of Capital", 1, 1),
    ("2022-09-15", 8, "Distribution: Carry", 0, 0),
    ("2022-10-15", -2, "Distribution: Clawback", 0, 0),
    ("2022-12-31", 7, "Quarter-end Adjustment for Carry Allocation", 0, 0),
    ("2022-12-31", 3, f"Quarter-end Adjustment for Accrued Fees/Interest from {LINE}", 0, 1),
    ("2022-12-31", 120, f"Gross Up Outstanding Balance from {LINE}", 0, 1),
    ("2022-12-31", 330, "NAV", 1, 1),
]


def template_sheet(title):
    top = [[title], ["Fund Reporting Currency", "EUR"], []]
    top += [["Cash Flows", None, "Transaction Description - Granular Methodology", "Treatment"]]
    top += [["Effective Date", "Amount - Cumulative LP Allocation", None, "Net", None, "Measure"]]
    body = [
        [pd.Timestamp(day), amount, kind, amount * net] for day, amount, kind, net, _ in TEMPLATE
    ]
    body.insert(2, [None, None, "Total Drawdown: 420", None, None, "IRR", 0.1])
    return pd.DataFrame([*top, *body, *[[None, None, None, 0]] * 5, ["Disclosures/Footnotes"]])


def test_the_performance_template_gives_both_pairs_of_irr_and_tvpi(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "Elm III.xlsx") as book:
        for name, title in (
            ("Fund", "Detailed Statement"),
            ("Help", "Sample Cash Flow Mapping: 1"),
        ):
            template_sheet(title).to_excel(book, sheet_name=name, header=False, index=False)
    template_sheet("Statement").to_csv(tmp_path / "saved.csv", header=False, index=False)
    rows = pd.DataFrame(TEMPLATE, columns=["date", "amount", "type", "", "_without_facility"])
    years = (pd.to_datetime(rows["date"]) - pd.Timestamp("2021-01-01")).dt.days / 365
    clean = jcurve.write_report(jcurve.read_funds(path), tmp_path / "out", report=False)
    listed = rows.iloc[::-1, :3].assign(fund_id="Elm III")
    for source in (path, tmp_path / "saved.csv", clean / "clean.csv", listed):
        result = jcurve.fund_performance(source)
        for suffix, multiple in (("", 392 / 299), ("_without_facility", 515 / 410)):
            flows = rows["amount"] * rows[suffix]
            rate = brentq(lambda r, flows=flows: (flows / (1 + r) ** years).sum(), 0, 1)
            for table in (result.funds, result.portfolio):
                found = table[[f"irr{suffix}", f"tvpi{suffix}"]].iloc[0].tolist()
                assert found == pytest.approx([rate, multiple])
    result = jcurve.fund_performance(path)
    assert result.funds[["fund_id", "currency"]].iloc[0].tolist() == ["Elm III", "EUR"]
    assert "warning" not in set(result.checks["severity"])


NOTICES = pd.DataFrame(
    [
        ("2021-01-10", "Commitment", 200, None, None),
        ("2021-02-10", "Capital Call: Investments", 80, "Decrease", -80),
        ("2021-02-10", "Capital Call: Management Fees", 4, "No Impact", 0),
        ("2021-05-10", "Negative Contribution: Return of Excess Capital Called", 6, "None", 0),
        ("2021-08-10", "Distribution: Return of Capital - Cash", 15, "Increases", 15),
        ("2021-08-10", "Distribution: Realized Gain / (Loss) - Cash", 10, "No impact", 0),
        ("2021-08-10", "Distribution: Carry", 2, None, None),
        ("2021-09-30", "NAV", 70, None, None),
    ],
    columns=["Due Date", "Transaction Type", "LP Amount", "words", "values"],
).assign(Fund="Elm")
IMPACT = "Impact on Unfunded Commitment"


@pytest.mark.parametrize(
    "columns",
    [
        {IMPACT: NOTICES["words"]},
        {"Unfunded impact": NOTICES["values"]},
        {"Effect on undrawn": -NOTICES["values"]},
        {IMPACT: NOTICES["values"].abs()},
        {f"{IMPACT} (Increase/Decrease)": NOTICES["words"], f"{IMPACT} (Value)": NOTICES["values"]},
    ],
)
def test_a_notice_says_what_each_line_does_to_the_unfunded_commitment(columns, tmp_path):
    NOTICES.drop(columns=["words", "values"]).assign(**columns).to_csv(
        tmp_path / "n.csv", index=False
    )
    table = jcurve.read_funds(tmp_path / "n.csv")
    fund = live_positions(histories(table)).frame.iloc[0]
    assert [fund["commitment"] - fund["paid_in"], fund["paid_in"], fund["distributed"]] == [
        135,
        78,
        23,
    ]
    assert table.frame["recallable"].sum() == 15 and "stated effect is used" in repr(table)


def test_an_effect_that_is_not_understood_is_refused():
    with pytest.raises(jcurve.InputError, match=r'row 2.*"see LPA" is no effect'):
        jcurve.read_funds(NOTICES.assign(**{IMPACT: "see LPA"}))


def statement(*lines, nav="Ending NAV", closing=55):
    rows = [("2022-03-31", "Contributions", 50), ("2022-03-31", nav, 50)]
    rows += [("2022-06-30", *line) for line in (("Distributions", 10), *lines, (nav, closing))]
    return pd.DataFrame(rows, columns=["date", "type", "amount"]).assign(fund_id="Elm")


def cash(rows, **reading):
    return jcurve.read_funds(rows, **reading).frame[["contribution", "distribution"]].sum().tolist()


FEE, GAIN = ("Management fee", -1), ("Realized Gain/Loss", 12)


@pytest.mark.parametrize(
    "rows",
    [
        statement(FEE, GAIN, ("Interest income", 2)),
        statement(("Management fee", 1), ("Unrealized Gain/Loss", 16), nav="NAV"),
        statement(("Beginning balance", 50), FEE, ("Carried interest", -2), nav="NAV"),
        statement(FEE, GAIN, nav="Valuation", closing=51),
    ],
)
def test_a_statements_profit_and_loss_is_no_cash(rows):
    assert cash(rows) == [50, 10]
    assert "capital account statement" in repr(jcurve.read_funds(rows))
    wide = rows.pivot(index=["fund_id", "type"], columns="date", values="amount").reset_index()
    assert cash(wide) == [50, 10]


def test_a_list_that_may_be_either_is_asked_about_and_a_list_of_cash_is_not():
    rows = statement(GAIN, nav="Valuation")
    with pytest.raises(jcurve.InputError, match='--type "Realized Gain/Loss=profit"'):
        jcurve.read_funds(rows)
    assert cash(rows, types={GAIN[0]: "profit"}) == [50, 10]
    assert cash(rows, types={GAIN[0]: "distribution"}) == [50, 22]
    assert cash(rows.replace("Distributions", "Return of capital")) == [50, 22]
    assert cash(rows.assign(date=rows["date"].mask(rows["amount"] == 12, "2022-05-04"))) == [50, 22]


def test_a_first_opening_balance_is_a_nav_and_no_gain():
    rows = statement(("Opening NAV", 50), ("Change in unrealized gain", 15))[2:]
    assert jcurve.read_funds(rows).frame["nav"].tolist() == [50, 55]
    assert jcurve.fund_performance(rows).funds["irr"].isna().all()
    assert jcurve.fund_performance(rows, since="2022Q1").portfolio["gain"].item() == 15


@pytest.mark.parametrize(
    ("header", "days", "said"),
    [
        ("EXUSUK", "MS", "daily series DEXUSUK"),
        ("AEXUSUK", "YS", "daily series DEXUSUK"),
        ("DEXUSUK", "MS", "daily frequency"),
        ("DEXUSUK", "B", None),
        ("GBPUSD", "ME", None),
    ],
)
def test_rates_that_are_averages_are_said_to_be(header, days, said):
    rates = pd.DataFrame({"date": pd.date_range("2015-01-01", periods=8, freq=days), header: 1.3})
    found = [note.text for note in read_rates(rates).notes if note.severity == "warning"]
    assert [said in text for text in found] == [True] * bool(said)
