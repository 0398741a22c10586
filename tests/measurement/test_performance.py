import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

import jcurve
from jcurve.measurement.irr import internal_rates

# 365 days apart, so that rates can be checked by hand.
DATES = pd.date_range("2012-12-31", periods=4, freq="365D")


def fund(name, contributions, distributions, nav=0.0):
    navs = [np.nan] * (len(contributions) - 1) + [nav]
    columns = {"contribution": contributions, "distribution": distributions, "nav": navs}
    return pd.DataFrame({"fund_id": name, "date": DATES[: len(navs)], **columns})


def test_the_multiples_of_funds_and_of_the_portfolio():
    result = jcurve.fund_performance(
        pd.concat([fund("A", [60, 40, 0], [0, 0, 50], 90), fund("B", [300, 0], [0, 30], 240)])
    )
    assert result.funds[["dpi", "rvpi", "tvpi"]].to_numpy() == pytest.approx(
        np.array([[0.5, 0.9, 1.4], [0.1, 0.8, 0.9]])
    )
    assert result.portfolio[["paid_in", "tvpi"]].iloc[0].tolist() == pytest.approx([400, 410 / 400])
    rate = result.portfolio["irr"].item()
    assert -360 + 230 / (1 + rate) + 140 / (1 + rate) ** 2 == pytest.approx(0, abs=1e-9)


def test_the_irr_of_uneven_dates_is_quantlibs_yield():
    dates = pd.to_datetime(["2015-02-10", "2016-07-01", "2018-11-19", "2021-03-31"])
    frame = fund("A", [100, 50, 0, 0], [0, 0, 80, 20], 130).assign(date=dates)
    days = [ql.Date(day.day, day.month, day.year) for day in dates]
    leg = [
        ql.SimpleCashFlow(amount, day) for amount, day in zip([-50, 80, 150], days[1:], strict=True)
    ]
    theirs = ql.CashFlows.yieldRate(
        leg, 100.0, ql.Actual365Fixed(), ql.Compounded, ql.Annual, False, days[0], days[0]
    )
    assert jcurve.fund_performance(frame).funds["irr"].item() == pytest.approx(theirs, abs=1e-8)


@given(
    st.lists(
        st.sampled_from([-0.6, -0.2, 0.01, 0.1, 0.12, 0.5, 3.0]),
        min_size=1,
        max_size=4,
        unique=True,
    )
)
def test_every_rate_of_flows_built_from_known_rates_is_found(rates):
    flows = -np.poly([1 + rate for rate in rates])
    assert internal_rates(np.arange(len(flows), dtype=float), flows) == pytest.approx(
        sorted(rates), abs=1e-8
    )


@pytest.mark.parametrize(
    ("frame", "status"),
    [
        (fund("A", [100, 0, 132], [0, 230, 0]), "not unique"),
        (fund("A", [100, 0, 140], [0, 230, 0]), "none: no rate makes the flows worth zero"),
        (fund("A", [100, 20], [0, 0]), "none: nothing came back"),
        (fund("A", [0, 0], [10, 5]), "none: nothing was paid in"),
        (fund("A", [100], [40], 90), "none: the flows have no dates"),
    ],
)
def test_an_irr_that_does_not_exist_or_is_not_unique_is_said_to_be_so(frame, status):
    result = jcurve.fund_performance(frame)
    for table in (result.funds, result.portfolio):
        assert table["irr_status"].item() == status
        assert table["irr"].isna().all()
    assert "IRR" in result.warnings[0]
    assert result.funds["irr_candidates"].item() == (
        "any of 10.00%, 20.00%" if status == "not unique" else None
    )


def test_a_fund_that_holds_the_index_has_a_pme_of_1_and_one_outside_its_dates_has_none():
    market = pd.DataFrame({"date": DATES[:3], "equity_index": [100, 125, 110]})
    tracker = fund("A", [100, 50, 0], [0, 0, 44], 110)
    better = fund("B", [100, 0, 0], [0, 125, 0], 55)
    result = jcurve.fund_performance(
        pd.concat([tracker, better, fund("C", [1, 0, 0, 0], [0, 0, 0, 2])]), market
    )
    assert result.funds["pme"].tolist() == pytest.approx([1, 1.5, np.nan], nan_ok=True)
    assert result.portfolio["pme"].item() == pytest.approx((140 + 150) / (140 + 100))
    assert any("no PME" in warning for warning in result.warnings)


