"""Where each holding stands today: its past, its covariates, and how far its mark lags."""

from typing import Any

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.errors import InputError
from jcurve.data.exits.columns import currencies_of
from jcurve.data.exits.panel import HISTORY
from jcurve.data.table import Checks
from jcurve.models.deals.terms import OWN
from jcurve.models.marks.model import MarksSegment, own_values
from jcurve.models.marks.terms import LAGS
from jcurve.simulation.deals.covariates import unusable, values_of
from jcurve.simulation.marks.kernel import Start
from jcurve.simulation.marks.laws import View

_OTHER_UNIT = 30.0  # holdings so many times the ledger's size, or so many times less
_UNUSUAL, _SIZE_SPREAD = 2.0, 2.5  # so many times, plus what a few holdings may differ by in logs
_MANY_ROUNDS = 0.15  # a year
_MUCH_UNKNOWN = 0.2
_WILDEST = 100  # the log of a factor on a hazard


def with_history(
    segment: MarksSegment, rows: pd.DataFrame, history: pd.DataFrame | None, notes: list[str]
) -> pd.DataFrame:
    """Each holding's `age` in quarters and its `HISTORY`: its own, or that usual at its age."""
    age = np.maximum(rows["age"] // 3 - 1, 0)
    if history is not None:
        keys = list(history.columns.drop(HISTORY))
        found = rows[keys].merge(history, "left", keys).set_axis(rows.index)
        return found[HISTORY].fillna({"returned": 0.0}).assign(age=age)
    rate, marks = segment.typical.rounds_per_year / 4, segment.marks
    if segment.typical.rounds_per_year > _MANY_ROUNDS:
        notes.append(
            "The holdings have no history, so each has the rounds that are usual at its age. "
            "Give the ledger in their place for a sharper forecast."
        )

    def since_last(chance: float) -> Any:
        chance = min(max(chance, 1e-9), 1.0)
        return (1 - chance) * (1 - (1 - chance) ** age) / chance

    moves = rate * marks.revalued_in_round + (1 - rate) * marks.revalued
    usual = 0.0, 1 + rate * age, since_last(rate), since_last(moves)
    return pd.DataFrame(dict(zip(HISTORY, usual, strict=True))).round().assign(age=age)


def _typical(segment: MarksSegment, rows: pd.DataFrame, notes: list[str]) -> Floats:
    """What each holding's size is measured against: the ledger's typical paid-in, unless the
    holdings in its currency must be in another unit. An investor's share changes no deal's size."""
    share = np.asarray(rows.get("investor_share", 1.0), float)
    logs, fitted = np.log(rows["paid_in"] / share), segment.typical.paid_in
    typical = pd.Series(fitted, rows.index)
    for currency, own in logs.groupby(currencies_of(rows).fillna("")):
        usual = float(np.exp(own.mean()))
        seen = (
            f"The typical holding has {f'{usual:.3g} {currency}'.strip()} paid in, and the typical "
            f"deal of the fit had {fitted:.3g}."
        )
        if (apart := max(usual / fitted, fitted / usual)) >= _OTHER_UNIT:
            typical[own.index] = usual
            notes.append(
                f"{seen} That is taken for another unit, so sizes are compared among the holdings."
            )
        elif apart >= _UNUSUAL * np.exp(_SIZE_SPREAD / np.sqrt(len(own))):
            notes.append(
                f"{seen} Size decides exits and follow-ons, so the figures are wrong if these are "
                "other stakes or units than the ledger's. If so, scale them to the ledger's."
            )
    return np.asarray(typical * share, float)


def start_of(
    segment: MarksSegment,
    rows: pd.DataFrame,
    facts: pd.DataFrame,
    view: View,
    past: Floats,
    checks: Checks,
    notes: list[str],
) -> Start:
    """`past` are the market's monthly log returns up to today."""
    age, wait, rounds, stale = (
        facts[name].to_numpy(np.int64, copy=True)
        for name in ("age", "since_round", "rounds", "since_mark")
    )
    nav, paid_in = (rows[name].to_numpy(float, copy=True) for name in ("nav", "paid_in"))
    value, staleness = segment.value, segment.marks.staleness
    # Of each past quarter's news: all since the mark last moved, and a fading share of the rest.
    lags, moves = np.arange(LAGS), segment.marks.revalued
    earlier = staleness ** (1 + moves * (lags - stale[:, None]).clip(0))
    unshown = np.where(lags < stale[:, None], 1.0, earlier) * (lags < age[:, None])
    months = np.pad(past[::-1][: 3 * LAGS] - value.market_return / 12, (0, 3 * LAGS))[: 3 * LAGS]
    gaps = value.price_beta * unshown @ months.reshape(LAGS, 3).sum(axis=1)
    # A smoothed mark also lacks some of the usual growth. A mark that has not moved may have none.
    smoothed = (unshown * (lags >= stale[:, None])).sum(axis=1)
    gaps += segment.marks.growth / 4 * smoothed
    return Start(
        number=rows.index.to_numpy(np.int64, copy=True),
        first=np.zeros(len(rows), np.int64),
        age=age,
        wait=wait,
        rounds=rounds,
        nav=nav,
        paid_in=paid_in,
        typical=_typical(segment, rows, notes),
        distributed=facts["returned"].to_numpy(float) * paid_in,
        value=nav * np.exp(view.pending(gaps)),
        unreported=segment.common.volatility * np.sqrt((unshown**2).sum(axis=1) / 4),
        own=own_factors(segment, rows, checks, notes),
    )


def own_factors(
    segment: MarksSegment, rows: pd.DataFrame, checks: Checks, notes: list[str]
) -> Floats:
    """What each holding's covariates do to each hazard. One that is not known counts as typical."""
    events = list(segment.rates.values())
    logs = np.zeros((len(rows), len(events) + 1))
    variables = {}
    for name, known in segment.covariates.items():
        column = name.removeprefix(OWN)
        if name not in rows:
            notes.append(
                f"The holdings have no column {column}, so each counts as typical in that."
            )
            variables[name] = np.full(len(rows), np.nan)
            continue
        values = values_of(rows, name, known.levels, known.is_number)
        if not known.levels and (wrong := values.isna() & rows[name].notna()).any():
            raise unusable(rows, name, wrong, "Give a number.", checks.file)
        message = f"Its {column} is empty, or is none that the model knows: it counts as typical."
        checks.add("typical_covariate", "info", rows.loc[values.isna(), "row"], message)
        if (share := rows.loc[values.isna(), "nav"].sum() / rows["nav"].sum()) > _MUCH_UNKNOWN:
            notes.append(
                f"{share:.0%} of the NAV has a {column} that is empty, or is none that the model "
                "knows, so it counts as typical in that. data_checks.csv has the rows."
            )
        if not known.levels:
            held = values.clip(known.low, known.high)
            message = f"Its {column} lies outside the range of the fit, and is held at its edge."
            checks.add(
                "outside_range", "warning", rows.loc[(held - values).abs() > 0, "row"], message
            )
            values = held
        variables[name] = values.to_numpy()
    if terms := segment.own_terms:
        slopes = np.array([[event.terms.get(term, 0.0) for event in events] for term in terms])
        logs[:, : len(events)] = own_values(terms, variables, segment.codings).T @ slopes
    if not (np.abs(logs) < _WILDEST).all():
        raise InputError(
            "The model's formula has no usable value for some holdings. Check any --set value, and "
            "that their covariates are in the units of the fit.",
            file=checks.file,
        )
    return np.exp(logs)
