"""The commands on funds, and on portfolios of them."""

from jcurve.cli.options import Commands
from jcurve.options.committee import Run
from jcurve.options.funds import BacktestFunds, FitFunds, GenerateFunds
from jcurve.options.portfolio import Diversify, FundingTest, SimulateFunds, StressTest, VarCashflow
from jcurve.options.treasury import Forecast, Pace, Sell

_JOBS = {
    "fit funds": FitFunds,
    "simulate funds": SimulateFunds,
    "generate funds": GenerateFunds,
    "backtest funds": BacktestFunds,
    "forecast": Forecast,
    "pacing": Pace,
    "secondary": Sell,
    "var cashflow": VarCashflow,
    "stress": StressTest,
    "funding": FundingTest,
    "diversification": Diversify,
    "run": Run,
}


def register(commands: Commands) -> None:
    """Add these commands."""
    for name, options in _JOBS.items():
        commands.job(name, options)
