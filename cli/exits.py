"""The commands on deals."""

from argparse import Namespace
from pathlib import Path
from typing import Any, Literal

import jcurve
from jcurve.cli.options import Commands, finish
from jcurve.options.exits import BacktestExits, FitExits, GenerateExits, PredictExits, SimulateExits

_DEMOS: dict[str, tuple[str, int | None, Literal["paper", "marks"]]] = {
    "exits": ("preset:tausch-2022", None, "paper"),
    "exits/marks": ("preset:marks-example", 400, "marks"),
}


def register(commands: Commands) -> None:
    """Add this family's commands."""
    commands.job("fit exits", FitExits)
    commands.job("simulate exits", SimulateExits)
    commands.job("predict exits", PredictExits)
    commands.job("generate exits", GenerateExits)
    commands.job("backtest exits", BacktestExits)


def demo(options: Namespace, seed: int, workers: dict[str, Any]) -> None:
    """For each model of deals: draw a ledger, fit it, and simulate its open deals."""
    chosen: dict[str, Any] = workers | {"seed": seed}
    for folder, (preset, deals, dynamics) in _DEMOS.items():
        synthetic = jcurve.generate_exits(preset, deals=deals, seed=seed)
        finish(synthetic, Namespace(**{**vars(options), "no_report": True}), f"{folder}/data")
        files = Path(options.out, folder, "data")
        data = jcurve.read_ledger(files / "ledger.csv"), jcurve.read_market(files / "market.csv")
        fit = jcurve.fit_exits(*data, dynamics=dynamics, **chosen)
        finish(fit, options, f"{folder}/fit")
        finish(
            jcurve.simulate_exits(fit.model, *data, paths=4000, **chosen), options, f"{folder}/risk"
        )
    each = jcurve.predict_exits(fit.model, *data, horizons=(1, 3), paths=1000, **chosen)
    finish(each, options, f"{folder}/deals")
