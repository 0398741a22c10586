"""Read exchange rates, and describe how a portfolio's currencies have moved."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.errors import InputError
from jcurve.data.funds.reader import FLOWS, Funds
from jcurve.data.intake.context import quote
from jcurve.data.intake.reader import read_table
from jcurve.data.intake.vocabulary.number_forms import is_nothing, parse_number
from jcurve.data.intake.vocabulary.schema import CURRENCY, DATE, Column, Schema
from jcurve.data.periods import month_of
from jcurve.data.portfolio.direction import per_unit, without_pairs
from jcurve.data.portfolio.quotes import is_of_fred
from jcurve.data.reconciliation import standing
from jcurve.data.series import period_ends
from jcurve.data.table import Checks, Reading, Table, TableSource, join_checks
from jcurve.models.portfolio.currencies import Currencies

_RATE = Column("rate", "number", synonyms=("fx", "fx rate", "exchange rate", "spot"))
_CODE = Column("currency", "text", synonyms=CURRENCY.synonyms, filled=True, category=True)
_FORMS = Schema("fx", (DATE, _CODE, _RATE)), Schema("fx", (DATE,), keep_extra=True)
_FEWEST_MOVES = 12
# Typical of one large currency against another.
_ASSUMED_VOLATILITY = 0.1
_STALE_DAYS = 100


@dataclass(frozen=True, eq=False, repr=False)
class Rates(Table):
    """`date`, `currency` and `rate`, as the file quotes it. `against` settles which way that is."""

    direction: str | None = None
    """The option `fx_direction`."""
    base: str | None = None
    """The currency that the rates are in, if the headers say."""

    def against(self, home: str, wanted: Collection[str]) -> "Rates":
        """What one unit of each `wanted` currency is worth in `home`."""
        checks = Checks(self.name, self.checks)
        how = {"base": self.base, "direction": self.direction}
        frame = per_unit(self.frame, home, wanted, **how, checks=checks)
        return Rates(frame, checks.frame(), self.sources, "home-per-foreign", home)

    def used(self, currencies: Currencies | None) -> pd.DataFrame:
        """Data checks that say how the rates were read, and which convert today's amounts."""
        if currencies is None:
            return join_checks()
        home, plain = currencies.home, replace(self, checks=join_checks())
        checks = Checks(self.name, plain.against(home, currencies.names).checks)
        spots = zip(currencies.names, currencies.spot, strict=True)
        listed = ", ".join(f"1 {name} = {spot:.4g} {home}" for name, spot in spots)
        checks.add("rates_used", "info", None, f"Today's amounts are converted at {listed}.")
        return checks.frame()

    def by_date(self, as_of: pd.Timestamp) -> pd.DataFrame:
        """The rates up to `as_of`, with a column per currency."""
        known = self.frame[self.frame["date"] <= as_of]
        return known.pivot(index="date", columns="currency", values="rate")


def read_rates(source: Table | TableSource, **reading: Unpack[Reading]) -> Rates:
    """Read `date, currency, rate`, or a date and one column per currency."""
    if isinstance(source, Rates):
        return source
    table = read_table(source.frame if isinstance(source, Table) else source, _FORMS, **reading)
    checks, frame = Checks(table.name, table.checks), table.frame
    if list(frame.columns) != ["date", "currency", "rate"]:
        if "rate" in frame:
            raise InputError(
                "does not say which currency the rate is for. Add a column currency, or name "
                "the column after the currency, such as USD.",
                file=table.name,
            )
        _refuse_words(frame, table.name)
        frame = frame[["date", *frame.select_dtypes("number")]]
        frame = frame.melt("date", var_name="currency", value_name="rate", ignore_index=False)
    checks.add("no_rate", "info", frame.index[frame["rate"].isna()], "No rate; left out.")
    frame = frame.dropna().assign(currency=lambda rows: rows["currency"].str.upper())
    if frame.empty:
        raise InputError("has no rates. Give date, currency and rate.", file=table.name)
    ends = period_ends(frame["date"], reading, checks)
    headers = table.sources[0].columns
    _doubt_averages(
        [*headers.values(), *frame["currency"].unique()],
        (ends > frame["date"]).mean() > 0.5,
        checks,
    )
    frame["date"] = ends
    repeated = frame.duplicated().to_numpy()
    checks.add("duplicate_row", "warning", frame.index[repeated], "Repeated row left out.")
    frame = frame[~repeated].sort_values(["currency", "date"], kind="stable")
    for faulty, message in (
        (frame["rate"] <= 0, "a rate must be above zero. Leave a missing one empty."),
        (frame.duplicated(["currency", "date"]), "a second rate for its date. Keep one."),
    ):
        if faulty.any():
            raise InputError(message, file=table.name, row=int(frame.index[faulty][0]))
    frame, base = without_pairs(frame)
    return Rates(frame, checks.frame(), table.sources, reading.get("fx_direction"), base)


def _doubt_averages(names: list[str], dated_at_start: bool, checks: Checks) -> None:
    """Changes of a period's average have 2/3 of the variance of those of its end (Working 1960)."""
    codes = [code for code in dict.fromkeys(name.upper() for name in names) if is_of_fred(code)]
    averaged = [code for code in codes if not code.startswith("D")]
    if averaged:
        daily = " and ".join("D" + code.removeprefix("A") for code in averaged)
        what, remedy = f"FRED's {' and '.join(averaged)} holds", f"Use the daily series {daily}"
    elif codes and dated_at_start:
        what = f"Unless the end of the period was chosen, FRED's {' and '.join(codes)} holds"
        remedy = "Download it at its daily frequency"
    elif any(re.search(r"average|\bavg\b", name.replace("_", " "), re.I) for name in names):
        what, remedy = "By its header the file holds", "Use daily rates, or those of month ends"
    else:
        return
    message = (
        f"{what} averages over each period, not the rates at its end. That understates the "
        f"currency's volatility by about a fifth. {remedy}."
    )
    checks.add("average_rates", "warning", None, message)


