"""What a sign or a dash means in columns of money."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from jcurve.core.arrays import Flags, Floats
from jcurve.data.intake.context import Context
from jcurve.data.intake.flows.histories import Histories
from jcurve.data.intake.vocabulary.schema import Column

_FEWEST_FOR_A_CONVENTION = 3


def without_sign_convention(values: Floats, name: str, context: Context) -> Floats:
    """Amounts as positive numbers. The few with the other sign are re-bookings, and net."""
    negative, positive = int((values < 0).sum()), int((values > 0).sum())
    if negative <= positive or np.nansum(values) >= 0:
        return values
    message = f"The amounts of {name} are negative by convention, and their signs were reversed."
    if positive:
        context.warn("sign_convention", f"{message} The {positive:,} positive ones now net.")
    elif negative < _FEWEST_FOR_A_CONVENTION:
        context.warn(
            "sign_convention", f"{message} There are only {negative}; are they re-bookings?"
        )
    else:
        context.note("sign_convention", message)
    return 0.0 - values


def read_dashes(
    frame: pd.DataFrame, columns: Sequence[Column], dashes: Mapping[str, Flags], context: Context
) -> None:
    """Make dashes zeros where the file is in accounting format, which never prints a zero.

    In a file that does write zeros a dash is something else, and stays a missing value.
    """
    amounts = [column for column in columns if column.required and column.name in dashes]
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
