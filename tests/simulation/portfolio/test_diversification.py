import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jcurve
from jcurve.simulation.portfolio.clusters import cluster

PRESET, PAPER = "preset:funds-2026", "preset:buchner-2017"


def snapshot(navs, **labels):
    names = [f"F{number}" for number in range(len(navs))]
    funds = pd.DataFrame({"fund_id": names, "nav": navs, "date": "2024-12-31", "distribution": 0})
    return funds.assign(contribution=navs, commitment=navs, **{"vintage": 2020} | labels)


def test_concentration_is_that_of_the_exposures():
    funds = snapshot([50, 25, 25], region=["Asia", "Europe", "Europe"])
    result = jcurve.diversification(PRESET, funds, paths=2000)
    effective = result.concentration.set_index("dimension")["effective_number"]
    assert list(effective[["holding", "region", "vintage"]]) == pytest.approx([8 / 3, 2, 1])
    shares = result.groups.groupby("dimension")[["exposure_share", "var_share"]].sum()
    assert np.allclose(shares, 1) and any("manager" in text for text in result.warnings)


def test_alike_holdings_cluster_and_unlike_ones_do_not():
    labels = {"vintage": [2010, 2011, 2020, 2020, 2020], "region": ["A", "A", "A", "B", None]}
    found = cluster(pd.DataFrame(labels))
    assert found[0] == found[1] and len(set(found)) == 4


def test_risk_falls_with_the_number_of_funds_towards_the_markets():
    idle = {"distribution.rate": 0, "distribution.volatility": 0, "value.beta": 0.4}
    funds = snapshot([10] * 60)
    result = jcurve.diversification(PAPER, funds, paths=4000, levels=0.05, overrides=idle)
    curve = result.by_count.set_index("funds")["mean"]
    assert curve.is_monotonic_decreasing
    growth = (1 + 0.114 / 4) ** 4
    deviation = np.hypot(0.06, 0.35 / 60**0.5) * growth**0.75
    assert curve[60] == pytest.approx(stats.norm.ppf(0.95) * deviation + 1 - growth, abs=0.012)
    # Identical funds make one cluster, which as one has the risk of a single fund.
    assert result.risk["value"].iloc[1] == pytest.approx(600 * curve[1], rel=0.05)
