"""Find the holdings whose name changes between reports, and join them or name them."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jcurve.core.arrays import Ints
from jcurve.data.intake.context import Context, quote
from jcurve.data.intake.flows.histories import HOLDING_KEYS, Histories
from jcurve.data.intake.flows.repeats import Unread
from jcurve.data.intake.vocabulary.headers import fold
from jcurve.data.notes import amount_text
from jcurve.data.reconciliation import names_of

_SPELLING = (
    (r"\pM|['’‘`´ʼ]", ""),
    (r"&", " and "),
    (r"^the | fund\b", ""),
    (r"(\s*\(\d\)|\*+)\s*$", ""),
    (r"[\s,]+(l\.? ?p|l\.?l\.?[cp]|ltd|limited|inc|scsp|s\.?l\.?p|plc)\.?\s*$", ""),
    (r"(\d)[^\pL\pN]+(\d)", r"\1x\2"),
    (r"[^\pL\pN]+", ""),
)
_IDENTIFIER = re.compile(r".*(id|identifier|code|isin|lei|cusip|key)")
_OF_OTHERS = re.compile(r"manager|gp|sponsor|investor|client|account|portfolio|strateg|paid")
_COMMON = {"fund", "capital", "partners", "private", "equity", "l", "p", "lp", "ltd", "the", "and"}
_NUMERAL = re.compile(r"\d+|[ivx]+|[a-z]")
# Commitments in a foreign currency move with its rate.
_SAME_COMMITMENT = 0.2
_NEXT_REPORT = np.timedelta64(375, "D")
_LARGEST_GAIN = 0.35


def one_name_each(
    frame: pd.DataFrame, histories: Histories, unread: Unread, *, totals: bool, context: Context
) -> tuple[pd.DataFrame, Histories]:
    """The frame with each holding under its latest name. With `totals`, flows are cumulative."""
    valued = frame["nav"].notna().to_numpy()
    on_first_day = (valued & (histories.day == 0)).sum()
    if context.as_written("names") or (
        on_first_day >= histories.starts.sum() and (np.diff(histories.moment) > 0).all()
    ):
        return frame, histories
    holdings = _holdings(frame, histories)
    for find in (_by_identifier, _by_spelling):
        for groups, reason in find(frame, histories, holdings, unread):
            groups = _consistent(groups, frame, histories, holdings)
            if pd.Series(groups).duplicated().any():
                frame = _joined(frame, histories, holdings, groups, reason, context)
                histories = Histories(frame)
                holdings = _holdings(frame, histories)
                break
    groups = _by_figures(frame, holdings, totals=totals, context=context)
    if not pd.Series(groups).duplicated().any():
        return frame, histories
    reason = "their names are alike, and the figures run on"
    frame = _joined(frame, histories, holdings, groups, reason, context)
    return frame, Histories(frame)


def _holdings(frame: pd.DataFrame, histories: Histories) -> pd.DataFrame:
    """For each holding, the positions of its `first` and `last` rows and valuations, and facts."""
    order, starts = histories.order, np.flatnonzero(histories.starts)
    ends = np.append(starts[1:], len(order)) - 1
    table = pd.DataFrame({"first": order[starts], "last": order[ends]})
    valued = frame["nav"].notna().to_numpy()[order]
    places = np.arange(len(order))
    opening = np.minimum.reduceat(np.where(valued, places, len(order) - 1), starts)
    closing = np.maximum.reduceat(np.where(valued, places, 0), starts)
    table["opening"], table["closing"] = order[np.minimum(opening, ends)], order[closing]
    table["nav"] = np.where(closing >= starts, frame["nav"].to_numpy()[order[closing]], np.nan)
    table["end"] = frame["date"].to_numpy()[table["last"]]
    for name in ("commitment", "vintage", "currency"):
        values = frame[name].iloc[order] if name in frame else None
        table[name] = np.nan if values is None else values.groupby(histories.holding).last().array
    given = frame["commitment"].iloc[order] if "commitment" in frame else None
    table["first_commitment"] = (
        np.nan if given is None else given.groupby(histories.holding).first().array
    )
    for name in ("contribution", "distribution"):
        early = places <= opening[histories.holding]
        flows = np.nan_to_num(frame[name].to_numpy()[order]) if name in frame else 0.0
        table[f"first_{name}"] = np.add.reduceat(flows * early, starts)
        late = (places > closing[histories.holding]) | table["nav"].isna().to_numpy()[
            histories.holding
        ]
        table[f"later_{name}"] = np.add.reduceat(flows * late, starts)
    return table.assign(name=names_of(frame).iloc[table["last"]].to_numpy(object))


def _by_identifier(
    frame: pd.DataFrame, histories: Histories, holdings: pd.DataFrame, unread: Unread
) -> Iterator[tuple[Ints, str]]:
    # Without NAVs, nothing would tell a code that all holdings share from one holding's own.
    for header in unread.cells if frame["nav"].notna().any() else ():
        if _IDENTIFIER.fullmatch(fold(header)) and not _OF_OTHERS.search(fold(header)):
            first, last = (
                unread.texts(header, frame.iloc[holdings[end]]).to_numpy()
                for end in ("first", "last")
            )
            groups = pd.factorize(last)[0]
            is_constant = (first == last).all() and (last != "").all()
            if is_constant and not len(_clashing(groups, frame, histories)):
                yield groups, f"they have the same {quote(header)}"


def _by_spelling(
    frame: pd.DataFrame, _: Histories, holdings: pd.DataFrame, __: Unread
) -> Iterator[tuple[Ints, str]]:
    groups = np.zeros(len(holdings), dtype=np.int64)
    for key in frame.columns.intersection(HOLDING_KEYS):
        names = frame[key].cat.categories
        codes = spellings(names)
        groups = groups * len(names) + codes[frame[key].cat.codes.to_numpy()[holdings["last"]]]
    yield pd.factorize(groups)[0], "they differ only in spelling"


def spellings(names: pd.Index[str] | list[str]) -> Ints:
    """A number for each name. Names that differ only in spelling or legal form share one."""
    given = pa.array(names, pa.string())
    plain = pc.utf8_lower(pc.utf8_normalize(given, "NFKD"))
    for pattern, replacement in _SPELLING:
        plain = pc.replace_substring_regex(plain, pattern, replacement)
    return np.asarray(pc.if_else(pc.equal(plain, ""), given, plain).dictionary_encode().indices)


def _clashing(groups: Ints, frame: pd.DataFrame, histories: Histories) -> Ints:
    """The groups of which two holdings are valued on one day, and so are two."""
    shared = (np.bincount(groups) > 1)[groups][histories.holding]
    moments = np.unique(histories.moment[shared & frame["nav"].notna().to_numpy()[histories.order]])
    holding, day = np.divmod(moments, len(histories.days))
    twice = pd.Series(groups[holding] * len(histories.days) + day).duplicated().to_numpy()
    return np.unique(groups[holding[twice]])


def _consistent(
    groups: Ints, frame: pd.DataFrame, histories: Histories, holdings: pd.DataFrame
) -> Ints:
    """The groups, with those broken up whose members cannot be one holding."""
    if groups.max() + 1 == len(groups):
        return groups
    grouped = holdings.groupby(groups)
    sizes = holdings[["first_commitment", "commitment"]]
    smallest, largest = (
        sizes.max(axis=1).groupby(groups).min(),
        sizes.min(axis=1).groupby(groups).max(),
    )
    ended = (holdings["nav"] == 0) & (holdings["end"] < grouped["end"].transform("max"))
    apart = (
        (smallest < (1 - _SAME_COMMITMENT) * largest)
        | (grouped[["vintage", "currency"]].nunique() > 1).any(axis=1)
        | (ended.groupby(groups).any() & (grouped["nav"].max() > 0))
    ).to_numpy(copy=True)
    apart[_clashing(groups, frame, histories)] = True
    return np.where(apart[groups], len(groups) + np.arange(len(groups)), groups)


def _by_figures(
    frame: pd.DataFrame, holdings: pd.DataFrame, *, totals: bool, context: Context
) -> Ints:
    """Pair a holding that stops with value left with one that then starts with that value."""
    groups = np.arange(len(holdings))
    dates, navs = frame["date"].to_numpy(), frame["nav"].to_numpy()
    since = holdings["later_contribution"] - holdings["later_distribution"]
    stopped = holdings if totals else holdings.assign(nav=holdings["nav"].fillna(0) + since)
    stopped = stopped[(stopped["nav"] > 0) & (stopped["end"] < dates.max())]
    begun = holdings.assign(start=dates[holdings["first"]], worth=navs[holdings["opening"]])
    begun["brought"] = begun["worth"] - begun["first_contribution"] + begun["first_distribution"]
    begun = begun[(begun["start"] > stopped["end"].min()) & (begun["worth"] > 0)]
    begun = begun if totals else begun[begun["brought"] > begun["worth"] / 2]
    old = {name: stopped[name].to_numpy() for name in ("end", "nav", "commitment", "vintage")}
    paid, returned = (
        np.nan_to_num(frame[name].to_numpy()[stopped["last"]]) * totals
        for name in ("contribution", "distribution")
    )
    for number, new in zip(begun.index, begun.to_dict("records"), strict=True):
        gap = new["start"].to_datetime64() - old["end"]
        fits = (gap > np.timedelta64(0)) & (gap <= _NEXT_REPORT)
        fits &= np.abs(new["brought"] + paid - returned - old["nav"]) < _LARGEST_GAIN * old["nav"]
        fits &= ~(np.abs(new["first_commitment"] - old["commitment"]) > 0.05 * old["commitment"])
        fits &= ~(np.abs(new["vintage"] - old["vintage"]) > 0)
        if totals:
            fits &= new["first_contribution"] >= 0.95 * paid
            fits &= new["first_distribution"] >= 0.95 * returned
        found = stopped[fits]
        alike = [at for at, name in found["name"].items() if are_alike(name, new["name"])]
        if len(alike) == 1:
            groups[groups == groups[number]] = groups[int(str(alike[0]))]
            old["nav"] = np.where(stopped.index == alike[0], np.nan, old["nav"])
        elif len(found) == 1 or alike:
            message = (
                f"{quote(found['name'].iloc[0])} stops with a value of "
                f"{amount_text(found['nav'].iloc[0])}, and {quote(new['name'])} starts with about "
                "that value. They were kept apart; give them one name if they are one."
            )
            context.warn("possibly_renamed", message, frame.index[new["first"]])
    return groups


def are_alike(one: str, other: str) -> bool:
    """Whether the names share their numerals, and half the telling words of the shorter."""
    words = [set(re.findall(r"[^\W\d_]+|\d+", name.casefold())) - _COMMON for name in (one, other)]
    numerals = [set(filter(_NUMERAL.fullmatch, found)) for found in words]
    shorter, longer = sorted((w - n for w, n in zip(words, numerals, strict=True)), key=len)
    fewer, more = sorted(numerals, key=len)
    agree = fewer <= more and (bool(fewer) or not more)
    return agree and 2 * len(shorter & longer) >= max(len(shorter), 1)


def _joined(
    frame: pd.DataFrame,
    histories: Histories,
    holdings: pd.DataFrame,
    groups: Ints,
    reason: str,
    context: Context,
) -> pd.DataFrame:
    latest = holdings.assign(group=groups).sort_values(["end", "name"]).groupby("group")["last"]
    source = latest.transform("last").sort_index().to_numpy()
    keys = list(frame.columns.intersection(HOLDING_KEYS))
    renamed = holdings[source != holdings["last"]]
    was, now = (
        frame[keys].iloc[rows].astype(str).agg(" / ".join, axis=1)
        for rows in (renamed["last"], source[renamed.index])
    )
    messages = [
        f"{quote(old)} was read as {quote(new)}, as {reason}. --as-written names keeps them apart."
        for old, new in zip(was, now, strict=True)
    ]
    context.warn("renamed", messages, frame.index[renamed["last"]])
    rows = np.empty(len(frame), dtype=np.int64)
    rows[histories.order] = source[histories.holding]
    return frame.assign(**{key: frame[key].array.take(rows) for key in keys})
