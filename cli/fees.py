"""`jcurve waterfall`: fees and carried interest on one fund's flows."""

from jcurve.cli.options import Commands
from jcurve.options.fees import ShareOut


def register(commands: Commands) -> None:
    """Add the command."""
    commands.job("waterfall", ShareOut)
