"""The commands `var nav` and `performance`."""

from jcurve.cli.options import Commands
from jcurve.options.nav import MeasurePerformance, VarNav


def register(commands: Commands) -> None:
    """Add the commands that need no model."""
    commands.job("var nav", VarNav)
    commands.job("performance", MeasurePerformance, "fund_performance")
