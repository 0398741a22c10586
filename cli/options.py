"""The tree of commands.

A family's module registers each command with the declaration of its options:

    commands.job("fit firms", FitFirms)
"""

import sys
from argparse import Action, ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import jcurve
from jcurve.cli.flags import add_flags, keywords
from jcurve.core.errors import InputError
from jcurve.core.progress import step
from jcurve.options.declaration import Options

if TYPE_CHECKING:
    from jcurve.data.result import Result

_GROUPS = {
    "check": "Read a file, and show how it was understood.",
    "fit": "Fit a model to your data.",
    "simulate": "Simulate risk from a model.",
    "predict": "Forecast each deal.",
    "generate": "Make synthetic input from a model.",
    "var": "Value-at-Risk from NAV returns or from cash flows.",
    "backtest": "Score a model's forecasts against what happened.",
}


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


class _Version(Action):
    def __call__(self, parser: ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(f"jcurve {version('jcurve')}")
        parser.exit()


class Commands:
    """The parser of every command."""

    def __init__(self) -> None:
        self.parser = _Parser(
            prog="jcurve",
            description="Fit private equity risk models to your own data, and simulate risk.",
            epilog="New here? Run: jcurve demo",
        )
        self.parser.add_argument("--version", action=_Version, nargs=0, help="show the version")
        self._branches = {"": self.parser.add_subparsers(metavar="COMMAND", required=True)}

    def job(
        self, name: str, options: type[Options], function: str | Callable[..., "Result"] = ""
    ) -> None:
        """Add a command that calls a job with the given options, and writes its result.

        `function` is the job, or its public name if that is not the command's with underscores.
        """

        def handler(parsed: Namespace) -> None:
            public = function or name.replace(" ", "_")
            work = getattr(jcurve, public) if isinstance(public, str) else public
            finish(work(**keywords(parsed, options)), parsed)

        self.command(name, options, handler)

    def command(
        self, name: str, options: type[Options], handler: Callable[[Namespace], None]
    ) -> None:
        """Add a command of one or two words. The first line of `options`' docstring sums it up."""
        summary = (options.__doc__ or "").partition("\n")[0]
        group, _, word = name.rpartition(" ")
        if group not in self._branches:
            text = _GROUPS[group]
            branch = self._branches[""].add_parser(group, help=text, description=text)
            self._branches[group] = branch.add_subparsers(metavar="KIND", required=True)
        parser = self._branches[group].add_parser(
            word, help=summary, description=summary, allow_abbrev=False
        )
        parser.set_defaults(handler=handler)
        add_flags(parser, options)
        _add_output(parser)


def _add_output(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--out", metavar="DIR", default="jcurve-out", help="The folder. Default: jcurve-out.")
    add("--no-report", action="store_true", help="Write CSV and JSON only.")
    add("--quiet", action="store_true", help="Print only warnings and errors.")


def finish(result: "Result", options: Namespace, subfolder: str = "") -> None:
    """Write a result into `--out` (or a folder inside it), and print its summary."""
    from jcurve.data.result import doubts_of
    from jcurve.reports.writer import write_report

    with step("Writing", shown=not options.quiet):
        out = write_report(result, Path(options.out, subfolder), report=not options.no_report)
    if not options.quiet:
        notes = [note for note in result.notes if note.severity != "warning"]
        notes.sort(key=lambda note: -note.at_stake)
        print(result.summary(), *result.returns_taken(), *notes, sep="\n")
    major, minor = doubts_of(result)
    shown = major[: getattr(options, "most_warnings", None)]
    for warning in shown:
        print(f"Warning: {warning}", file=sys.stderr)
    if not options.quiet:
        if rest := len(major) + len(minor) - len(shown):
            where = "run.json" if options.no_report else "the report"
            print(f"Lesser warnings: {rest:,}, listed in {where}.")
        if doubts := int((result.checks["severity"] == "warning").sum()):
            print(f"Data checks with a warning: {doubts:,}, listed in data_checks.csv.")
        print(f"Wrote {out if options.no_report else out / 'report.html'}\n")
