"""Give each entry of a list of transactions its meaning, its sign and its column."""

from __future__ import annotations

import numpy as np
import pandas as pd

from jcurve.core.arrays import Flags, Floats
from jcurve.data.intake.context import Context, quote
from jcurve.data.intake.flows.amounts import FEWEST_FOR_A_CONVENTION, sign_of
from jcurve.data.intake.flows.book import open_book, post_rows
from jcurve.data.intake.flows.histories import HOLDING_KEYS
from jcurve.data.intake.tables.text import as_objects
from jcurve.data.intake.vocabulary.headers import fold
from jcurve.data.intake.vocabulary.transaction_types import (
    AMOUNT,
    CASH_FLOW,
    MEANINGS,
    TYPE,
    meaning_of,
)
from jcurve.data.reconciliation import OTHER, Weight

_PAYING = ("contribution", "fee", "outside", "transfer_in")
_REFUNDS = ("refund", "refund_outside")
_RECEIVING = ("distribution", "recallable", "exit", "sale")
_COMMITTING = ("commitment", "commitment_total", "release")
_GUESSED = ("deduction", "unfunded_adjustment", "ignore")
_LISTED = 5


class _Entries:
    """The entries' meanings, and their amounts, whose signs are settled in place."""

    def __init__(self, frame: pd.DataFrame, *, is_wide: bool, context: Context) -> None:
        self.amounts: Floats = frame[AMOUNT.name].to_numpy().copy()
        self.codes, self.labels = pd.factorize(as_objects(frame[TYPE.name]), use_na_sentinel=False)
        self.labels[pd.isna(self.labels)] = ""
        stated = {fold(str(name)): kind for name, kind in context.types.items()}
        found = [stated.get(fold(text)) or _usual(text, frame) for text in self.labels]
        self.meanings = np.array(found, dtype=object)
        self.guessed = np.array([fold(text) not in stated for text in self.labels])
        if None in found:
            raise self._unknown(frame, context)
        if missed := [name for name in context.types if fold(name) not in map(fold, self.labels)]:
            message = f"--type names {', '.join(map(quote, missed))}, which no row has."
            context.warn("type_not_found", message)
        if is_wide or self._restates_commitments(frame, context):
            plain = np.array([_is_plain_commitment(text) for text in self.labels])
            self.meanings[plain & self.guessed] = "commitment_total"

    def are(self, *meanings: str) -> Flags:
        return np.asarray(np.isin(self.meanings, meanings)[self.codes])

    def only(self, *meanings: str, others: Floats | float = 0.0) -> Floats:
        return np.where(self.are(*meanings), self.amounts, others)

    def names(self, *meanings: str) -> str:
        labels = sorted(self.labels[np.isin(self.meanings, meanings)])
        return " or ".join(map(quote, labels[:_LISTED]))

    def _unknown(self, frame: pd.DataFrame, context: Context) -> Exception:
        unknown = np.flatnonzero(pd.isna(self.meanings))
        label, row = self.labels[unknown[0]], int(frame.index[self.codes == unknown[0]][0])
        if not label:
            return context.error("the cell is empty. Give the row its type.", row, TYPE.name)
        more = ", ".join(map(quote, self.labels[unknown[1 : 1 + _LISTED]]))
        return context.error(
            f"{quote(label)} is not a known type of transaction{f', nor is {more}' * bool(more)}. "
            f'Say what it means with --type {quote(label)[:-1]}=MEANING", where MEANING is one '
            f"of {', '.join(MEANINGS)}.",
            row=row,
            column=TYPE.name,
        )

    def _restates_commitments(self, frame: pd.DataFrame, context: Context) -> bool:
        """Whether the list repeats each commitment with every report, as a stacked table does."""
        plain = np.array([_is_plain_commitment(text) for text in self.labels]) & self.guessed
        rows = plain[self.codes]
        keys = [*frame.columns.intersection(HOLDING_KEYS), AMOUNT.name]
        repeats = int(frame.loc[rows, keys].duplicated().sum())
        if repeats < 2 or repeats < rows.sum() / 2 or rows.sum() < 0.8 * self.are("nav").sum():
            return False
        label = quote(self.labels[plain][0])
        context.note(
            "type_guessed",
            f"{label} repeats with the reports, so it was read as the whole commitment. If the "
            f'entries add up, pass --type {label[:-1]}=commitment".',
        )
        return True


def _usual(label: str, frame: pd.DataFrame) -> str | None:
    meaning = meaning_of(label)
    # A fund pays out the proceeds of its companies' sales for years.
    of_a_company = meaning == "sale" and "company_id" not in frame and "proceed" in fold(label)
    return "distribution" if of_a_company else meaning


def _is_plain_commitment(label: str) -> bool:
    words = ("initial", "new", "additional", "increase", "top", "adjust", "change")
    return meaning_of(label) == "commitment" and not any(word in fold(label) for word in words)


