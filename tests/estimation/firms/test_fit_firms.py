import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import norm

import jcurve

RATE = 0.035
MONEY = ["market_cap", "short_term_debt", "long_term_debt"]


def price(assets, barrier, sigma):
    return assets - barrier * (barrier / assets) ** (2 * RATE / sigma**2)


def firm(name, shocks, sigma=0.25, leverage=0.4, industry="Retail"):
    """Written without the package's formulas or generator."""
    assets = 100 * np.exp(np.cumsum(np.append(0, 0.08 / 252 + sigma * shocks / np.sqrt(252))))
    barrier = 0.6 * 100 * leverage
    rows = np.logical_and.accumulate(assets > barrier).sum()
    frame = pd.DataFrame(
        {"firm_id": name, "industry": industry, "date": pd.bdate_range("2018-01-01", periods=rows)}
    )
    frame["market_cap"] = price(assets[:rows], barrier, sigma)
    return frame.assign(short_term_debt=20 * leverage, long_term_debt=80 * leverage)


def shocks(seed, *shape):
    return np.random.default_rng(seed).standard_normal(shape)


def volatility(frame, **options):
    return jcurve.fit_firms(frame, **options).firms["asset_volatility"].iloc[0]


def implied_assets(frame, sigma):
    barrier = frame["short_term_debt"].iloc[0] + frame["long_term_debt"].iloc[0] / 2

    def solve(equity):
        return brentq(lambda a: price(a, barrier, sigma) - equity, barrier, 1e4, xtol=1e-13)

    return np.array([solve(equity) for equity in frame["market_cap"]]), barrier


@pytest.fixture(scope="module")
def peers():
    return jcurve.generate_firms("preset:firms-example", firms=36, years=2, seed=3).peers


def test_the_estimate_is_where_the_papers_plain_iteration_ends():
    frame, sigma = firm("A", shocks(1, 200), leverage=0.85), 0.5
    for _ in range(40):
        sigma = np.diff(np.log(implied_assets(frame, sigma)[0])).std(ddof=1) * np.sqrt(252)
    assert volatility(frame) == pytest.approx(sigma, rel=1e-6)


def test_duans_estimate_maximises_the_likelihood_of_the_share_prices():
    frame = firm("A", shocks(2, 200), leverage=0.85)

    def negative_likelihood(sigma):
        assets, barrier = implied_assets(frame, sigma)
        returns, distance = np.diff(np.log(assets)), np.log(assets / barrier)
        delta = (price(assets + 1e-5, barrier, sigma) - price(assets - 1e-5, barrier, sigma)) / 2e-5
        density = norm.pdf(returns, returns.mean(), sigma / np.sqrt(252)) / (assets * delta)[1:]
        return -np.log(
            density * (1 - np.exp(-2 * 252 * distance[1:] * distance[:-1] / sigma**2))
        ).sum()

    best = minimize_scalar(negative_likelihood, bounds=(0.1, 0.5), options={"xatol": 1e-7})
    assert volatility(frame, method="duan") == pytest.approx(best.x, rel=1e-4)


@pytest.mark.parametrize("method", ["iterative", "duan"])
@pytest.mark.parametrize("sigma", [0.15, 0.35])
def test_the_industry_volatility_is_recovered_at_leverage_from_0_to_90_percent(method, sigma):
    draws = zip(shocks(3, 120, 1008), np.linspace(0, 0.9, 120), strict=True)
    frame = pd.concat(firm(f"{n:03d}", z, sigma, leverage) for n, (z, leverage) in enumerate(draws))
    fit = jcurve.fit_firms(frame, method=method)
    assert fit.model.segments["Retail"].asset_volatility == pytest.approx(sigma, rel=0.01)
    assert fit.firms["asset_volatility"].tail(20).mean() == pytest.approx(sigma, rel=0.03)
    scores = (fit.firms["asset_volatility"] - sigma) / fit.firms["std_error"]
    assert scores.std() == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("method", ["iterative", "duan"])
def test_mertons_model_recovers_the_volatility_of_firms_that_follow_it(method):
    assets = 100 * np.exp(np.cumsum(0.3 * shocks(4, 4000) / np.sqrt(252) + 0.05 / 252))
    d1 = (np.log(assets / 70) + RATE + 0.045) / 0.3
    frame = firm("A", np.zeros(3999)).assign(short_term_debt=30, long_term_debt=40)
    frame["market_cap"] = assets * norm.cdf(d1) - 70 * np.exp(-RATE) * norm.cdf(d1 - 0.3)
    found = volatility(frame, equity_model="merton", method=method, keep_jumps=True, units="keep")
    assert found == pytest.approx(0.3, rel=0.03)


