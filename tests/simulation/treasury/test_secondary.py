from itertools import product

import numpy as np
import pandas as pd
import pytest

import jcurve
from jcurve.simulation.treasury.secondary import cheapest

PRESET = "preset:funds-2026"
FUNDS = pd.DataFrame(
    {"fund_id": [*"ABC"], "date": "2024-12-31", "vintage": [2015, 2020, 2023], "commitment": 100.0}
    | {"contribution": [95.0, 80.0, 30.0], "distribution": [90.0, 10.0, 0.0], "nav": [50, 90, 30.0]}
)


def test_the_hold_value_is_the_discounted_budget_and_its_price_earns_the_buyer_the_rate():
    stakes = jcurve.secondary(PRESET, FUNDS, rate=0.08, price=0.9, paths=100).stakes
    budget = jcurve.forecast(PRESET, FUNDS, years=30, paths=100).budget
    rows = budget.query("group == 'fund' and measure == 'net_cash' and frequency == 'quarter'")
    flows = rows["mean"].to_numpy().reshape(3, -1)
    assert [*stakes["hold_value"]] == pytest.approx(flows @ 1.08 ** -(np.arange(1, 121) / 4))
    assert [*stakes["gain_from_sale"]] == pytest.approx(0.9 * FUNDS["nav"] - stakes["hold_value"])
    bids = stakes[["fund_id"]].assign(price=stakes["break_even_price"])
    even = jcurve.secondary(PRESET, FUNDS, rate=0.08, bids=bids, paths=100).stakes
    assert [*even["buyer_irr"]] == pytest.approx([0.08] * 3)


def test_the_command_writes_a_sale_that_other_jobs_take(cli, tmp_path):
    FUNDS.to_csv(tmp_path / "funds.csv", index=False)
    (tmp_path / "bids.csv").write_text("Fund,Bid\nA,60%\nB,150%\n")
    files = [PRESET, tmp_path / "funds.csv", "--bids", tmp_path / "bids.csv", "--out", tmp_path]
    code, _, said = cli("secondary", *files, "--raise", 100, "--paths", 50, "--no-report")
    assert code == 0
    assert "Funds without a bid: 1" in said
    assert (tmp_path / "sale.csv").read_text("utf-8-sig").split()[1:] == ["B,2025-03-31,sale,135.0"]
    budget = jcurve.forecast(PRESET, FUNDS, facts=tmp_path / "sale.csv", years=1, paths=20).budget
    assert budget.query("name == 'B' and measure == 'net_cash'")["mean"].max() == pytest.approx(135)


def test_a_notified_call_stays_with_the_seller_and_the_buyer_pays_it_back():
    notice = pd.DataFrame([{"fund_id": "C", "date": "2025-01-20", "fact": "call", "amount": 5}])
    options = {"facts": notice, "paths": 20}
    sale = jcurve.secondary(PRESET, FUNDS[2:], price=0.9, raise_amount=1, **options).sale
    sold = [{"name": "sell", "facts": sale}]
    cases = jcurve.forecast(PRESET, FUNDS[2:], scenarios=sold, years=1, **options).cases
    means = cases.query("scenario == 'sell'").set_index("measure")["mean"]
    assert [*means[["calls", "distributions", "gain"]]] == pytest.approx([5, 32, -3])


def test_selling_lowers_the_share_at_once_and_cutting_only_slowly(tmp_path):
    result = jcurve.secondary(PRESET, FUNDS, total_assets=650, target_share=0.2, paths=100)
    share, committed = (
        result.cases.query("measure == @name").pivot_table("mean", "period_end", "scenario")
        for name in ("share", "commitments")
    )
    assert result.chosen["nav"].sum() >= 170 - 130
    assert share["sell"].iloc[0] + 0.03 < share["cut"].iloc[0] < share["wait"].iloc[0]
    assert committed[["wait", "cut"]][:3].to_numpy() == pytest.approx(np.tile([100 / 3, 0], (3, 1)))
    assert "To wait is" in (jcurve.write_report(result, tmp_path) / "report.html").read_text(
        "utf-8"
    )


def test_the_pick_raises_the_amount_at_nearly_the_least_cost():
    rng, every, excess = np.random.default_rng(1), np.array([*product([0, 1], repeat=9)]), []
    for _ in range(100):
        proceeds = rng.lognormal(size=9)
        costs, wanted = proceeds * rng.uniform(0.02, 0.3, 9), rng.uniform() * proceeds.sum()
        chosen = cheapest(proceeds, costs, wanted)
        assert wanted <= proceeds[chosen].sum() < wanted + proceeds[chosen].min()
        excess.append(costs[chosen].sum() / (every @ costs)[every @ proceeds >= wanted].min())
    assert np.mean(excess) < 1.02


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"price": 85}, "price"),
        ({"bids": pd.DataFrame({"fund_id": ["A"], "price": 85})}, "row 2.*Write 85% as 0.85"),
        ({"bids": pd.DataFrame({"fund_id": ["Z"], "price": 1})}, "Z is not a live fund"),
        ({"bids": pd.DataFrame({"fund_id": ["A", "B"], "price": ["tbd", 1]})}, "row 2.*tbd"),
        ({"bids": pd.DataFrame({"fund_id": ["A", "B"], "price": [1, "tbd"]})}, "row 3.*tbd"),
        ({"raise_amount": 1e3}, "cannot be raised"),
    ],
)
def test_a_faulty_offer_is_refused(options, message):
    with pytest.raises(jcurve.InputError, match=message):
        jcurve.secondary(PRESET, FUNDS, paths=20, **options)


def test_an_evergreen_stake_and_a_return_that_is_set_are_pointed_out():
    funds, own = FUNDS.assign(evergreen=["yes", "no", "no"]), {"value.expected_return": 0.05}
    result = jcurve.secondary(PRESET, funds, overrides=own, paths=20)
    assert any("Evergreen funds without an end: 1," in text for text in result.warnings)
    assert "but for the return that you set" in result.returns_taken()[0]