def book_entries(
    frame: pd.DataFrame, *, is_wide: bool, of_funds: bool, context: Context
) -> pd.DataFrame:
    """The entries with their amounts in columns: the table's own, and those of `events.EVENTS`."""
    entries = _Entries(frame, is_wide=is_wide, context=context)
    for meaning in dict.fromkeys(entries.meanings):
        message = f"{entries.names(meaning)} was read as {MEANINGS[meaning]}."
        if meaning in _GUESSED and entries.guessed[entries.meanings == meaning].any():
            context.note("type_guessed", f'{message} --type "NAME=MEANING" changes that.')
        else:
            context.note("transaction_type", message)
    blank = np.isnan(entries.amounts) & entries.are(*_COMMITTING, "write_down", "write_up")
    if not is_wide:
        context.warn("empty_flow", "The entry has no amount, and is not used.", frame.index[blank])
    now = _in_columns(entries, frame, of_funds=of_funds)
    open_book(frame, now, context)
    for settle, rule, text in (
        (_settle_signs, "sign_convention", "Amounts that are negative by convention are reversed"),
        (_negate_returns, "refund", "Refunds, deductions and releases are subtracted, not added"),
    ):
        settle(entries, context)
        before, now = now, _in_columns(entries, frame, of_funds=of_funds)
        weight: Weight = "info" if rule == "refund" else "routine"
        post_rows(rule, frame, now.fillna(0) - before.fillna(0), text, context, weight)
    no_cash = -now[[OTHER]].mul(~entries.are("cash_flow"), axis=0)
    text = "Entries that are no cash flow are not added up; what they change follows below"
    post_rows("no_cash", frame, no_cash, text, context)
    if not (entries.are("nav").any() or "nav" in frame):
        context.warn("no_valuations", "No row is a valuation, so every NAV is missing.")
    return frame.drop(columns=[TYPE.name, AMOUNT.name]).assign(
        **now[["contribution", "distribution", "nav"]], **_events(entries, frame, of_funds=of_funds)
    )


def _given(frame: pd.DataFrame, name: str) -> Floats | float:
    return frame[name].to_numpy() if name in frame else np.nan


def _in_columns(entries: _Entries, frame: pd.DataFrame, *, of_funds: bool) -> pd.DataFrame:
    homes = {"contribution": (*_PAYING, *_REFUNDS), "distribution": (*_RECEIVING, "deduction")}
    levels = {"nav": ("nav",)} | ({"commitment": _COMMITTING} if of_funds else {})
    columns = {name: entries.only(*meanings) for name, meanings in homes.items()}
    for name, meanings in levels.items():
        columns[name] = entries.only(*meanings, others=_given(frame, name))
    booked = {meaning for meanings in (homes | levels).values() for meaning in meanings}
    columns[OTHER] = entries.only(*MEANINGS.keys() - booked)
    return pd.DataFrame(columns, index=frame.index)


def _settle_signs(entries: _Entries, context: Context) -> None:
    """One convention for each side, so that a fee of the other sign than the calls is a refund."""
    amounts, calls = entries.amounts, ("contribution", "transfer_in")
    sign = 1.0
    for meanings in (calls, _RECEIVING, ("nav",), ("commitment", "commitment_total")):
        rows, name = entries.are(*meanings), f"type {entries.names(*meanings)}"
        found = sign_of(amounts[rows], name, context, is_level=meanings == ("nav",))
        amounts[rows] *= found
        sign = found if meanings == calls else sign
    fees, name = entries.are("fee", "outside"), f"type {entries.names('fee', 'outside')}"
    against = (sign * amounts[fees] < 0).sum()
    always_against = against >= FEWEST_FOR_A_CONVENTION and not (sign * amounts[fees] > 0).any()
    if always_against or not entries.are(*calls).any():
        amounts[fees] *= sign_of(amounts[fees], name, context)
        return
    amounts[fees] *= sign
    if against:
        context.note(
            "type_guessed",
            f"{against:,} entries of {name} have the other sign than the calls, and were read as "
            "refunds. If they are charges, give them the sign of the calls.",
        )


def _negate_returns(entries: _Entries, _: Context) -> None:
    """These types say their direction, whichever sign a file gives them as a rule."""
    for code in np.flatnonzero(np.isin(entries.meanings, (*_REFUNDS, "deduction", "release"))):
        rows = entries.codes == code
        entries.amounts[rows] *= -1 if np.nansum(entries.amounts[rows]) > 0 else 1


def _events(entries: _Entries, frame: pd.DataFrame, *, of_funds: bool) -> dict[str, Floats]:
    sizes = np.nan_to_num(np.abs(entries.amounts))
    events = {
        "_invested": entries.only("contribution", "transfer_in"),
        "_marked": sizes * entries.are("write_up") - sizes * entries.are("write_down"),
        **{
            f"_{name}": np.where(entries.are(name), sizes, np.nan)
            for name in ("write_off", "exit", "sale")
        },
    }
    wanted: dict[str, tuple[str, ...]] = {name: (name,) for name in (CASH_FLOW.name, "recallable")}
    if of_funds:
        wanted |= {"_committed": ("commitment", "release"), "commitment": ("commitment_total",)}
        wanted |= {"_restored": ("outside", "refund_outside", "unfunded_adjustment")}
        wanted |= {"_transferred": ("transfer_in",), "unfunded": ("unfunded",)}
    for name, meanings in wanted.items():
        if entries.are(*meanings).any():
            events[name] = entries.only(*meanings, others=_given(frame, name))
    return events