def test_the_generators_volatilities_and_correlations_are_recovered():
    truth = jcurve.load_model("preset:firms-example")
    model = jcurve.fit_firms(jcurve.generate_firms(truth, firms=120, seed=2).peers).model
    for name, segment in truth.segments.items():
        assert model.segments[name].asset_volatility == pytest.approx(
            segment.asset_volatility, rel=0.03
        )
        assert model.segments[name].index_correlation == pytest.approx(
            segment.index_correlation, abs=0.04
        )
    assert model.between(truth.names) == pytest.approx(truth.between(truth.names), abs=0.05)


def test_the_errors_of_a_segment_match_the_scatter_between_samples():
    fitted = []
    for seed in range(40):
        draws = 0.7 * shocks(seed, 250) + np.sqrt(0.51) * shocks(100 + seed, 6, 250)
        frame = pd.concat(firm(str(n), z, leverage=0.2) for n, z in enumerate(draws))
        fitted.append(jcurve.fit_firms(frame).model.segments["Retail"].model_dump())
    table = pd.DataFrame(fitted)
    for term in ("asset_volatility", "index_correlation"):
        assert table[f"{term}_error"].mean() == pytest.approx(table[term].std(), rel=0.3)


def test_the_model_gives_pairs_of_firms_their_observed_mean_correlation():
    draws = 0.6 * shocks(5, 300) + 0.8 * shocks(6, 8, 300)
    draws[:4] += 0.5 * shocks(7, 300)
    frames = [firm(str(n), z, leverage=0, industry="AB"[n // 4]) for n, z in enumerate(draws)]
    model, observed = jcurve.fit_firms(pd.concat(frames)).model, np.corrcoef(draws)
    first, second = (model.segments[name].index_correlation for name in "AB")
    assert first**2 == pytest.approx(observed[:4, :4][np.triu_indices(4, 1)].mean())
    assert first * second * model.between(["A", "B"])[0, 1] == pytest.approx(
        observed[:4, 4:].mean()
    )


def test_an_impossible_matrix_between_indices_is_repaired_with_a_warning():
    first, second = shocks(8, 2, 300)
    draws = {"A": [first, second], "B": [first, second]}
    common = 0.3 * shocks(9, 300)
    frames = [
        firm(f"{k}{n}", z + common, industry=k)
        for k, both in draws.items()
        for n, z in enumerate(both)
    ]
    fit = jcurve.fit_firms(pd.concat(frames))
    assert fit.model.between(["A", "B"])[0, 1] == pytest.approx(1)
    assert any("repaired" in warning for warning in fit.warnings)


def test_regions_get_segments_of_their_own_beside_the_whole_industry():
    draws = 0.6 * shocks(10, 500) + 0.8 * shocks(11, 6, 500)
    frames = [
        firm(str(n), z, sigma=0.2 + 0.1 * (n > 2)).assign(region="EU" if n > 2 else "US")
        for n, z in enumerate(draws)
    ]
    fit = jcurve.fit_firms(pd.concat(frames))
    found = {name: segment.asset_volatility for name, segment in fit.model.segments.items()}
    assert found == pytest.approx(
        {"Retail": 0.25, "Retail / EU": 0.3, "Retail / US": 0.2}, rel=0.06
    )
    assert fit.options["correlation_days"] == 5
    local = [rows.assign(industry="Food", firm_id="F" + rows["firm_id"]) for rows in frames[:3]]
    assert set(jcurve.fit_firms(pd.concat(frames + local)).model.segments) == {*found, "Food"}


def test_neither_the_money_unit_nor_the_row_order_nor_the_cores_change_a_fit(peers):
    plain = jcurve.fit_firms(peers, jobs=1)
    scaled = peers.assign(**{name: peers[name] * 1e6 for name in MONEY})
    figures = ["estimate", "std_error"]
    assert jcurve.fit_firms(scaled).estimates[figures].to_numpy() == pytest.approx(
        plain.estimates[figures].to_numpy(), rel=1e-8
    )
    shuffled = jcurve.fit_firms(peers.sample(frac=1, random_state=0), jobs=2)
    assert shuffled.model == plain.model
    assert pickle.loads(pickle.dumps(plain)).estimates.equals(plain.estimates)


def test_new_debt_is_financing_and_no_return():
    frame = firm("A", shocks(12, 400))
    frame.loc[400, ["short_term_debt", "long_term_debt"]] *= 3
    assert volatility(frame) == volatility(firm("A", shocks(12, 400)))


def test_a_return_across_a_gap_counts_for_all_its_days():
    frames = [firm(str(n), z) for n, z in enumerate(shocks(13, 3, 3000))]
    frames[0] = frames[0][np.arange(len(frames[0])) % 20 < 10]
    fit = jcurve.fit_firms(pd.concat(frames))
    assert fit.firms["asset_volatility"].iloc[0] == pytest.approx(0.25, rel=0.04)
    assert (fit.checks["check"] == "price_gap").sum() == 150


def test_weekly_prices_give_the_same_volatility_and_holidays_are_no_gaps():
    frame = firm("A", shocks(14, 8000))
    assert volatility(frame.iloc[::5]) == pytest.approx(0.25, rel=0.05)
    calendar = pd.bdate_range("2018-01-01", periods=9000)
    on_holidays = frame.assign(date=calendar[np.arange(9000) % 25 != 0][: len(frame)])
    assert volatility(on_holidays) == pytest.approx(volatility(frame))


def test_a_share_issue_is_named_and_left_out_and_a_crash_is_kept():
    frame = firm("A", shocks(15, 500), leverage=0)
    issue = frame.assign(market_cap=frame["market_cap"] * np.where(frame.index >= 250, 1.5, 1))
    fit = jcurve.fit_firms(issue)
    assert fit.checks.query("check == 'equity_jump'")["row"].tolist() == [252]
    assert fit.firms["asset_volatility"].item() == pytest.approx(volatility(frame), rel=0.005)
    assert volatility(issue, keep_jumps=True) > 1.3 * volatility(frame)
    crash = frame.assign(market_cap=frame["market_cap"] * np.where(frame.index >= 250, 0.65, 1))
    assert volatility(crash) > 1.3 * volatility(frame)


def test_a_total_return_sees_through_a_small_share_issue():
    frame = firm("A", shocks(16, 300), leverage=0)
    issue = frame.assign(total_return=frame["market_cap"].pct_change())
    issue.loc[150:, "market_cap"] *= 1.2
    assert volatility(issue) == pytest.approx(volatility(frame))


def test_wild_short_and_stale_peers_are_named_and_left_out_of_the_mean():
    good = [firm(name, z) for name, z in zip("AB", shocks(17, 2, 300), strict=True)]
    bad = [
        firm("wild", shocks(18, 300), sigma=2.6, leverage=0),
        firm("short", shocks(19, 30)),
        firm("stale", shocks(20, 300)).assign(market_cap=50.0),
    ]
    fit = jcurve.fit_firms(pd.concat(good + bad))
    assert fit.firms.set_index("firm_id")["status"][["wild", "short", "stale"]].tolist() == [
        "volatility above 200%",
        "short history",
        "stale prices",
    ]
    assert fit.model.segments == jcurve.fit_firms(pd.concat(good)).model.segments
    assert sum("left out" in warning for warning in fit.warnings) == 3


def test_a_share_too_calm_for_its_debt_has_no_volatility_and_says_so():
    # Beside the barrier no asset volatility gives equity that moves less than about 2·√(2r).
    calm = firm("calm", shocks(21, 300), sigma=0.1, leverage=0).assign(short_term_debt=1000.0)
    fit = jcurve.fit_firms(pd.concat([calm, firm("A", shocks(22, 300))]))
    assert fit.firms["status"].tolist() == ["used", "not converged"]
    with pytest.raises(jcurve.FitError, match="not converged: 1"):
        jcurve.fit_firms(calm)


def test_a_lone_peers_correlation_is_marked_as_assumed():
    estimates = jcurve.fit_firms(firm("A", shocks(23, 100))).estimates
    assert estimates.query("term == 'index_correlation'")["source"].tolist() == ["assumed"]


def test_the_model_file_names_no_peer(peers):
    assert not any(name in jcurve.fit_firms(peers).model.to_json() for name in ["P01", "P36"])


@pytest.mark.parametrize(
    "options",
    [{"rate": 3.5}, {"rate": -0.01}, {"method": "kmv"}, {"as_of": "1990-01-01"}, {"decimals": ","}],
)
def test_a_bad_option_is_an_input_error(peers, options):
    with pytest.raises(jcurve.InputError):
        jcurve.fit_firms(peers.head(100), **options)
