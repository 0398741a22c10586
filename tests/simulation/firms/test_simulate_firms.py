import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import jcurve
from jcurve.models.firms.stakes import Stakes

EXAMPLE = "preset:firms-example"
MODEL = pd.DataFrame({"industry": ["Retail"], "asset_volatility": 0.3, "index_correlation": 0.6})
GROWTH = np.exp(0.035 / 4)
MONEY = ["fair_value", "debt", "expected_proceeds", "shareholder_loans"]


def deals(count=1, **columns):
    usual = {
        "fair_value": 100.0,
        "debt": 0.0,
        "equity_share": 0.5,
        "years_to_exit": 3.0,
        "expected_proceeds": 130.0,
    }
    return pd.DataFrame(
        {"company_id": list("ABCDEFGH"[:count]), "industry": "Retail", **usual, **columns}
    )


def simulate(buyouts, model=MODEL, **options):
    return jcurve.simulate_firms(
        model, buyouts, **{"sensitivity": False, "paths": 200_000, **options}
    )


def near(figure, expected):
    return abs(figure.value - expected) < 4 * figure.std_error


@pytest.fixture(scope="module")
def buyouts():
    return jcurve.generate_firms(EXAMPLE, firms=1, years=1).buyouts


@pytest.fixture(scope="module")
def result(buyouts):
    return jcurve.simulate_firms(EXAMPLE, buyouts, paths=30_000)


def test_a_deal_without_debt_has_the_lognormal_quantile_and_shortfall():
    result = simulate(deals())
    drift, worst = np.log(1.3) / 3, norm.ppf(0.01)
    assert result.deals["drift"].item() == pytest.approx(drift)
    assert near(result.figure(), GROWTH - np.exp((drift - 0.045) / 4 + 0.15 * worst))
    assert near(
        result.figure("expected_shortfall"),
        GROWTH - np.exp(drift / 4) * norm.cdf(worst - 0.15) / 0.01,
    )


@pytest.mark.parametrize("years", [0.1, 0.25, 0.3, 4.0])
def test_a_deal_that_is_expected_to_earn_the_risk_free_rate_loses_nothing_on_average(years):
    terms = {"debt": 900.0, "shareholder_loans": 150.0, "loan_share": 0.8, "years_to_exit": years}
    result = simulate(deals(**terms, expected_proceeds=100 * np.exp(0.035 * years)))
    assert result.deals["drift"].item() == pytest.approx(0.035)
    assert result.deals["default_3m"].item() > 0.05
    assert near(result.figure("mean_loss"), 0)


def test_the_discount_is_released_by_an_exit_and_not_before():
    liquid = 100 / 0.8
    for years, expected in ((0.2, -0.25 * GROWTH), (2.0, 0.0)):
        proceeds = liquid * np.exp(0.035 * years)
        result = simulate(
            deals(illiquidity_discount=0.2, years_to_exit=years, expected_proceeds=proceeds)
        )
        assert result.deals["asset_value"].item() == pytest.approx(2 * liquid)
        assert near(result.figure("mean_loss"), expected)


@pytest.mark.parametrize("valuation", ["barrier", "paper"])
def test_capital_agrees_with_a_plain_simulation_in_small_steps(valuation):
    columns = {
        "debt": [300.0, 500.0, 100.0],
        "shareholder_loans": [0.0, 200.0, 80.0],
        "loan_share": 0.7,
    }
    portfolio = deals(
        3, **columns, illiquidity_discount=[0.1, 0.0, 0.3], expected_proceeds=[150, 160, 190]
    )
    result = simulate(portfolio, valuation=valuation, levels=0.05)
    debt, drift = portfolio["debt"].to_numpy(), result.deals["drift"].to_numpy()
    rng, paths, steps = np.random.default_rng(0), 40_000, 100
    assets, alive = (
        np.tile(result.deals["asset_value"], (paths, 1)),
        np.ones((paths, 3), dtype=bool),
    )
    step = 0.3 * np.sqrt(0.25 / steps)
    for _ in range(steps):
        shock = 0.6 * rng.standard_normal((paths, 1)) + 0.8 * rng.standard_normal((paths, 3))
        assets *= np.exp((drift - 0.045) * 0.25 / steps + step * shock)
        alive &= assets > debt * np.exp(0.5826 * step)
    stakes = Stakes(debt, np.array(columns["shareholder_loans"]), 0.5, 0.7, 0.3)
    values = stakes.value(np.maximum(assets, debt), 2.75, 0.035, valuation) * [0.9, 1.0, 0.7]
    losses = GROWTH - (values * alive).sum(axis=1) / 300
    capital = result.risk.query("measure == 'capital'")["value"]
    assert capital.tolist() == pytest.approx(np.quantile(losses, [0.99, 0.95]), abs=0.008)
    chance = result.deals["default_3m"].to_numpy()
    assert (abs(1 - alive.mean(axis=0) - chance) < 4 * np.sqrt(chance / paths) + 1e-9).all()


