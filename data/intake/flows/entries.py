"""Give each entry of a list of transactions its sign and its column."""

from __future__ import annotations

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.data.intake.context import Context
from jcurve.data.intake.flows.amounts import FEWEST_FOR_A_CONVENTION, sign_of
from jcurve.data.intake.flows.book import open_book, post_rows
from jcurve.data.intake.flows.labels import Entries
from jcurve.data.intake.flows.statements import set_profit_apart, with_opening_navs
from jcurve.data.intake.vocabulary.transaction_types import (
    AMOUNT,
    CASH_FLOW,
    DIRECTION,
    EFFECT,
    MEANINGS,
    TYPE,
)
from jcurve.data.notes import amount_text
from jcurve.data.reconciliation import OTHER, Weight

_PAYING = ("contribution", "fee", "outside", "transfer_in", "facility_interest")
_REFUNDS = ("refund", "refund_outside")
_RECEIVING = ("distribution", "recallable", "exit", "sale")
_COMMITTING = ("commitment", "commitment_total", "release")
_GUESSED = ("deduction", "unfunded_adjustment", "ignore")


def book_entries(
    frame: pd.DataFrame, *, is_wide: bool, of_funds: bool, context: Context
) -> pd.DataFrame:
    """The entries with their amounts in columns: the table's own, and those of `events.EVENTS`."""
    entries = Entries(frame, is_wide=is_wide, context=context)
    if of_funds:
        set_profit_apart(entries, frame, context)
    frame = with_opening_navs(entries, frame)
    for meaning in dict.fromkeys(entries.meanings):
        message = f"{entries.names(meaning)} was read as {MEANINGS[meaning]}."
        labels = entries.labels[(entries.meanings == meaning) & entries.guessed]
        if meaning in _GUESSED and len(labels) and not context.performance_template:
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
    events = _events(entries, frame, of_funds=of_funds)
    if of_funds and EFFECT.name in frame:
        events |= _as_the_notices_say(entries, frame, context)
    read = frame.columns.intersection([TYPE.name, AMOUNT.name, EFFECT.name, DIRECTION.name])
    return frame.drop(columns=read).assign(**now[["contribution", "distribution", "nav"]], **events)


def _given(frame: pd.DataFrame, name: str) -> Floats | float:
    return frame[name].to_numpy() if name in frame else np.nan


def _in_columns(entries: Entries, frame: pd.DataFrame, *, of_funds: bool) -> pd.DataFrame:
    homes = {"contribution": (*_PAYING, *_REFUNDS), "distribution": (*_RECEIVING, "deduction")}
    levels = {"nav": ("nav",)} | ({"commitment": _COMMITTING} if of_funds else {})
    columns = {name: entries.only(*meanings) for name, meanings in homes.items()}
    for name, meanings in levels.items():
        columns[name] = entries.only(*meanings, others=_given(frame, name))
    booked = {meaning for meanings in (homes | levels).values() for meaning in meanings}
    columns[OTHER] = entries.only(*MEANINGS.keys() - booked)
    return pd.DataFrame(columns, index=frame.index)


def _settle_signs(entries: Entries, context: Context) -> None:
    """One convention for each side, so that a fee of the other sign than the calls is a refund."""
    amounts, calls = entries.amounts, ("contribution", "transfer_in")
    sign, is_statement = 1.0, bool(entries.are("profit", "opening_nav").any())
    for meaning in ("facility_draw", "facility_repayment", "facility_owed"):
        rows = entries.are(meaning)
        amounts[rows] *= -1 if np.nansum(amounts[rows]) < 0 else 1
    for meanings in (calls, _RECEIVING, ("nav",), ("commitment", "commitment_total")):
        rows, name = entries.are(*meanings), f"type {entries.names(*meanings)}"
        expected = context.performance_template if meanings == calls else is_statement
        expected = expected and meanings in (calls, _RECEIVING)
        found = sign_of(
            amounts[rows], name, context, is_level=meanings == ("nav",), expected=expected
        )
        amounts[rows] *= found
        sign = found if meanings == calls else sign
    charges = ("fee", "outside", "facility_interest")
    fees, name = entries.are(*charges), f"type {entries.names(*charges)}"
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


def _negate_returns(entries: Entries, _: Context) -> None:
    """These types say their direction, whichever sign a file gives them as a rule."""
    for code in np.flatnonzero(np.isin(entries.meanings, (*_REFUNDS, "deduction", "release"))):
        rows = entries.codes == code
        entries.amounts[rows] *= -1 if np.nansum(entries.amounts[rows]) > 0 else 1


def _events(entries: Entries, frame: pd.DataFrame, *, of_funds: bool) -> dict[str, Floats]:
    sizes = np.nan_to_num(np.abs(entries.amounts))
    events = {
        "_invested": entries.only("contribution", "transfer_in"),
        "_marked": sizes * entries.are("write_up")
        - sizes * entries.are("write_down")
        + np.nan_to_num(entries.only("profit")),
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
    if of_funds and any(str(meaning).startswith("facility") for meaning in entries.meanings):
        repaid = entries.only("facility_repayment", "facility_interest")
        events["facility_drawn"] = entries.only("facility_draw") - repaid
        events["facility_owed"] = entries.only("facility_owed")
    return events


def _as_the_notices_say(
    entries: Entries, frame: pd.DataFrame, context: Context
) -> dict[str, Floats]:
    """What is recallable and what else restores the unfunded amount, by each line's own effect."""
    amounts = np.nan_to_num(entries.amounts)
    paid = amounts * entries.are(*_PAYING, *_REFUNDS)
    outside = entries.are("outside", "refund_outside")
    usual = amounts * entries.are("recallable", "unfunded_adjustment") - paid * ~outside
    values, directions = frame[EFFECT.name].to_numpy(), frame[DIRECTION.name].to_numpy()
    # A call cannot raise what is left to call, so such amounts are sizes, or count what is drawn.
    if np.nansum(values[paid > 0]) > 0:
        values = -values if (values < 0).any() else np.where(paid > 0, -values, values)
    sizes = np.abs(np.where(np.isnan(values), amounts, values))
    effect = np.where(np.isnan(directions), values, directions * sizes)
    effect = np.where(
        np.isnan(effect) | entries.are("nav", "unfunded", *_COMMITTING), usual, effect
    )
    if moved := np.abs(effect - usual).sum():
        message = (
            f"{(effect != usual).sum():,} lines state another effect on the unfunded commitment "
            f"than is usual for their type, by {amount_text((effect - usual).sum(), '+')} in all. "
            "The stated effect is used."
        )
        context.checks.add("unfunded_effect", "info", None, message, moved)
    bounds = np.minimum(amounts, 0), np.maximum(amounts, 0)
    recallable = np.clip(effect, *bounds) * entries.are(*_RECEIVING)
    return {"recallable": recallable, "_restored": effect + paid - recallable}
