"""What a sign or a dash means in columns of money."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from jcurve.core.arrays import Flags, Floats
from jcurve.data.intake.context import Context
from jcurve.data.intake.flows.book import post_rows
from jcurve.data.intake.flows.histories import Histories
from jcurve.data.intake.vocabulary.schema import Column
from jcurve.data.notes import amount_text

FEWEST_FOR_A_CONVENTION = 3
_DASHED = ("unfunded", "total_value")


def sign_of(
    values: Floats, name: str, context: Context, *, is_level: bool = False, expected: bool = False
) -> float:
    """-1 if the amounts are negative by convention. The few of the other sign are re-bookings.

    That is `expected` in a form that prescribes it, and then needs no count and no warning.
    """
    if expected and np.nansum(values) < 0 and not context.as_written("signs"):
        return -1.0
    negative, positive = int((values < 0).sum()), int((values > 0).sum())
    few = negative < FEWEST_FOR_A_CONVENTION
    # A new fund that owes fees has a NAV below zero.
    if negative <= positive or np.nansum(values) >= 0 or (is_level and few):
        return 1.0
    if context.as_written("signs"):
        return 1.0
    message = (
        f"The amounts of {name}, {amount_text(np.nansum(values))} in all, are negative by "
        "convention, and were reversed (--as-written signs leaves them)."
    )
    if positive:
        context.warn("sign_convention", f"{message} The {positive:,} positive ones now net.")
    elif few:
        doubt = f"There are only {negative}; are they re-bookings?"
        context.warn("sign_convention", f"{message} {doubt}")
    else:
        context.note("sign_convention", message)
    return -1.0


def settle_signs(frame: pd.DataFrame, columns: Sequence[Column], context: Context) -> None:
    """Reverse each column of money that is negative by convention."""
    names = [column.name for column in columns if column.kind == "amount" and column.name in frame]
    reversed_names = [
        name
        for name in names
        if sign_of(frame[name].to_numpy(), name, context, is_level=name in ("nav", "unfunded")) < 0
    ]
    if reversed_names:
        frame[reversed_names] = 0.0 - frame[reversed_names]
        text = "Amounts that are negative by convention are reversed"
        post_rows("sign_convention", frame, 2 * frame[reversed_names], text, context)


def read_dashes(
    frame: pd.DataFrame, columns: Sequence[Column], dashes: Mapping[str, Flags], context: Context
) -> None:
    """Make dashes zeros where the file is in accounting format, which never prints a zero.

    In a file that does write zeros a dash is something else, and stays a missing value.
    """
    amounts = [c for c in columns if (c.required or c.name in _DASHED) and c.name in dashes]
    shares = {column: dashes[column.name].mean() for column in amounts}
    dashed = [c.name for c, share in shares.items() if 0 < share <= (0.5 if c.sparse else 1)]
    if not dashed or any((frame[name] == 0).any() for name in dashes):
        return
    for name in dashed:
        zero = dashes[name]
        if name == "nav" and "date" in frame:
            # A holding that is worth something before and after was only not valued.
            zero = zero & ~Histories(frame).between((frame[name] > 0).to_numpy())
        frame[name] = np.where(zero, 0.0, frame[name])
        if zero.any():
            context.note("dash_as_zero", f"In column {name}, {zero.sum():,} dashes were read as 0.")


def check_cash_direction(frame: pd.DataFrame, context: Context) -> None:
    """Refuse "Cash In" as calls if it is cash into the investor's account: calls come first."""
    histories = Histories(frame)
    calls, payouts = (
        frame[name].to_numpy()[histories.order] > 0 for name in ("contribution", "distribution")
    )
    moving = calls | payouts
    first = np.diff(histories.holding[moving], prepend=-1) != 0
    if (~calls[moving][first]).sum() > first.sum() / 2:
        raise context.error(
            'most holdings begin with "Cash Out", so that may be what the investor paid. Say which '
            'column is which, as in --column contribution="Cash Out" '
            '--column distribution="Cash In".'
        )