def test_contributions_add_up_and_equal_deals_contribute_alike():
    result = simulate(
        deals(4, fair_value=[100, 100, 100, 20], expected_proceeds=[130, 130, 130, 26])
    )
    table = result.deals
    assert table["capital_contribution"].sum() == pytest.approx(320 * result.figure().value)
    assert table["shortfall_contribution"].sum() == pytest.approx(
        320 * result.figure("expected_shortfall").value
    )
    assert np.ptp(table["capital_contribution"][:3]) < 5 * table["contribution_std_error"][0]
    assert table["capital_rate"][3] < table["capital_rate"][:3].min()


def test_a_contribution_is_the_rate_at_which_capital_grows_with_the_deal():
    def amount(scale):
        sizes = np.array([scale, 1, 1])
        result = simulate(
            deals(
                3, fair_value=100 * sizes, expected_proceeds=130 * sizes, debt=[250 * scale, 0, 50]
            )
        )
        return result.figure().value * result.fair_value, result.deals["capital_contribution"][0]

    assert (amount(1.1)[0] - amount(0.9)[0]) / 0.2 == pytest.approx(amount(1)[1], rel=0.04)


def test_a_floor_applies_to_each_deals_contribution(result):
    table = result.deals
    floored = np.maximum(table["capital_contribution"], 0.24 * table["fair_value"]).sum()
    assert result.figure("capital_basel_floor").value == pytest.approx(floored / result.fair_value)
    assert result.figure("capital_basel_floor").value > max(result.figure().value, 0.24)


def test_the_monte_carlo_errors_match_the_scatter_between_seeds(buyouts):
    runs = [simulate(buyouts.head(12), EXAMPLE, paths=10_000, seed=seed) for seed in range(30)]
    for measure in ("capital", "capital_basel_floor", "expected_shortfall"):
        values, errors = np.transpose([run.figure(measure) for run in runs])
        assert errors.mean() == pytest.approx(values.std(ddof=1), rel=0.35)


def test_the_table_has_the_papers_twelve_cases_and_they_move_the_right_way(result):
    table = result.sensitivity
    assert len(table) == 12
    assert table["capital"][0] == result.figure().value
    assert table["change"][3] < 0
    assert (table["change"][[2, 5, 6, 7, 8, 9, 10]] > 0).all()
    assert table["capital"].idxmax() == 10
    assert (table["change_std_error"][4:10] < table["std_error"][4:10]).all()


def test_a_case_is_the_same_as_changing_the_input_by_hand(buyouts, result):
    changed = buyouts.assign(expected_proceeds=0.95 * buyouts["expected_proceeds"])
    assert simulate(changed, EXAMPLE, paths=30_000).figure().value == pytest.approx(
        result.sensitivity["capital"][5]
    )
    doubled = simulate(buyouts, EXAMPLE, paths=30_000, rate=0.07)
    assert doubled.figure().value == pytest.approx(result.sensitivity["capital"][11])


def test_neither_the_money_unit_nor_the_row_order_nor_the_cores_change_the_capital(buyouts, result):
    shuffled = simulate(buyouts.sample(frac=1, random_state=1), EXAMPLE, paths=30_000, jobs=1)
    assert shuffled.risk.equals(result.risk)
    scaled = simulate(
        buyouts.assign(**{name: buyouts[name] * 1e6 for name in MONEY}), EXAMPLE, paths=30_000
    )
    assert scaled.risk["value"].tolist() == pytest.approx(result.risk["value"].tolist(), rel=1e-9)
    assert pickle.loads(pickle.dumps(result)).deals.equals(result.deals)


