"""Running totals: notice them, and turn them into flows per period."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.data.intake.context import Context
from jcurve.data.intake.flows.book import post_rows
from jcurve.data.intake.flows.histories import Histories
from jcurve.data.intake.vocabulary.transaction_types import FLOWS
from jcurve.data.reconciliation import names_of

# A running total falls only by a re-booking; a flow per period falls about every other time.
_FEW_FALLS, _MANY_FALLS = 0.1, 0.4
# With no NAV to ask, this many steps without a fall are too many for chance.
_CONVINCING_STEPS = 6
_SIGNIFICANT_DIGITS = 14


def per_period(
    frame: pd.DataFrame, histories: Histories, declared: Collection[str], context: Context
) -> None:
    """Make the flows per period. `declared` are the columns whose header says cumulative."""
    stated = context.reading.get("cumulative")
    if stated is False:
        return
    flows = {name: frame[name].to_numpy()[histories.order] for name in FLOWS[:4] if name in frame}
    totals = list(flows) if stated else [name for name in flows if name in declared]
    if not totals:
        _refuse_running_totals(flows, frame, histories, context)
        return
    steps, falls = np.sum([_steps_and_falls(flows[name], histories) for name in totals], axis=0)
    if steps >= _CONVINCING_STEPS and falls > _MANY_FALLS * steps:
        raise context.error(
            f"the flows are said to be cumulative, but they fall in {falls:,} of {steps:,} steps. "
            "If they are per period, pass --per-period instead of --cumulative."
        )
    context.running_totals = "contribution" in totals
    if context.running_totals:
        _doubt_empty_totals(flows["contribution"], frame, histories, context)
    written = frame[totals].fillna(0)
    for name in totals:
        frame[name] = histories.restore(_differences(flows[name], histories))
    text = "Of running totals, only the latest count"
    post_rows("cumulative", frame, frame[totals] - written, text, context)
    context.note("cumulative", f"Running totals were turned into flows: {', '.join(totals)}.")


def _doubt_empty_totals(
    paid_in: Floats, frame: pd.DataFrame, histories: Histories, context: Context
) -> None:
    """A total counts as a fact, so one that is not stated must not pass for a stated 0."""
    starts, nav = np.flatnonzero(histories.starts), frame["nav"].to_numpy()[histories.order]
    held = np.fmax.reduceat(nav, starts)
    empty = np.isnan(np.fmax.reduceat(paid_in, starts)) & (held > 0)
    rows = frame.iloc[histories.order[starts[empty]]]
    text = " has a NAV but no total paid in, which counts as 0."
    context.warn("empty_flow", names_of(rows).astype(str) + text, rows.index, held[empty])


def _steps_and_falls(values: Floats, histories: Histories) -> tuple[int, int]:
    """How often a positive value has a next row, and how often that one is lower or empty."""
    before = histories.previous(values)
    steps = before > 0
    return int(steps.sum()), int((steps & ~(values >= before)).sum())


def _differences(totals: Floats, histories: Histories) -> Floats:
    if not (new_day := np.diff(histories.moment, prepend=-1) != 0).all():
        # A day ends with its highest total, in whatever order its rows stand.
        totals = np.fmax.reduceat(totals, np.flatnonzero(new_day))[np.cumsum(new_day) - 1]
    carried = pd.Series(totals).groupby(histories.holding).ffill()
    known = np.asarray(carried.fillna(0.0), dtype=np.float64)
    flows = known - np.nan_to_num(histories.previous(known))
    # 3650.1 − 900 should be the 2750.1 that was added, without the noise of the subtraction.
    largest = np.abs(known).max()
    digits = _SIGNIFICANT_DIGITS - int(np.ceil(np.log10(largest))) if largest > 1e-100 else 0
    return np.asarray(np.round(flows, digits) + 0.0)


def _refuse_running_totals(
    flows: dict[str, Floats], frame: pd.DataFrame, histories: Histories, context: Context
) -> None:
    counts = {name: _steps_and_falls(flows[name], histories) for name in FLOWS[:2]}
    rising = [name for name, (steps, falls) in counts.items() if falls <= _FEW_FALLS * steps]
    steps = sum(counts[name][0] for name in rising)
    if "contribution" not in rising or steps < 2:
        return
    nav = frame["nav"].to_numpy()[histories.order]
    as_flows = _unexplained(nav, flows, (), histories)
    as_totals = _unexplained(nav, flows, rising, histories)
    falls = sum(counts[name][1] for name in rising)
    convincing = steps >= _CONVINCING_STEPS
    if np.isnan(nav).all():
        # Equal calls are common, but flows that go on beside distributions and never fall are not.
        paying = "distribution" in rising and bool((flows["distribution"] > 0).any())
        convincing = not falls and (convincing or (paying and steps > 2))
    if as_totals < 0.5 * as_flows or (as_totals <= as_flows and convincing):
        remedy = (
            "Pass --cumulative if they are running totals"
            if len(rising) == 2
            else 'Call the column "cumulative contribution" if it alone is a running total, '
            "pass --cumulative if both flows are"
        )
        raise context.error(
            f"the flows look cumulative: {' and '.join(rising)} rose or stayed level in "
            f"{steps - falls:,} of {steps:,} steps from one date to the next. {remedy}, "
            "or --per-period if they are not."
        )


def _unexplained(
    nav: Floats, flows: dict[str, Floats], totals: Collection[str], histories: Histories
) -> float:
    """How much of the NAV's movement is left over, if the columns in `totals` are cumulative."""
    paid_in, paid_out = (
        _differences(flows[name], histories) if name in totals else np.nan_to_num(flows[name])
        for name in FLOWS[:2]
    )
    return float(np.nansum(np.abs(nav - histories.previous(nav) - paid_in + paid_out)))
