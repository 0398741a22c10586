"""How far each stretch's flow or gain lies from its mean, and how far it may."""

import numpy as np

from jcurve.core.arrays import Floats
from jcurve.estimation.funds.lifecycle.blocks import Values
from jcurve.estimation.funds.lifecycle.expected import Sample
from jcurve.models.funds.dynamics import STEP
from jcurve.models.funds.lifecycle.expectation import BASE, FLOW, GAIN, OWN_RISK
from jcurve.models.funds.lifecycle.lumps import NOTHING, Lumps

SMALLEST_NAV = 0.01
"""A return on less than this share of the commitment is mostly fees and rounding."""
# Even a fund of which no flow is expected may move this share of its commitment.
_SMALLEST_FLOW = 10 * NOTHING
# The total of a long past is bounded, so its variance falls as it nears the bound, to this part.
_LEAST_ROOM = 0.1
# In mid-life about this share of a fund's total value is NAV, through which a gain raises it.
_UNREALISED = 0.6
# The correction for reverse causation is of first order, and fails beyond this size.
_MOST_REVERSED = 0.2
_TINY = 1e-9


def flow_misfit(sample: Sample, part: str, expected: Floats) -> tuple[Floats, Floats]:
    """The residual of calls or distributions, and a variance that grows with their mean."""
    seen, mean = sample.seen[part], expected[FLOW]
    bound = 1.0 if part == "drawdown" else np.maximum(seen + sample.closing, NOTHING)
    room = np.where(sample.watched, 1.0, 1 + _LEAST_ROOM - np.clip(mean / bound, 0, 1))
    return seen - mean, (mean + _SMALLEST_FLOW) * room


def gain_misfit(sample: Sample, values: Values, expected: Floats) -> tuple[Floats, Floats]:
    """The fund's own gain after that on its exits, and a variance that grows with its NAV."""
    gain, exits = own_gain(sample, values, expected)
    variance = sample.years * expected[BASE] + SMALLEST_NAV
    return gain - values["value.uplift"][sample.group] * exits, variance


def own_gain(sample: Sample, values: Values, expected: Floats) -> tuple[Floats, Floats]:
    """The gain that the market and the strategy leave, and the exits that were not expected."""

    def term(name: str) -> Floats:
        return np.asarray(values[name][sample.group])

    # An early gain raises the year's later distributions, which would pass for an uplift. The slope
    # that this alone gives is the covariance of the two over the variance of distributions.
    paid, years = expected[FLOW] + _TINY, sample.years
    later = paid / (expected[BASE] + _TINY) * (1 - STEP / years) / 2
    swing = (term("value.idiosyncratic_volatility") * expected[OWN_RISK]) ** 2
    covariance = later * (1 + term("distribution.performance") * _UNREALISED) * swing
    lumps = Lumps(term("distribution.volatility"), 1.0, term("distribution.granularity"))
    variance = lumps.relative_variance(paid, years) * paid**2 + _TINY
    exits = (sample.seen["distribution"] - expected[FLOW]) * sample.watched
    reversed_ = np.minimum(covariance / variance, _MOST_REVERSED) * exits
    return sample.seen["value"] - expected[GAIN] - reversed_, exits
