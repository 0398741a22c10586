"""`jcurve demo`: every model family, end to end, on synthetic data."""

from argparse import Namespace
from pathlib import Path

from jcurve.cli import exits, firms, funds, portfolio
from jcurve.cli.options import Commands

_PARTS = {
    "funds": ("From a funds file to a budget", funds.demo),
    "portfolio": ("From a funds file to the committee report", portfolio.demo),
    "exits": ("Deal exits", exits.demo),
    "firms": ("Buy-out capital", firms.demo),
}


def register(commands: Commands) -> None:
    """Add `demo`."""
    summary = "Write a budget, a committee report and each model's reports, on synthetic data."
    parser = commands.add("demo", _demo, summary, "seed", "workers")
    parser.add_argument("--only", choices=list(_PARTS), help="run just this part")


def _demo(options: Namespace) -> None:
    parts = [options.only] if options.only else list(_PARTS)
    for part in parts:
        title, run = _PARTS[part]
        if not options.quiet:
            print(f"== {title}, on synthetic data ==\n")
        run(options)
    if not (options.quiet or options.no_report):
        reports = [
            r for part in parts for r in sorted(Path(options.out, part).rglob("report.html"))
        ]
        print("Open these in a browser:", *reports, sep="\n  ")
