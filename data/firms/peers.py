"""Read the market capitalisations and debt of listed firms."""

from dataclasses import replace
from typing import TypeAlias, Unpack

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.core.errors import InputError
from jcurve.core.limits import check_choice
from jcurve.data.firms.units import DEBT, UNIT_RULES, mend_units
from jcurve.data.intake.reader import read_table
from jcurve.data.intake.vocabulary.schema import DATE, INDUSTRY, REGION, Column, Schema
from jcurve.data.table import Checks, Reading, Table, TableSource

PEERS = Schema(
    "peers",
    (
        Column(
            "firm_id",
            "text",
            synonyms=("firm", "ticker", "symbol", "company id", "peer"),
            loose=("company", "company name", "name", "isin", "id"),
            filled=True,
            identifier=True,
        ),
        replace(INDUSTRY, required=True),
        DATE,
        Column(
            "market_cap",
            "amount",
            synonyms=("market capitalisation", "market capitalization", "mcap", "mkt cap"),
            loose=("market value", "market value of equity", "equity value"),
        ),
        Column(
            "short_term_debt",
            "amount",
            synonyms=("st debt", "current debt", "short term borrowings"),
            loose=("short term liabilities", "current liabilities"),
            sparse=True,
        ),
        Column(
            "long_term_debt",
            "amount",
            synonyms=("lt debt", "non current debt", "long term borrowings"),
            loose=("long term liabilities",),
            sparse=True,
        ),
        REGION,
        Column("total_return", "number", required=False, synonyms=("total return index", "tri")),
    ),
)


class Peers(Table):
    """One row per firm and trading day, in that order, each with the debt last reported."""


PeersSource: TypeAlias = Peers | TableSource
_SPLITS = np.array([1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 50])


def read_peers(
    source: PeersSource, *, units: str = "cautious", **reading: Unpack[Reading]
) -> Peers:
    """Read listed peers: daily market capitalisation, and debt whenever it is reported.

    Args:
        source: A path or a DataFrame.
        units: What to do where leverage is above 99% or below 1%, as it is when thousands meet
            millions. `cautious` rescales what cannot be right and reports the rest; `paper`
            also rescales a firm whose debt is always tiny; `keep` only reports.
        **reading: Options that settle how the file is read.

    Example:
        >>> import jcurve
        >>> data = jcurve.generate_firms("preset:firms-example", firms=12, years=1, deals=5)
        >>> jcurve.read_peers(data.peers).frame["firm_id"].nunique()
        12
    """
    if isinstance(source, Peers):
        return source
    check_choice("units", units, UNIT_RULES)
    table = read_table(source, PEERS, **reading)
    checks = Checks(table.name, table.checks)
    _refuse_negative(table)
    frame = table.frame.assign(firm=pd.factorize(table.frame["firm_id"], sort=True)[0])
    frame = _one_row_per_day(frame, checks)
    for label in frame.columns.intersection(["industry", "region"]):
        frame[label] = _one_label_per_firm(frame, label, checks)
    frame = _priced_rows(_with_debt_carried(frame, checks), checks)
    mend_units(frame, units, checks)
    if "total_return" in frame:
        frame["total_return"] = _as_simple_returns(frame, checks)
    _doubt_splits(frame, checks)
    del frame["firm"]
    return Peers(frame, checks.frame(), table.sources)


def _doubt_splits(frame: pd.DataFrame, checks: Checks) -> None:
    """A price that is not adjusted for a split, times a fixed number of shares, seems to crash."""
    value = frame["market_cap"].to_numpy()
    falls = np.flatnonzero((value[1:] < 0.69 * value[:-1]) & (np.diff(frame["firm"]) == 0)) + 1
    if "total_return" in frame:
        falls = falls[np.isnan(frame["total_return"].to_numpy()[falls])]
    ratios = value[falls - 1] / value[falls]
    near = np.abs(np.log(ratios[:, None] / _SPLITS)).min(axis=1) < 0.06
    messages = [
        f"The market capitalisation of {name} falls by {1 - 1 / ratio:.0%} at once, as a share "
        "split would make it. If it is one, use adjusted prices or give total_return."
        for name, ratio in zip(frame["firm_id"].iloc[falls[near]], ratios[near], strict=True)
    ]
    checks.add("possible_split", "warning", frame.index[falls[near]], messages)


def _refuse_negative(table: Table) -> None:
    for name in ("market_cap", *DEBT):
        negative = table.frame[name][table.frame[name] < 0]
        if len(negative):
            raise InputError(
                f"{negative.iloc[0]:g} is negative. Correct it; debt is gross, not net of cash.",
                file=table.name,
                row=int(negative.index[0]),
                column=name,
            )


