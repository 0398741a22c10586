"""A waterfall reads its file as the books do. All data is synthetic."""

import pandas as pd
import pytest

import jcurve
from jcurve import InputError

COLUMNS = ["company_id", "date", "contribution", "distribution", "nav"]
BOUGHT = [("A", "2020-01-01", 60, 0, None), ("B", "2020-01-01", 60, 0, None)]
SOLD = [*BOUGHT, ("A", "2022-01-01", 0, 160, 0), ("B", "2022-12-31", 0, 0, 50)]


def flows(*rows):
    return pd.DataFrame(rows, columns=COLUMNS).astype({"nav": float})


def totals(source, **terms):
    result = jcurve.waterfall(source, **terms)
    assert "unexplained" not in set(result.reconciliation["rule"])
    return result.flows.drop(columns="date").sum()


def test_running_totals_and_transactions_are_read_and_unlabelled_totals_are_questioned():
    dates = ["2018-01-01", "2019-01-01", "2020-01-01", "2021-01-01"]
    rows = pd.DataFrame({"date": dates, "Paid in": [50, 80, 80, 80], "Paid out": [0, 0, 70, 180]})
    listed = pd.DataFrame({"date": dates, "type": ["Investment"] * 2 + ["Proceeds"] * 2})
    for found in (
        totals(rows.rename(columns=lambda name: name.replace("Paid", "Cumulative paid"))),
        totals(rows, cumulative=True),
        totals(listed.assign(amount=[50, 30, 70, 110])),
    ):
        assert found[["gross", "carry"]].tolist() == pytest.approx([100, 20])
    with pytest.raises(InputError, match="--cumulative"):
        jcurve.waterfall(rows)


def test_equal_calls_all_count():
    calls = [(None, f"{2000 + year}-01-01", 10, 0, None) for year in (0, *range(12))]
    assert totals(flows(*calls, (None, "2013-01-01", 0, 200, None)))["gross"] == 70


@pytest.mark.parametrize(
    ("later", "clawback"),
    [
        (("2022-12-31", 0, 3, None), 0),
        (("2023-02-10", 0, 30, None), 0),
        (("2023-02-10", 4, 0, None), 0),
        (("2023-09-30", 0, 40, None), 4),
        (("2023-02-10", 0, 10, 0), 10),
    ],
)
def test_a_flow_after_the_last_nav_ends_the_fund_only_if_it_pays_that_nav_out(later, clawback):
    rows = flows(*SOLD, ("B", *later))
    for ordered in (rows, rows[::-1]):
        assert totals(ordered, basis="deal-by-deal")["clawback"] == pytest.approx(clawback)


@pytest.mark.parametrize("commitment", [None, 500])
def test_fees_run_until_the_as_of_date_while_the_fund_lives(commitment):
    rows = flows(BOUGHT[0], ("A", "2020-06-01", 0, 5, None), ("A", "2024-01-01", 0, 90, None))
    terms = {"fee": 0.02, "commitment": commitment, "as_of": "2021-02-04"}
    expected = 0.02 * (commitment or 60) * 400 / 365
    assert totals(rows, **terms)["fee"] == pytest.approx(expected)
    assert totals(rows[:1], **terms)["fee"] == pytest.approx(expected)
    assert "taken to have ended" in jcurve.waterfall(rows[:2], **terms).warnings[0]


def test_two_currencies_are_refused_or_converted_on_each_date():
    rows = flows(BOUGHT[0], ("B", "2020-01-01", 5000, 0, None), ("B", "2022-01-01", 0, 20000, 0))
    rows["currency"] = ["eur", "JPY", None]
    with pytest.raises(InputError, match=r"EUR and JPY.*--fx"):
        jcurve.waterfall(rows)
    rates = pd.DataFrame({"date": ["2019-12-31", "2021-12-30"], "EURJPY": [125, 100]})
    found = totals(rows, fx=rates, currency="EUR")
    assert found[["contribution", "distribution"]].tolist() == pytest.approx([100, 200])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ({"carry": 20, "hurdle": 8, "fee": 0.15}, 0.0015),
        ({"fund_id": ["A", "B"], "carry": 20, "fee": [0.15, 1.5]}, 0.0015),
        ({"carry": 20, "hurdle": 8, "fee": 0.015}, 0.015),
        ({"carry": 20, "fee": "0.15%", "share": "0.8%"}, 0.0015),
        ({"carry": 0.2, "fee": 0.15}, "column fee"),
        ({"carry": 20, "fee": 2, "share": 0.8}, "column share"),
    ],
)
def test_a_small_rate_takes_its_unit_from_the_other_terms_or_is_questioned(cells, expected):
    terms = pd.DataFrame({"fund_id": ["A"]} | cells)
    if isinstance(expected, str):
        with pytest.raises(InputError, match=f"{expected}.*% sign"):
            jcurve.read_terms(terms)
    else:
        assert jcurve.read_terms(terms).of_row(2).fee == pytest.approx(expected)
