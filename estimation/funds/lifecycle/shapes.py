"""The shapes of the surprises, by maximum likelihood around the fitted means."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from jcurve.core.arrays import Flags, Floats
from jcurve.data.funds.windows import YEAR
from jcurve.estimation.funds.lifecycle import robust
from jcurve.estimation.funds.lifecycle.blocks import MOST_STEPS, SETTLED, Block, Values
from jcurve.estimation.funds.lifecycle.expected import Sample
from jcurve.estimation.funds.lifecycle.residuals import SMALLEST_NAV, own_gain
from jcurve.models.funds.dynamics import STEP
from jcurve.models.funds.lifecycle.expectation import BASE, FLOW, OWN_RISK
from jcurve.models.funds.lifecycle.lumps import NOTHING, Lumps, return_log_density
from jcurve.models.funds.lifecycle.quarter import feedback

Surprise = Callable[[Values], Floats]
"""Of each chosen row, at some terms of a shape. See `robust`."""
OWN_RETURN = ("idiosyncratic_volatility", "size_effect", "tail", "skew", "uplift")
# In years: the laws are those of about one, and a longer stretch holds too much else.
_LONGEST = 1.5
# Private equity changes, and the fit is of today's: a year's say halves in so many years.
_HALF_LIVES = {"drawdown": 6.0, "distribution": 6.0, "value": 2.5}
# The correction for a year's echoes is of first order, and fails below this factor.
_LEAST_ECHO = 0.7
# These keep a density finite where the user holds a volatility or the tail at 0.
_LEAST_SPREAD, _LEAST_TAIL = 1e-6, 1e-4


def fit_shape(block: Block, sample: Sample, part: str, values: Values, shocks: Values) -> None:
    """Maximise the prior times the likelihood of one part's watched years."""
    expected = sample.expected(part, values, shocks)
    chosen = sample.used(part) & sample.watched & (sample.years <= _LONGEST)
    if part == "value":
        chosen &= expected[BASE] > SMALLEST_NAV
        surprise = _of_returns(sample, values, shocks, expected, chosen)
    else:
        chosen &= expected[FLOW] > NOTHING / 10
        surprise = _of_flows(sample, part, values, expected, chosen)
    quarter, group = sample.rows["quarter"].to_numpy()[chosen], sample.group[chosen]
    counts = 0.5 ** ((quarter.max(initial=0) - quarter) / YEAR / _HALF_LIVES[part])

    def losses(terms: Values) -> Floats:
        return robust.loss(surprise(terms))

    def settle_at(weights: Floats) -> Floats:
        block.weights = weights
        each = losses(block.values())
        scores = -block.slopes(losses, each, group)
        block.record(counts[:, None] * scores, chosen)
        block.covariance = np.linalg.inv(block.scores.T @ scores + np.eye(len(weights)))
        return each

    def cost(errors: Floats) -> tuple[float, Floats]:
        block.weights = weights = start + scale @ errors
        each = losses(block.values())
        gradient = counts @ block.slopes(losses, each, group) + weights
        return counts @ each + weights @ weights / 2, gradient @ scale

    # The search is in standard errors, so that BFGS starts from a good guess of the curvature.
    settle_at(start := block.weights)
    if len(start):
        scale, limits = (
            np.linalg.cholesky(block.covariance),
            {"gtol": SETTLED, "maxiter": MOST_STEPS},
        )
        found = minimize(cost, np.zeros(len(start)), method="BFGS", jac=True, options=limits)  # type: ignore[call-overload]
        # A line search also ends on a term's bound, where the slope need not vanish.
        block.converged = found.success or (found.nit < MOST_STEPS and abs(found.jac).max() < 1)
        settle_at(start + scale @ found.x)


def _of_flows(
    sample: Sample, part: str, values: Values, expected: Floats, chosen: Flags
) -> Surprise:
    flows, group, years = sample.seen[part][chosen], sample.group[chosen], sample.years[chosen]
    mean, base = expected[FLOW, chosen], expected[BASE, chosen]
    # Within a year, each quarter's surprise raises the pace of the next, and uses up its base.
    faster = feedback(values[f"{part}.momentum"][group], base) * values[f"{part}.memory"][group]
    used_up = 1.0 if part == "drawdown" else 1 - values["value.uplift"][group]
    echo = 1 + (faster - used_up) * mean / base * (1 - STEP / years) / 2
    inflation = np.maximum(echo, _LEAST_ECHO) ** 2
    # A payment's surprise is that of its logarithm, which does not depend on its size.
    scale = np.log(np.where(flows > NOTHING, flows, 1.0))

    def surprise(terms: Values) -> Floats:
        lumps = Lumps(*(terms[f"{part}.{name}"][group] for name in Lumps._fields))
        return np.asarray(-lumps.log_density(flows, mean, years, inflation) - scale)

    return surprise


def _of_returns(
    sample: Sample, values: Values, shocks: Values, expected: Floats, chosen: Flags
) -> Surprise:
    """The uplift is fitted here, or a few huge exits would set it for all."""
    group, years = sample.group[chosen], sample.years[chosen]
    gain, exits = (x[chosen] for x in own_gain(sample, values, expected))
    # The exposure is all but linear in the size effect, so its two ends give it everywhere.
    ends = ({**values, "value.size_effect": np.full_like(values["value.beta"], x)} for x in (0, 1))
    plain, sized = (sample.expected("value", end, shocks)[OWN_RISK, chosen] for end in ends)

    def spread_at(terms: Values) -> Floats:
        volatility, size = (terms[f"value.{name}"][group] for name in OWN_RETURN[:2])
        return np.asarray(np.maximum(volatility * (plain + size * (sized - plain)), _LEAST_SPREAD))

    unit = spread_at(values)

    def surprise(terms: Values) -> Floats:
        tail, skew, uplift = (terms[f"value.{name}"][group] for name in OWN_RETURN[2:])
        spread, tail = spread_at(terms), np.maximum(tail, _LEAST_TAIL) / years
        density = return_log_density((gain - uplift * exits) / spread, tail, skew)
        return np.asarray(np.log(spread / unit) - density)

    return surprise
