"""The options, and the groups of them, that jobs of every family have."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY
from functools import partial
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, cast

from jcurve.core.limits import MAX_PATHS, check_horizons, check_levels, check_returns, check_seed
from jcurve.options.declaration import Input, Option, Options
from jcurve.options.parsing import count_or_dates, meaning, numbers, word_or_rate

if TYPE_CHECKING:
    from jcurve.core.workers import Scheduler, Workers
    from jcurve.data.market import MarketSource
    from jcurve.data.periods import DateLike
    from jcurve.data.table import Reading

SEED = Option("The random seed.", "N", check=check_seed)
Seed = Annotated[int, SEED]
AsOf = Annotated[
    "DateLike | None", Option("Use nothing after this date, such as 2024-12-31.", "DATE")
]
PATHS = Option("The number of Monte Carlo paths.", within=(10, MAX_PATHS))
Paths = Annotated[int, PATHS]
Levels = Annotated[
    Iterable[float] | float,
    Option("Tail probabilities.", "LIST", check=check_levels, parse=numbers),
]
Horizons = Annotated[
    Iterable[float] | float,
    Option("Years ahead, such as 1,3,inf.", "LIST", check=check_horizons, parse=numbers),
]
Overrides = Annotated[
    Mapping[str, float] | None,
    Option("Parameters of the model to change, by their names.", "NAME=VALUE", flag="--set"),
]
Returns = Annotated[
    Literal["history", "prudent"] | float | None,
    Option(
        "The mean return: history, the best estimate; prudent, without alpha; or a yearly rate "
        "such as 0.08. Plans and deals default to history, and the risks of funds to prudent.",
        "VIEW",
        check=check_returns,
        parse=word_or_rate,
    ),
]
MARKET = Input("An equity index, and a high-yield spread if there is one.", repeatable=True)
Market = Annotated["MarketSource | None", MARKET]
Origins = Annotated[
    "int | Sequence[DateLike]",
    Option(
        "How many yearly origins, back from the end; or their dates, such as 2018Q4,2019Q4.",
        "N|DATES",
        parse=count_or_dates,
    ),
]


class Parallel(Options):
    """Where the work runs. It changes no number."""

    _: KW_ONLY
    jobs: Annotated[int | None, Option("The cores to use; all by default.", record="never")] = None
    scheduler: Annotated[
        "Scheduler", Option("Run on this Dask scheduler.", "ADDRESS", record="never")
    ] = None
    progress: Annotated[bool, Option("Show a progress bar.", flag=None, record="never")] = False

    @property
    def workers(self) -> "Workers":
        """What runs the job's chunks."""
        from jcurve.core.workers import Workers

        return Workers(self.jobs, self.scheduler, self.progress)


_of_files = partial(Option, group="reading files", record="if set")


class Reads(Options):
    """What settles how a job's files are read. The readers take the same keywords."""

    several_files: ClassVar[bool] = True

    _: KW_ONLY
    columns: Annotated[
        Mapping[str, str] | None,
        _of_files("A column's header, such as nav='Fair Value'.", "NAME=HEADER", flag="--column"),
    ] = None
    sheet: Annotated[str | None, _of_files("The sheet of a workbook.")] = None
    decimal: Annotated[Literal[".", ","] | None, _of_files("The decimal mark.", "MARK")] = None
    day_first: Annotated[
        bool | None,
        _of_files(
            "Whether 03/04 is 3 April (day first) or 4 March.",
            flag={"--day-first": True, "--month-first": False},
        ),
    ] = None
    encoding: Annotated[str | None, _of_files("A text file's code page, such as cp1250.")] = None
    cumulative: Annotated[
        bool | None,
        _of_files(
            "Whether flows are running totals or per period.",
            flag={"--cumulative": True, "--per-period": False},
        ),
    ] = None
    types: Annotated[
        Mapping[str, str] | None,
        _of_files(
            "What a type of transaction means, such as True-up=refund.",
            "NAME=MEANING",
            flag="--type",
            parse=meaning,
        ),
    ] = None
    as_written: Annotated[
        Collection[str] | None,
        _of_files(
            "What to leave as it is: signs, dates, names or repeats.", "WHAT", repeatable=True
        ),
    ] = None
    fiscal_year_end: Annotated[
        int | None, _of_files("The fiscal year's last month.", "MONTH", within=(1, 12))
    ] = None
    report_date: Annotated[
        "DateLike | None", _of_files("The date of a table of funds that has none.", "DATE")
    ] = None
    market_dated: Annotated[
        Literal["start", "end"] | None, _of_files("Which end of its period dates a price.")
    ] = None
    fx_direction: Annotated[
        Literal["home-per-foreign", "foreign-per-home"] | None,
        _of_files("Which way exchange rates are quoted."),
    ] = None
    fallback_date: Annotated[
        "DateLike | None",
        _of_files("As report_date, if no title gives it either; by default as_of.", flag=None),
    ] = None
    shared: Annotated[
        bool | None, _of_files("Let a reading option that does not fit a file pass.", flag=None)
    ] = None

    @property
    def reading(self) -> "Reading":
        """The keywords for a reader."""
        keywords = self.keywords(Reads)
        keywords["fallback_date"] = self.fallback_date or getattr(self, "as_of", None)
        keywords["shared"] = self.several_files if self.shared is None else self.shared
        return cast("Reading", keywords)

    def reading_of(self, second_file: object) -> "Reading":
        """The same, for a job whose second file is optional. Without it every option must fit."""
        return self.reading | {"shared": second_file is not None or bool(self.shared)}