def _one_row_per_day(frame: pd.DataFrame, checks: Checks) -> pd.DataFrame:
    days, distinct = pd.factorize(frame["date"], sort=True)
    moment: Ints = frame["firm"].to_numpy() * len(distinct) + days
    if (np.diff(moment) > 0).all():
        return frame
    order = np.argsort(moment, kind="stable")
    frame, moment = frame.iloc[order].copy(), moment[order]
    repeated = np.diff(moment, prepend=-1) == 0
    if not repeated.any():
        return frame
    merged = frame.groupby(moment).transform("first")
    for name in frame.columns:
        clash = frame[frame[name].notna() & (frame[name] != merged[name])]
        if len(clash):
            raise InputError(
                f"firm {clash['firm_id'].iloc[0]} has two different values for "
                f"{clash['date'].iloc[0]:%Y-%m-%d}. Keep one, or add up its classes of shares.",
                file=checks.file,
                row=int(clash.index[0]),
                column=name,
            )
    message = "Merged with an earlier row of the same firm and day."
    checks.add("duplicate_row", "warning", frame.index[repeated], message)
    return merged.take(np.flatnonzero(~repeated))


def _one_label_per_firm(frame: pd.DataFrame, label: str, checks: Checks) -> "pd.Series[str]":
    codes, names = pd.factorize(frame[label])
    given = pd.Series(np.where(codes < 0, np.nan, codes), index=frame.index)
    latest = given.groupby(frame["firm"]).transform("last")
    missing = frame[latest.isna()].drop_duplicates("firm")
    if len(missing) and (label == "industry" or latest.notna().any()):
        raise InputError(
            f"firm {missing['firm_id'].iloc[0]} has no {label}. Give it on one of its rows.",
            file=checks.file,
            row=int(missing.index[0]),
            column=label,
        )
    changed = frame[given.notna() & (given != latest)].drop_duplicates("firm")
    messages = "Firm " + changed["firm_id"] + f" has another {label} later; the latest is used."
    checks.add("label_changes", "warning", changed.index, messages)
    labels = np.array([*names, None], dtype=object)[latest.fillna(-1).to_numpy(dtype=np.int64)]
    return pd.Series(labels, index=frame.index)


def _with_debt_carried(frame: pd.DataFrame, checks: Checks) -> pd.DataFrame:
    """Carry debt forward. Never backward: a later balance sheet was not known at the time."""
    carried = frame[list(DEBT)].groupby(frame["firm"]).ffill()
    known = carried.notna().any(axis=1)
    ever_known = known.groupby(frame["firm"]).transform("last")
    silent = frame[~ever_known].drop_duplicates("firm")
    messages = "Firm " + silent["firm_id"] + " never reports debt, and is taken to have none."
    checks.add("no_debt_reported", "warning", silent.index, messages)
    frame[list(DEBT)] = carried.fillna(0.0)
    early = (ever_known & ~known).to_numpy()
    message = "Left out: it comes before the firm's first report of debt."
    checks.add("before_first_debt", "info", frame.index[early], message)
    return frame[~early].copy() if early.any() else frame


def _priced_rows(frame: pd.DataFrame, checks: Checks) -> pd.DataFrame:
    priced = (frame["market_cap"] > 0).to_numpy()
    if not priced.any():
        raise InputError(
            "no row has a market capitalisation on or after its firm's first report of debt. "
            "Give each firm's debt on its first row.",
            file=checks.file,
        )
    message = "Left out: it has no market capitalisation. Debt that it reports is carried forward."
    checks.add("no_price", "info", frame.index[~priced], message)
    return frame if priced.all() else frame[priced].copy()


def _as_simple_returns(frame: pd.DataFrame, checks: Checks) -> Floats:
    """Of the usual ways to write a total return, the one that tracks the market capitalisation."""
    given = frame["total_return"].to_numpy()
    before = frame[["market_cap", "total_return"]].groupby(frame["firm"]).shift()
    growth = (frame["market_cap"] / before["market_cap"]).to_numpy() - 1
    with np.errstate(divide="ignore", invalid="ignore"):
        forms: dict[str, Floats] = {
            "a decimal return": given,
            "a return in percent": given / 100,
            "a gross return": given - 1,
            "an index level": given / before["total_return"].to_numpy() - 1,
        }
    usable = np.isfinite(growth) & (growth != 0) & np.isfinite(given)
    if usable.any():
        misses = {
            form: np.median(np.nan_to_num(np.abs(values - growth)[usable], nan=np.inf))
            for form, values in forms.items()
        }
        form = min(misses, key=lambda name: misses[name])
        if misses[form] < 0.5 * np.median(np.abs(growth[usable])):
            checks.add("total_return", "info", None, f"total_return was read as {form}.")
            return np.where(np.isfinite(forms[form]) & (forms[form] > -1), forms[form], np.nan)
    message = "total_return does not follow the daily change in market_cap, and is not used."
    checks.add("total_return", "warning", None, message)
    return np.full(len(frame), np.nan)