def _refuse_words(frame: pd.DataFrame, file: str) -> None:
    """One faulty cell would make a whole column of rates text, and the currency would be lost."""
    for name, texts in frame.select_dtypes([object, "string"]).items():
        given = texts[[isinstance(text, str) and not is_nothing(text) for text in texts]]
        wrong = given[[parse_number(text) is None for text in given]]
        if 0 < len(wrong) < len(given) / 2:
            message = f"{quote(wrong.iloc[0])} is not a rate. Correct it, or empty the cell."
            raise InputError(message, file=file, row=int(wrong.index[0]), column=str(name).upper())


def home_currency(held: Collection[str], rates: Rates | None, given: str | None) -> str | None:
    """The reporting currency: the one asked for, or else the only one that needs no rate."""
    quoted = set() if rates is None else set(rates.frame.loc[rates.frame["rate"] != 1, "currency"])
    unquoted = sorted(set(held) - quoted)
    if given is not None:
        return given.upper()
    if len(unquoted) > 1 or (rates is not None and not unquoted):
        raise InputError(
            f"The holdings are in {', '.join(sorted(held)) or 'no stated currency'}. Name the "
            "reporting currency with --currency, and give rates for the others with --fx."
        )
    return unquoted[0] if unquoted else None


def describe_currencies(
    home: str,
    foreign: Collection[str],
    rates: Rates | None,
    index: "pd.Series[float] | None",
    as_of: pd.Timestamp,
) -> tuple[Currencies, tuple[str, ...]]:
    """Spot rates, and volatilities and correlations of monthly moves. `index` is the market's."""
    names = sorted(foreign)
    levels = pd.DataFrame() if rates is None else rates.against(home, names).by_date(as_of)
    if missing := [name for name in names if name not in levels]:
        raise InputError(
            f"There is no rate for {', '.join(missing)} on or before {as_of:%Y-%m-%d}. Give --fx a "
            f"file of date, currency and rate, in {home} per unit.",
            file=rates.name if rates else None,
        )
    warnings = [
        f"The last rate for {name} is of {date:%Y-%m-%d}."
        for name in names
        if (as_of - (date := levels[name].dropna().index[-1])).days > _STALE_DAYS
    ]
    monthly = levels[names].groupby(month_of(levels.index)).last()
    moves = pd.DataFrame({name: _moves(monthly[name].dropna()) for name in names})
    known = moves.count() >= _FEWEST_MOVES
    if not known.all():
        warnings.append(
            f"The rates of {', '.join(known.index[~known])} have fewer than {_FEWEST_MOVES} moves, "
            f"so a volatility of {_ASSUMED_VOLATILITY:.0%} and no correlation are assumed."
        )
    with_market = np.zeros(len(names))
    if index is None:
        warnings.append("Without --market, currencies move independently of the stock market.")
    else:
        pairs = (
            (moves[name], _moves(index.reindex(monthly[name].dropna().index))) for name in names
        )
        with_market = np.nan_to_num([a.corr(b, min_periods=_FEWEST_MOVES) for a, b in pairs])
    correlation = moves.corr(min_periods=_FEWEST_MOVES).fillna(0).to_numpy(copy=True)
    np.fill_diagonal(correlation, 1)
    volatility = np.where(known, moves.std(), _ASSUMED_VOLATILITY)
    spot = monthly.ffill().to_numpy()[-1]
    return Currencies(home, tuple(names), spot, volatility, with_market, correlation), (*warnings,)


def _moves(level: "pd.Series[float]") -> "pd.Series[float]":
    """Log changes between the months of the index, each scaled to a year's variance."""
    years = np.diff(level.index) / 12
    return pd.Series(np.diff(np.log(level.to_numpy())) / np.sqrt(years), level.index[1:])


def rates_on(
    dates: "pd.Series[pd.Timestamp]", codes: "pd.Series[str]", rates: Rates, home: str
) -> Floats:
    """For each row the last rate on or before its date. The `rates` are against `home`."""
    quoted = rates.by_date(dates.max()).ffill()
    known = quoted.reindex(index=dates.unique(), method="ffill").stack()
    rate = np.asarray(known.reindex(pd.MultiIndex.from_arrays([dates, codes])), float)
    rate = np.where(codes == home, 1.0, rate)
    if (missing := np.isnan(rate)).any():
        raise InputError(
            f"has no rate for {codes[missing].iloc[0]} as early as "
            f"{dates[missing].iloc[0]:%Y-%m-%d}. Extend it back to the first flows.",
            file=rates.name,
        )
    return rate


def in_home_currency(funds: Funds, rates: Rates | None, home: str | None) -> Funds:
    """The funds with each row converted at the last rate on or before its date."""
    if rates is None or "currency" not in funds.frame:
        return funds
    frame = funds.frame
    codes = frame["currency"].str.upper().groupby(frame["fund_id"]).transform("last").fillna(home)
    if home is None or (codes == home).all():
        return funds
    rate = rates_on(frame["date"], codes, rates.against(home, set(codes) - {home}), home)
    amounts = frame.columns.intersection([*FLOWS, "nav", "commitment", "unfunded"])
    converted = frame.assign(currency=home, **{name: frame[name] * rate for name in amounts})
    checks, fund = Checks(funds.name, funds.checks), pd.factorize(frame["fund_id"])[0]
    text = f"Each row is converted to {home} at the rate of its date"
    checks.step("currency", standing(frame, fund), standing(converted, fund), text, "routine")
    return replace(funds, frame=converted, checks=checks.frame())
