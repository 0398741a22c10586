"""`jcurve demo`: every model family, end to end, on synthetic data."""

import os
import sys
from argparse import SUPPRESS, Namespace
from collections.abc import Sequence
from pathlib import Path
from subprocess import PIPE, Popen

from jcurve.cli import exits, firms, funds, portfolio
from jcurve.cli.options import Commands

_PARTS = {
    "funds": ("From a funds file to a budget", funds.demo),
    "portfolio": ("From a funds file to the committee report", portfolio.demo),
    "exits": ("Deal exits", exits.demo),
    "firms": ("Buy-out capital", firms.demo),
}
_LATER = ("exits", "firms")


def register(commands: Commands) -> None:
    """Add `demo`."""
    summary = "Write a budget, a committee report and each model's reports, on synthetic data."
    parser = commands.add("demo", _demo, summary, "seed", "workers")
    parser.add_argument("--only", choices=list(_PARTS), help="run just this part")
    parser.add_argument("--later-parts", action="store_true", help=SUPPRESS)


def _demo(options: Namespace) -> None:
    if options.later_parts:
        _run(_LATER, options)
        return
    parts = [options.only] if options.only else list(_PARTS)
    alone = options.only or options.scheduler or options.jobs is not None or os.cpu_count() == 1
    if alone:
        _run(parts, options)
    else:
        _side_by_side(options)
    if not (options.quiet or options.no_report):
        folders = (Path(options.out, part) for part in parts)
        reports = [report for folder in folders for report in sorted(folder.rglob("report.html"))]
        print("Open these in a browser:", *reports, sep="\n  ")


def _run(parts: Sequence[str], options: Namespace) -> None:
    for part in parts:
        title, run = _PARTS[part]
        if not options.quiet:
            print(f"== {title}, on synthetic data ==\n")
        run(options)


def _side_by_side(options: Namespace) -> None:
    """Drawing and compiling take one core, so a second process runs the later parts meanwhile."""
    command = [sys.executable, "-P", "-m", "jcurve.cli", "demo", "--later-parts"]
    command += [f"--out={options.out}", *[f"--seed={options.seed}"] * (options.seed is not None)]
    command += ["--quiet"] * options.quiet + ["--no-report"] * options.no_report
    with Popen(command, stdout=PIPE, stderr=PIPE, text=True, errors="replace") as other:
        try:
            _run([part for part in _PARTS if part not in _LATER], options)
            printed, warned = other.communicate()
        finally:
            other.terminate()
    if other.returncode:
        # Whatever stopped it will then be reported as in any other command.
        _run(_LATER, options)
    else:
        print(printed, end="")
        print(warned, end="", file=sys.stderr)
