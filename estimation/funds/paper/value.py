"""Alpha, beta and idiosyncratic volatility from NAV returns, corrected for stale valuations.

A stale NAV spreads one shock over several reports. Beta is therefore the sum of the slopes on this
period's market return and the previous year's (Dimson 1979), and the variance is that of the
residuals plus twice their autocovariances over a year.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.estimation.funds.market import FEWEST_QUARTERS
from jcurve.estimation.funds.reported import FEWEST_RETURNS, Staleness, market_factors, nav_returns
from jcurve.estimation.funds.terms import ALPHA, BETA, MEAN, OWN, TOTAL, Terms
from jcurve.models.funds.dynamics import STEP, expected_return, total_volatility
from jcurve.models.funds.paper.quarter import Dynamics

_YEAR = 4


class _Figure(NamedTuple):
    value: float
    influence: Floats


def fit_value(
    terms: Terms, periods: pd.DataFrame, quarters: int, market: "pd.Series[float]"
) -> Staleness | None:
    """Fit the value terms to returns over `quarters`. None if there are too few returns."""
    rows = nav_returns(periods, quarters)
    if len(rows) < FEWEST_RETURNS:
        return None
    factors = market_factors(rows, quarters, market)
    covered = np.asarray(~np.isnan(factors).any(axis=1))
    seen = rows.loc[covered, "quarter"].nunique()
    with_market = covered.mean() >= 0.5 and seen * quarters >= FEWEST_QUARTERS
    with_market = with_market and seen > 2 * (factors.shape[1] + 1)
    rows, factors = (rows[covered], factors[covered]) if with_market else (rows, factors[:, :0])

    design = np.column_stack([np.ones(len(rows)), factors])
    if with_market and BETA in terms.pinned:
        coefficients, influence, residual = _with_beta_held(terms, rows, design)
    else:
        coefficients, influence, residual = _regress(terms, rows, design)
    years = quarters * STEP
    reported, corrected = _variances(terms, rows.assign(residual=residual), quarters)
    variance = _Figure(corrected.value / years, corrected.influence / years)
    beta = _Figure(coefficients[1:].sum(), influence[:, 1:].sum(axis=1))
    drag = _volatility_drag(rows, quarters)
    intercept = _Figure((coefficients[0] + drag) / years, influence[:, 0] / years)
    (_with_market if with_market else _without_market)(terms, intercept, beta, variance)
    first = _regress(terms, rows, design[:, :2])[0][-1] if with_market else np.nan
    return Staleness(len(rows), int(rows["capped"].sum()), first, np.sqrt(reported.value / years))


def _volatility_drag(rows: pd.DataFrame, quarters: int) -> float:
    """What the mean of `gain` falls short of the quarterly returns that give the mean growth."""
    growth = np.average((1 + rows["gain"] / quarters) ** quarters, weights=rows["weight"])
    mean_gain = np.average(rows["gain"], weights=rows["weight"])
    return float(quarters * (growth ** (1 / quarters) - 1) - mean_gain)


def _regress(terms: Terms, rows: pd.DataFrame, design: Floats) -> tuple[Floats, Floats, Floats]:
    weighted = design * rows[["weight"]].to_numpy()
    inverse = np.linalg.pinv(weighted.T @ design)
    coefficients = inverse @ weighted.T @ rows["gain"].to_numpy()
    residual = rows["gain"].to_numpy() - design @ coefficients
    scores = [terms.by_unit(rows["fund"], column * residual) for column in weighted.T]
    return coefficients, np.column_stack(scores) @ inverse, residual


def _with_beta_held(
    terms: Terms, rows: pd.DataFrame, design: Floats
) -> tuple[Floats, Floats, Floats]:
    """The regression whose slopes add up to the user's beta: the first is what the rest leave."""
    beta, now = terms.values[BETA], design[:, 1]
    others = np.c_[design[:, 0], design[:, 2:] - now[:, None]]
    found, moves, residual = _regress(terms, rows.assign(gain=rows["gain"] - beta * now), others)
    coefficients = np.insert(found, 1, beta - found[1:].sum())
    return coefficients, np.insert(moves, 1, -moves[:, 1:].sum(axis=1), axis=1), residual


