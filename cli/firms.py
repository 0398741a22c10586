"""The commands `fit firms`, `simulate firms` and `generate firms`."""

from jcurve.cli.options import Commands
from jcurve.options.firms import FitFirms, GenerateFirms, SimulateFirms


def register(commands: Commands) -> None:
    """Add this family's commands."""
    commands.job("fit firms", FitFirms)
    commands.job("simulate firms", SimulateFirms)
    commands.job("generate firms", GenerateFirms)
