import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jcurve
from jcurve.simulation.fees.waterfall import TIERS


def flows(*rows):
    columns = ["date", "contribution", "distribution", "company_id"]
    return pd.DataFrame(rows, columns=columns[: len(rows[0])])


def one_year(paid, received):
    return flows(("2021-01-01", paid, 0), ("2022-01-01", 0, received))


def test_fifty_in_and_a_hundred_out_give_the_textbook_tiers():
    result = jcurve.waterfall(one_year(50, 100))
    assert result.flows[TIERS].iloc[-1].tolist() == pytest.approx([50, 4, 1, 1, 36, 9])
    assert result.flows["investor"].tolist() == pytest.approx([-50, 90])
    assert result.totals["irr"].tolist() == pytest.approx([1.0, 0.8])


@pytest.mark.parametrize(
    ("catch_up", "received", "carry"),
    [(0.8, 110, 1.6), (0.8, 110.667, 2.1334), (0.8, 120, 4), (0, 120, 2.4), (1, 107, 0)],
)
def test_the_manager_catches_up_at_its_share(catch_up, received, carry):
    result = jcurve.waterfall(one_year(100, received), catch_up=catch_up)
    assert result.flows["manager"].sum() == pytest.approx(carry, abs=1e-4)


def test_the_hurdle_compounds_on_days_over_365():
    result = jcurve.waterfall(flows(("2019-06-30", 100, 0), ("2022-12-31", 0, 200)))
    assert result.flows["preferred_return"].sum() == pytest.approx(100 * 1.08 ** (1280 / 365) - 100)


def test_deal_by_deal_pays_carry_early_and_the_clawback_returns_the_excess():
    rows = flows(
        ("2021-01-01", 100, 0, "A"),
        ("2021-01-01", 100, 0, "B"),
        ("2022-01-01", 0, 200, "A"),
        ("2023-01-01", 0, 50, "B"),
    )
    manager = {
        basis: jcurve.waterfall(rows, basis=basis).flows["manager"].tolist()
        for basis in ("whole-of-fund", "deal-by-deal")
    }
    assert manager["whole-of-fund"] == pytest.approx([0, 0, 10])
    assert manager["deal-by-deal"] == pytest.approx([0, 20, -10])
    early = jcurve.waterfall(rows, basis="deal-by-deal", as_of="2022-06-30")
    assert early.flows["manager"].sum() == pytest.approx(20) and "no clawback" in early.warnings[0]
    with pytest.raises(jcurve.InputError, match="row 4, column company_id: nothing was paid"):
        jcurve.waterfall(rows.assign(company_id=list("ABCB")), basis="deal-by-deal")
    kept = jcurve.waterfall(rows, basis="deal-by-deal", clawback=False)
    assert kept.flows["manager"].sum() == pytest.approx(20)


def test_the_fee_is_on_the_commitment_and_then_on_the_cost_of_the_deals_still_held():
    rows = flows(
        ("2021-01-01", 60, 0, "A"),
        ("2021-01-01", 40, 0, "B"),
        ("2023-01-01", 0, 10, "A"),
        ("2024-01-01", 0, 10, "B"),
    )
    terms = {"fee": 0.02, "later_fee": 0.01, "commitment": 200, "step_down": "2022-01-01"}
    assert jcurve.waterfall(rows, **terms).flows["fee"].sum() == pytest.approx(4 + 1 + 0.4)


@settings(max_examples=25)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["whole-of-fund", "deal-by-deal"]),
    st.floats(0, 0.5),
    st.floats(0, 1),
)
def test_all_cash_is_shared_out_and_carry_ends_within_its_share(seed, basis, carry, catch_up):
    rng = np.random.default_rng(seed)
    amounts = rng.exponential(10, (2, 8)) * (rng.random((2, 8)) < 0.6) + [[0.1], [0]]
    dates = pd.Timestamp("2010-01-01") + pd.to_timedelta(rng.integers(1500, size=8), "D")
    rows = flows(*zip(dates, *amounts, rng.choice(list("ABC"), 8), strict=True))
    found = jcurve.waterfall(rows, carry, 0.08, catch_up, basis=basis, fee=0.02).flows
    total = found.drop(columns="date").sum()
    tiers = found[TIERS].drop(columns="catch_up_manager").sum(axis=1)
    np.testing.assert_allclose(tiers, found["distribution"], atol=1e-9)
    assert total["investor"] + total["manager"] == pytest.approx(np.diff(amounts.sum(axis=1))[0])
    profit = max(total["gross"] - total["fee"], 0)
    assert -1e-9 <= total["carry"] - total["clawback"] <= carry * profit + 1e-9


def test_the_command_writes_a_report_and_refuses_a_rate_in_percent(cli, tmp_path):
    one_year(50, 100).to_csv(file := tmp_path / "flows.csv", index=False)
    code, _, error = cli("waterfall", file, "--carry", 20, "--out", tmp_path / "out")
    assert code == 2 and "carry" in error and not (tmp_path / "out").exists()
    assert cli("waterfall", file, "--out", tmp_path / "out")[0] == 0
    assert "20.0% of the profit" in (tmp_path / "out" / "report.html").read_text()
