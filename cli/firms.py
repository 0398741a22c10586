"""The commands `fit firms`, `simulate firms` and `generate firms`."""

from argparse import Namespace

import jcurve
from jcurve.cli.options import Commands, finish, given
from jcurve.options.firms import FitFirms, GenerateFirms, SimulateFirms

_EXAMPLE = "preset:firms-example"


def register(commands: Commands) -> None:
    """Add this family's commands."""
    commands.job("fit firms", FitFirms)
    commands.job("simulate firms", SimulateFirms)
    commands.job("generate firms", GenerateFirms)


def demo(options: Namespace) -> None:
    """Draw peers and buy-outs, fit the peers, and compute the buy-outs' capital."""
    data = jcurve.generate_firms(_EXAMPLE, **given(options, "seed"))
    finish(data, options, "firms/data")
    fit = jcurve.fit_firms(data.peers, **given(options, "workers"))
    finish(fit, options, "firms/fit")
    keywords = given(options, "seed", "workers")
    capital = jcurve.simulate_firms(fit.model, data.buyouts, paths=10_000, **keywords)
    finish(capital, options, "firms/risk")