@pytest.mark.parametrize(
    ("terms", "valuation", "reason"),
    [
        ({"debt": [0, 5000]}, "paper", "just above default the stake is already worth 249.189"),
        ({"expected_proceeds": [130, 0]}, "barrier", "no drift matches"),
        (
            {"equity_share": [0.5, 0], "shareholder_loans": 50, "loan_share": 1},
            "barrier",
            "worth at most 45.0162",
        ),
        (
            {"equity_share": [0.5, 0], "shareholder_loans": 120, "loan_share": 1},
            "barrier",
            "pays at most 120",
        ),
        ({"equity_share": [0.5, 0]}, "barrier", "holds no shares"),
    ],
)
def test_a_deal_that_cannot_be_matched_is_named_with_the_reason(terms, valuation, reason):
    result = simulate(deals(2, **terms), valuation=valuation, paths=2000, sensitivity=True)
    assert result.unmatched["company_id"].tolist() == ["B"]
    assert reason in result.checks.query("check == 'unmatched_deal' and row == 3")["message"].item()
    assert "50.0% of the fair value" in result.warnings[0]
    assert result.risk["value"].notna().all()
    with pytest.raises(jcurve.InputError, match="B is left out"):
        simulate(deals(2, **terms).tail(1), valuation=valuation)


def test_a_deal_takes_its_regions_segment_or_else_its_industrys():
    model = pd.DataFrame(
        {
            "industry": "Retail",
            "region": ["EU", None],
            "asset_volatility": [0.2, 0.4],
            "index_correlation": 0.5,
        }
    )
    result = simulate(deals(3, industry="retail ", region=["eu", "Asia", None]), model, paths=2000)
    assert result.deals["asset_volatility"].tolist() == [0.2, 0.4, 0.4]
    with pytest.raises(jcurve.InputError, match=r"row 2, column industry.*Did you mean Retail"):
        simulate(deals(industry="Retial"), model)


def test_pd_lgd_takes_a_banks_own_default_probability():
    table = simulate(
        deals(default_probability=0.072), paths=2000, symmetric_adjustment=-0.04
    ).regulatory
    capital = table.set_index(["regime", "approach"])["capital"]
    assert capital["Basel II", "PD/LGD, with the floor"] == pytest.approx(0.3201, abs=5e-5)
    assert capital["Solvency II", "type 2 equity"] == pytest.approx(0.45)


def test_the_synthetic_portfolio_has_the_features_that_the_paper_lists(buyouts, result):
    assert len(buyouts) == len(result.deals) == 82
    assert buyouts["fair_value"].sum() == pytest.approx(1800, abs=0.01)
    assert buyouts["fair_value"].max() > 200 * buyouts["fair_value"].min()
    assert result.deals["leverage"].min() == 0
    assert result.deals["leverage"].max() > 0.9
    assert buyouts[["equity_share", "illiquidity_discount"]].mean().tolist() == pytest.approx(
        [0.4, 0.1], abs=0.005
    )
    assert buyouts["years_to_exit"].min() > 0.25


@pytest.mark.parametrize(
    "options",
    [
        {"paths": 10**9},
        {"horizons": np.inf},
        {"valuation": "merton"},
        {"symmetric_adjustment": 5},
        {"rate": 3.5},
    ],
)
def test_a_bad_option_is_an_input_error(options):
    with pytest.raises(jcurve.InputError):
        simulate(deals(), **options)


def test_the_rules_own_figures_stand_beside_the_papers_and_follow_the_date():
    safe = deals(default_probability=0.001)
    table = simulate(safe, paths=2000, as_of="2026-06-30", weight_2024=1.5).regulatory
    assert table[table["source"].str.contains("495a")]["capital"].tolist() == [0.12, 0.128]
    rows = table[table["approach"].str.startswith("PD/LGD, other")].set_index("basis")["capital"]
    assert rows["paper"] < 0.09 < 0.2 < rows["rule"]
    with pytest.raises(jcurve.InputError, match="before 30 January 2027"):
        simulate(safe, as_of="2027-01-29", symmetric_adjustment=-0.12)
