"""`jcurve demo`: every model family, end to end, on synthetic data."""

from argparse import SUPPRESS, Namespace
from dataclasses import KW_ONLY
from pathlib import Path
from typing import Annotated, Any, Literal

import jcurve
from jcurve.cli import exits
from jcurve.cli.flags import keywords
from jcurve.cli.options import Commands, finish
from jcurve.options.declaration import Option
from jcurve.options.shared import Parallel, Seed


class Demo(Parallel):
    """Write a budget, a committee report and each model's reports, on synthetic data."""

    _: KW_ONLY
    only: Annotated[
        Literal["funds", "portfolio", "exits", "firms"] | None, Option("Run just this part.")
    ] = None
    later_parts: Annotated[bool, Option(SUPPRESS)] = False
    seed: Seed = 0


def register(commands: Commands) -> None:
    """Add `demo`."""
    commands.command("demo", Demo, _demo)


def _demo(parsed: Namespace) -> None:
    options = Demo(**keywords(parsed, Demo))
    parts = [options.only] if options.only else list(_PARTS)[2 * options.later_parts :]
    # No decision hangs on synthetic data, so each job shows only its first warning.
    parsed.most_warnings = 1
    for part in parts:
        title, run = _PARTS[part]
        if not parsed.quiet:
            print(f"== {title}, on synthetic data ==\n")
        run(parsed, options.seed, options.keywords(Parallel))
    if not (parsed.quiet or parsed.no_report):
        folders = (Path(parsed.out, part) for part in parts)
        reports = [report for folder in folders for report in sorted(folder.rglob("report.html"))]
        print("Open these in a browser:", *reports, sep="\n  ")


def _budget(parsed: Namespace, seed: int, workers: dict[str, Any]) -> None:
    """Write the example's files, and budget its funds with the preset, which needs no fit."""
    from jcurve.reports.committee.example import write_example

    files = write_example(Path(parsed.out, "funds", "data"), seed=seed).parent
    known: dict[str, Any] = {
        name: files / f"{name}.csv" for name in ("funds", "market", "commitments", "facts")
    }
    budget = jcurve.forecast("preset:funds-2026", paths=5000, seed=seed, **workers, **known)
    finish(budget, parsed, "funds/budget")


def _committee(parsed: Namespace, seed: int, workers: dict[str, Any]) -> None:
    """Run the quarter-end job on the example's funds, with no settings."""
    from jcurve.reports.committee.example import INVESTOR, write_example

    files = write_example(Path(parsed.out, "portfolio", "inputs"), seed=seed).parent
    chosen: dict[str, Any] = (
        INVESTOR | workers | {"market": files / "market.csv", "paths": 2000, "seed": seed}
    )
    finish(jcurve.run(files / "funds.csv", **chosen), parsed, "portfolio/committee")


def _firms(parsed: Namespace, seed: int, workers: dict[str, Any]) -> None:
    """Draw peers and buy-outs, fit the peers, and compute the buy-outs' capital."""
    data = jcurve.generate_firms("preset:firms-example", seed=seed)
    finish(data, Namespace(**vars(parsed) | {"no_report": True}), "firms/data")
    fit = jcurve.fit_firms(data.peers, **workers)
    finish(fit, parsed, "firms/fit")
    capital = jcurve.simulate_firms(fit.model, data.buyouts, paths=10_000, seed=seed, **workers)
    finish(capital, parsed, "firms/risk")


_PARTS = {
    "funds": ("From a funds file to a budget", _budget),
    "portfolio": ("From a funds file to the committee report", _committee),
    "exits": ("Deal exits", exits.demo),
    "firms": ("Buy-out capital", _firms),
}
