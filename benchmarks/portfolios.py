"""A portfolio from keywords, for the benchmarks and tests that look inside a job."""

from jcurve.options.portfolio import Setup
from jcurve.simulation.funds import portfolio


def assemble(model, funds=None, **setup):
    """The portfolio that a job with these arguments would run."""
    return portfolio.assemble(model, funds, Setup(**setup))