def _variances(terms: Terms, rows: pd.DataFrame, quarters: int) -> tuple[_Figure, _Figure]:
    """The residuals' variance as reported, and with their autocovariances if those add to it."""
    covariances = []
    for lag in range(0, _YEAR + 1, quarters):
        pairs = rows.merge(rows.assign(quarter=rows["quarter"] + lag), on=["fund", "quarter"])
        if len(pairs):
            product = pairs["residual_x"] * pairs["residual_y"]
            share = pairs["weight_y"] / pairs["weight_y"].sum()
            mean = float(share @ product)
            covariances.append(
                _Figure(mean, terms.by_unit(pairs["fund"], share * (product - mean)))
            )
    reported, *lagged = covariances
    extra = 2 * sum(figure.value for figure in lagged)
    influence = reported.influence + 2 * sum(figure.influence for figure in lagged)
    return reported, _Figure(reported.value + max(extra, 0), influence)


def _root(variance: _Figure) -> _Figure:
    root = float(np.sqrt(variance.value))
    return _Figure(root, variance.influence / (2 * root) if root else variance.influence)


def _with_market(terms: Terms, intercept: _Figure, beta: _Figure, variance: _Figure) -> None:
    risk_free = terms.values["market.risk_free_rate"]
    alpha = intercept.value - risk_free * (1 - beta.value)
    terms.fit(BETA, *beta)
    terms.fit(ALPHA, alpha, intercept.influence + risk_free * beta.influence)
    terms.fit(OWN, *_root(variance))


def _without_market(terms: Terms, mean: _Figure, _: _Figure, variance: _Figure) -> None:
    """Keep the fitted mean and total volatility, and split them by the assumed beta."""
    total, market = _root(variance), terms.values["market.volatility"]
    terms.assume([BETA], "Needs a market history over the funds' dates.")
    if terms.values[BETA] * market > total.value:
        reason = "Lowered from the paper's, which alone would exceed the funds' volatility."
        terms.assume([BETA], reason, total.value / market)
    own = np.sqrt(max(variance.value - (terms.values[BETA] * market) ** 2, 0))
    terms.fit(OWN, *_root(_Figure(own**2, variance.influence)))
    fair = expected_return(terms.values) - terms.values[ALPHA]
    premium = terms.values[BETA] * terms.influence_of("market.mean")
    terms.fit(ALPHA, mean.value - fair, mean.influence - premium)


def derive_totals(terms: Terms, cross_section: bool) -> None:
    """Add μ_V and σ_V. Where beta is assumed, they are what NAV returns identify.

    A `cross_section` of funds on one market shows the idiosyncratic volatility, not the total.
    """
    d, of = Dynamics.of(terms.values, False), terms.influence_of
    volatility = total_volatility(terms.values)
    premium = d.market_mean - d.market_risk_free_rate
    mean = of(ALPHA) + premium * of(BETA) + d.value_beta * of("market.mean")
    systematic = d.market_volatility * of(BETA) + d.value_beta * of("market.volatility")
    total = d.value_beta * d.market_volatility * systematic
    total = (total + d.value_idiosyncratic_volatility * of(OWN)) / (volatility or 1)
    for name, part, figure in (
        (MEAN, ALPHA, _Figure(expected_return(terms.values), mean)),
        (TOTAL, OWN, _Figure(volatility, total)),
    ):
        if part not in terms.influence or (cross_section and part == OWN):
            terms.assume([name], "Follows from the other value terms.", figure.value)
            continue
        terms.fit(name, *figure, note=terms.notes[part])
        if BETA not in terms.influence:
            reason = f"Follows from the fitted {name} and the assumed beta."
            terms.assume([part], reason, terms.values[part])
