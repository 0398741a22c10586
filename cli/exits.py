"""The commands on deals."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import jcurve
from jcurve.cli.options import Commands, finish
from jcurve.options.exits import BacktestExits, FitExits, GenerateExits, SimulateExits


def register(commands: Commands) -> None:
    """Add this family's commands."""
    commands.job("fit exits", FitExits)
    commands.job("simulate exits", SimulateExits)
    commands.job("generate exits", GenerateExits)
    commands.job("backtest exits", BacktestExits)


def demo(options: Namespace, seed: int, workers: dict[str, Any]) -> None:
    """Draw a ledger of the paper's size, fit it, and simulate its open deals."""
    synthetic = jcurve.generate_exits("preset:tausch-2022", seed=seed)
    finish(synthetic, Namespace(**{**vars(options), "no_report": True}), "exits/data")
    folder = Path(options.out, "exits/data")
    ledger = jcurve.read_ledger(folder / "ledger.csv")
    market = jcurve.read_market(folder / "market.csv")
    chosen: dict[str, Any] = workers | {"seed": seed}
    fit = jcurve.fit_exits(ledger, market, **chosen)
    finish(fit, options, "exits/fit")
    finish(
        jcurve.simulate_exits(fit.model, ledger, market, paths=4000, **chosen),
        options,
        "exits/risk",
    )
