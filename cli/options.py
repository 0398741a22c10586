"""The tree of commands, and the options that they share.

A family's module registers each command with the declaration of its options:

    commands.job("fit firms", FitFirms)
"""

import sys
from argparse import SUPPRESS, Action, ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import jcurve
from jcurve.cli.flags import add_flags, keywords
from jcurve.core.errors import InputError
from jcurve.core.progress import step
from jcurve.options.declaration import Options
from jcurve.options.parsing import meaning, numbers, pair, setting

if TYPE_CHECKING:
    from jcurve.data.result import Result
    from jcurve.data.table import Reading, Table

_GROUPS = {
    "check": "Read a file, and show how it was understood.",
    "fit": "Fit a model to your data.",
    "simulate": "Simulate risk from a model.",
    "generate": "Make synthetic input from a model.",
    "var": "Value-at-Risk from NAV returns or from cash flows.",
    "backtest": "Score a model's forecasts against what happened.",
}


def _starts(text: str) -> str | list[float]:
    return text if text == "all" else numbers(text)


def _flag(metavar: str, text: str, **more: Any) -> dict[str, Any]:
    return {"metavar": metavar, "help": text, **more}


# An option that the user leaves out is None, and the Python function's default applies.
_SHARED: dict[str, dict[str, dict[str, Any]]] = {
    "seed": {"--seed": _flag("N", "random seed (default 0)", type=int)},
    "workers": {
        "--jobs": _flag("N", "cores to use (default: all)", type=int),
        "--scheduler": _flag("ADDRESS", "run on this Dask scheduler"),
    },
    "as_of": {"--as-of": _flag("DATE", "use nothing after this date, such as 2024-12-31")},
    "market": {
        "--market": _flag("FILE", "equity index and high-yield spread; repeatable", action="append")
    },
    "paths": {"--paths": _flag("N", "Monte Carlo paths", type=int)},
    "levels": {"--levels": _flag("LIST", "probabilities, such as 0.01,0.05,0.5", type=numbers)},
    "horizons": {"--horizons": _flag("LIST", "years, such as 1,3,inf", type=numbers)},
    "starts": {"--starts": _flag("LIST", "years from today, such as 0,2.5, or all", type=_starts)},
    "set": {
        "--set": _flag(
            "NAME=VALUE", "override a model parameter; repeatable", type=setting, action="append"
        )
    },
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
        parser = self._parser(name, handler, (options.__doc__ or "").partition("\n")[0])
        add_flags(parser, options)
        _add_output(parser)

    def _parser(
        self, name: str, handler: Callable[[Namespace], None], summary: str
    ) -> ArgumentParser:
        group, _, word = name.rpartition(" ")
        if group not in self._branches:
            text = _GROUPS[group]
            branch = self._branches[""].add_parser(group, help=text, description=text)
            self._branches[group] = branch.add_subparsers(metavar="KIND", required=True)
        parser = self._branches[group].add_parser(
            word, help=summary, description=summary, allow_abbrev=False
        )
        parser.set_defaults(handler=handler)
        return parser

    def add(
        self, name: str, handler: Callable[[Namespace], None], summary: str, *shared: str
    ) -> ArgumentParser:
        """Add a command of one or two words, with the output options and the `shared` ones."""
        parser = self._parser(name, handler, summary)
        for key in shared:
            if key == "reading":
                _add_reading(parser)
            else:
                for flag, settings in _SHARED[key].items():
                    parser.add_argument(flag, **settings)
        # Scripts pass these to every command; where nothing is drawn they change nothing.
        for key, flag in (("seed", "--seed"), ("workers", "--jobs")):
            if key not in shared:
                parser.add_argument(flag, type=int, help=SUPPRESS)
        _add_output(parser)
        return parser


def _add_reading(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("reading files").add_argument
    add("--column", **_flag("NAME=HEADER", "such as nav='Fair Value'", type=pair, action="append"))
    add("--sheet", help="the sheet of a workbook")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    for flag, value, day in (("--day-first", True, "3 April"), ("--month-first", False, "4 March")):
        add(flag, dest="day_first", action="store_const", const=value, help=f"03/04 is {day}")
    add("--encoding", help="the code page of a text file, such as cp1250")
    for flag, value, text in (
        ("--cumulative", True, "flows are running totals"),
        ("--per-period", False, "flows are per period, although they only ever rise"),
    ):
        add(flag, dest="cumulative", action="store_const", const=value, help=text)
    text = "what a type of transaction means, such as 'True-up=refund'; repeatable"
    add("--type", **_flag("NAME=MEANING", text, type=meaning, action="append", dest="types"))
    kept = ["signs", "dates", "names", "repeats"]
    add("--as-written", choices=kept, action="append", help="leave these as they are; repeatable")
    add("--fiscal-year-end", **_flag("MONTH", "the fiscal year's last month, 1 to 12", type=int))
    add("--report-date", metavar="DATE", help="the date of a table of funds that has none")
    add("--market-dated", choices=["start", "end"], help="which end of its period dates a price")
    directions = ["home-per-foreign", "foreign-per-home"]
    add("--fx-direction", choices=directions, help="which way exchange rates are quoted")


def _add_output(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--out", **_flag("DIR", "output folder (default: jcurve-out)", default="jcurve-out"))
    add("--no-report", action="store_true", help="write CSV and JSON only")
    add("--quiet", action="store_true", help="print only warnings and errors")


def reading(options: Namespace, shared: bool = True) -> "Reading":
    """The reading options. If they are `shared` by several files, follow with `confirm_columns`."""
    return {
        "columns": dict(options.column or ()),
        "sheet": options.sheet,
        "decimal": options.decimal,
        "day_first": options.day_first,
        "encoding": options.encoding,
        "cumulative": options.cumulative,
        "types": dict(options.types or ()),
        "as_written": options.as_written,
        "fiscal_year_end": options.fiscal_year_end,
        "report_date": options.report_date,
        "fallback_date": getattr(options, "as_of", None),
        "market_dated": options.market_dated,
        "fx_direction": options.fx_direction,
        "shared": shared,
    }


def confirm_columns(options: Namespace, *tables: "Table | Result | None") -> None:
    """Refuse a `--column` that fitted none of the command's files."""
    from jcurve.options.job import confirm_columns as confirm

    sources = [source for table in tables if table is not None for source in table.sources]
    confirm(dict(options.column or ()), sources)


def given(options: Namespace, *names: str) -> dict[str, Any]:
    """The named options that the user gave, as keyword arguments.

    `workers` stands for jobs, scheduler and progress; `set` becomes the mapping `overrides`.
    """
    values = {name: getattr(options, name) for name in names if name not in ("workers", "set")}
    if "workers" in names:
        values |= {"jobs": options.jobs, "scheduler": options.scheduler}
        values["progress"] = not options.quiet
    if "set" in names and options.set:
        values["overrides"] = dict(options.set)
    return {name: value for name, value in values.items() if value is not None}


def finish(result: "Result", options: Namespace, subfolder: str = "") -> None:
    """Write a result into `--out` (or a folder inside it), and print its summary."""
    from jcurve.reports.writer import write_report

    with step("Writing", shown=not options.quiet):
        out = write_report(result, Path(options.out, subfolder), report=not options.no_report)
    if not options.quiet:
        print(result.summary())
    for note in result.notes:
        if note.severity == "warning":
            print(note, file=sys.stderr)
        elif not options.quiet:
            print(note)
    for warning in result.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    if not options.quiet:
        if doubts := int((result.checks["severity"] == "warning").sum()):
            print(f"Data checks with a warning: {doubts:,}, listed in data_checks.csv.")
        print(f"Wrote {out if options.no_report else out / 'report.html'}\n")
