"""Tell a capital account statement's profit and loss from its cash.

"Management fee" and "Realized gain" are cash in a notice. In a statement they only explain how the
NAV moved, and the cash is all in "Contributions" and "Distributions".
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from jcurve.core.arrays import Flags, Ints
from jcurve.data.intake.context import Context, quote
from jcurve.data.intake.flows.histories import Histories
from jcurve.data.intake.flows.labels import Entries
from jcurve.data.intake.vocabulary.headers import fold
from jcurve.data.intake.vocabulary.standard_forms import CLOSING_BALANCE, COST, GAIN, INCOME
from jcurve.data.notes import amount_text

_ROUNDING = 0.02
# A statement's lines stand on the days of its NAVs, but for the odd one whose NAV is missing.
_USUAL = 0.9
_MONTH = np.timedelta64(2_629_746, "s")


def set_profit_apart(entries: Entries, frame: pd.DataFrame, context: Context) -> None:
    """Take fees, income and gains as profit if the list is a statement. Ask if it may be one."""
    keys = [fold(label) for label in entries.labels]
    gains, income, costs, closing = (
        np.array([bool(pattern.fullmatch(key)) for key in keys])
        for pattern in (GAIN, INCOME, COST, CLOSING_BALANCE)
    )
    open_ = entries.guessed & ~np.isin(entries.meanings, ("profit", "ignore", "facility_interest"))
    gains, costs = gains & open_, costs & open_ & np.isin(entries.meanings, ("fee", "refund"))
    either = gains | costs | (income & open_)
    rows = either[entries.codes] & (np.abs(entries.amounts) > 0)
    if not rows.any():
        return
    histories = Histories(frame)
    moment = histories.restore(histories.moment.astype(float)).astype(np.int64)
    valued = entries.are("nav") | frame.reindex(columns=["nav"])["nav"].notna().to_numpy()
    on_report_days = np.isin(moment[rows], moment[valued]).mean() >= _USUAL

    surely = np.isin(entries.meanings, ("profit", "opening_nav")).any()
    # Where payouts are listed by their parts, a gain is one of those.
    whole = any(key.removeprefix("capital").startswith("distribution") for key in keys)
    by_parts = any("returnofcapital" in key for key in keys) and not whole
    fees, calls = (
        entries.amounts[of] for of in (costs[entries.codes], entries.are("contribution"))
    )
    against = np.nansum(fees) * np.nansum(calls) < 0
    likely = closing.any() and not by_parts and (gains.any() or against)
    names = ", ".join(map(quote, entries.labels[either][:5]))
    example = quote(entries.labels[either][0])[:-1]
    cash = "fee" if costs[either][0] else "distribution"
    at_stake = float(np.abs(entries.amounts[rows]).sum())
    if on_report_days and (surely or likely or _ties(entries, rows, moment, histories)):
        entries.meanings[either] = "profit"
        context.warn(
            "capital_account",
            f"This is read as a capital account statement, so {names}, {amount_text(at_stake)} in "
            f"all, count as profit and loss and not as cash. For one that is cash, pass "
            f'--type {example}={cash}".',
            at_stake=at_stake,
        )
    elif surely or (on_report_days and whole and gains.any()):
        raise context.error(
            f"{names} may be cash, or profit and loss inside the fund, as a capital account "
            f'statement lists them. Say which for each, as in --type {example}=profit" or '
            f'--type {example}={cash}".',
            int(frame.index[rows][0]),
            "type",
        )
    elif on_report_days and not by_parts and (closing.any() or against):
        context.warn(
            "capital_account",
            f"{names}, {amount_text(at_stake)} in all, count as cash. If this is a capital account "
            f'statement, in which they only move the NAV, pass --type {example}=profit".',
            at_stake=at_stake,
        )


def _ties(entries: Entries, either: Flags, moment: Ints, histories: Histories) -> bool:
    """Whether most changes of NAV are exactly the cash and these lines, as no cash list's are."""
    sizes = np.abs(entries.amounts)
    charged = entries.are("fee", "deduction")
    profit = np.where(charged, -sizes, entries.amounts) * either
    cash = sizes * ~either * (entries.are("contribution") * 1 - entries.are("distribution"))
    rows = pd.DataFrame({"profit": profit, "cash": cash, "nav": entries.only("nav", others=np.nan)})
    days = rows.groupby(moment).agg({"profit": "sum", "cash": "sum", "nav": "last"})
    holding = days.index.to_numpy() // len(histories.days)
    so_far = days[["profit", "cash"]].groupby(holding).cumsum().assign(nav=days["nav"])
    steps = so_far.assign(holding=holding).dropna().groupby("holding").diff().dropna()
    steps = steps[steps["profit"] != 0]
    left = (steps["nav"] - steps["cash"] - steps["profit"]).abs()
    # A fee that is called and spent leaves the NAV where it was, so it does not tie.
    return bool(len(steps) and (left <= _ROUNDING * steps["profit"].abs()).mean() > 0.5)


def with_opening_navs(entries: Entries, frame: pd.DataFrame) -> pd.DataFrame:
    """Make a holding's first opening balance its NAV at the end of the period before."""
    opening = entries.are("opening_nav")
    if not opening.any():
        return frame
    histories, dates = Histories(frame), frame["date"]
    holding = histories.restore(histories.holding.astype(float))
    first_nav = dates.where(entries.are("nav")).groupby(holding).transform("min")
    earliest = dates == dates.groupby(holding).transform("min")
    first_opening = dates == dates.where(opening).groupby(holding).transform("min")
    rows = opening & (entries.amounts > 0) & (earliest & first_opening).to_numpy()
    gaps = np.diff(np.unique(dates[entries.are("nav")].to_numpy()))
    months = max(round(np.median(gaps) / _MONTH), 1) if len(gaps) else 3
    # A statement dates all its lines by its last day, or this one by its first.
    before = (dates - pd.offsets.MonthEnd(months)).where(
        dates == first_nav, dates - pd.Timedelta(days=1) * (dates.dt.day == 1)
    )
    entries.reread(rows, "nav")
    return frame.assign(date=dates.mask(rows, before))