def test_flows_after_the_last_nav_carry_it_forward_and_as_of_hides_later_rows():
    frame = fund("A", [100, 0, 30, 0], [0, 0, 10, 500]).assign(nav=[100, 120, np.nan, 0])
    result = jcurve.fund_performance(frame, as_of=DATES[2])
    assert result.funds[["paid_in", "distributed", "nav"]].iloc[0].tolist() == [130, 10, 140]
    assert result.checks.query("check == 'nav_rolled_forward'")["row"].tolist() == [4]


@given(st.lists(st.floats(1, 1e6), min_size=2, max_size=40))
def test_a_fund_held_at_cost_has_a_rate_of_zero(amounts):
    flows = -np.array(amounts) * np.resize([1, 1, -0.001], len(amounts))
    flows = np.append(flows, -flows.sum())
    assert min(map(abs, internal_rates(np.arange(len(flows)) / 4, flows))) < 1e-9


def test_currencies_are_pooled_apart():
    both = pd.concat(
        [
            fund("A", [10, 0], [0, 0], 12).assign(currency="EUR"),
            fund("B", [900, 0], [0, 0], 990).assign(currency="JPY"),
        ]
    )
    assert jcurve.fund_performance(both).portfolio.set_index("currency")[
        "irr"
    ].to_dict() == pytest.approx({"EUR": 0.2, "JPY": 0.1})


def test_a_fund_first_seen_in_mid_life_has_no_rate_and_leaves_the_portfolios_alone():
    new = fund("New", [100, 0], [0, 0], 110).assign(vintage=2012)
    old = fund("Old", [100, 0], [90, 30], 30).assign(vintage=2004)
    result = jcurve.fund_performance(pd.concat([new, old]))
    assert list(result.funds["irr"]) == pytest.approx([0.1, np.nan], nan_ok=True)
    assert result.portfolio[["irr", "tvpi"]].iloc[0].tolist() == pytest.approx([0.1, 1.3])
    assert any("1 of 2 funds" in text and "mid-life" in text for text in result.warnings)


def test_a_rate_stands_beside_the_money_that_it_covers_and_since_covers_it_all():
    days = pd.to_datetime(["2020-12-31", "2021-12-31", "2022-12-31"])
    columns = ["fund_id", "date", "vintage", "cum paid in", "cum distributed", "nav"]
    rows = pd.DataFrame(
        [
            *(
                ("Old", day, 2010, 90, paid, 200)
                for day, paid in zip(days, (70, 90, 110), strict=True)
            ),
            *(("Gone", day, 2005, 50, 80, 0) for day in days),
            ("New", days[1], 2021, 30, 0, 30),
            ("New", days[2], 2021, 30, 0, 33),
        ],
        columns=columns,
    )
    market = pd.DataFrame({"date": days, "equity_index": [100, 105, 110.25]})
    life = jcurve.fund_performance(rows, market)
    assert life.portfolio[["irr_funds", "irr_paid_in", "irr_nav"]].iloc[0].tolist() == [1, 30, 33]
    assert "1 of the 3 funds, with 30 paid in and a NAV of 33, made a return of 10" in str(life)

    for since, years in (("2021-12-31", 1), ("2022-02-15", 1), ("2020-12-31", 2), ("2015Q4", 2)):
        result = jcurve.fund_performance(rows, market, since=since)
        found = result.portfolio.iloc[0]
        assert (found["since"], found["irr_nav"], found["funds"]) == (days[2 - years], 233, 2)
        assert found["opening_nav"] + found["paid_in"] == 230 and found["gain"] == 3 + 20 * years
        rates = found[["irr", "market_return", "direct_alpha"]].tolist()
        assert rates == pytest.approx([0.1, 0.05, 1.1 / 1.05 - 1])
        assert ("no NAV on" in str(result)) == (since not in ("2021-12-31", "2020-12-31"))
        assert "unexplained" not in set(result.reconciliation["rule"])
    with pytest.raises(jcurve.InputError, match="earlier --since"):
        jcurve.fund_performance(rows, since="2022-12-31")
