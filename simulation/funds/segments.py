"""Match funds to a model as the user has configured it."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from jcurve.core.limits import check_choice
from jcurve.data.notes import amount_text
from jcurve.models.funds.dynamics import STEP
from jcurve.models.funds.model import (
    POOLED,
    REAL_PRESET,
    FundModel,
)
from jcurve.models.funds.strategies import checked_strategies

# A model with views carries its alpha on purpose, and has a prudent view beside it.
_HIGH_ALPHA, _HIGH_WITH_VIEWS = 0.06, 0.09
_FRESH_YEARS = 2
# Of the NAV. Below it, a missing strategy changes no figure that matters.
_FEW_UNTYPED = 0.02
_TYPES_SHOWN = 15


def configured(
    model: FundModel, shocks: str | None, overrides: Mapping[str, float] | None
) -> tuple[FundModel, tuple[str, ...]]:
    """The model as the user asks for it, with a warning if that is not how it was fitted."""
    chosen = model.with_values(overrides) if overrides else model
    idle = chosen.foreign(overrides or ())
    notes = tuple(f"{name} has no effect: this model follows {chosen.title}." for name in idle)
    if shocks in (None, chosen.shocks):
        return chosen, notes
    chosen, warnings = chosen.under(str(shocks))
    return chosen, notes + warnings


def modelled(
    model: FundModel,
    positions: pd.DataFrame,
    fund_type: str | None = None,
    strategies: Mapping[str, str] | None = None,
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Positions with a `segment` and a commitment each, and warnings on what that assumed."""
    mapped = checked_strategies(strategies, model.segments)
    if fund_type is not None and not model.strategy_named(str(fund_type)):
        check_choice("fund_type", fund_type, list(model.segments))
    types = [given or fund_type for given in positions["fund_type"]]
    segments = {name: model.segment_of(mapped.get(name or POOLED, name)) for name in set(types)}
    positions = positions.assign(segment=[segments[name] for name in types])
    warnings = []
    strangers = sorted(t for t in segments if t and t not in mapped and not model.serves(t))
    if strangers and list(model.segments) != [POOLED]:
        warnings.append(
            f"The model has no segment for {', '.join(strangers[:5])}; "
            f"those funds follow segment {segments[strangers[0]]}. Choose another with "
            f'--strategy "{strangers[0]}=SEGMENT".'
        )
    alpha = max((model.segments[name].value.alpha for name in segments.values()), default=0.0)
    if model.calibration and alpha > (_HIGH_WITH_VIEWS if model.has_views else _HIGH_ALPHA):
        warnings.append(
            f"An alpha of {alpha:.1%} a year is carried into the future. Dividends missing from "
            "the index, and funds that stop reporting, flatter it; for prudent long-run figures, "
            f"{'take --returns prudent' if model.has_views else 'set value.alpha to 0'}."
        )
    if (unknown := positions["commitment"].isna()).any():
        positions.loc[unknown, "commitment"] = _implied_commitments(model, positions[unknown])
        warnings.append(
            f"Funds without a commitment: {unknown.sum():,}. Each is taken to have drawn the share "
            "that is usual for its age, so its future calls are a rough guess."
        )
    return positions, tuple(warnings)


def stand_ins(
    model: FundModel, positions: pd.DataFrame, date: pd.Timestamp | None
) -> Iterator[str]:
    """Warnings where a preset stands in for what it cannot know: later years, and strategies."""
    if not (model.published and model.as_of):
        return
    if date is not None and date > pd.Timestamp(model.as_of) + pd.DateOffset(years=_FRESH_YEARS):
        newer = "" if model.has_views else f"Take {REAL_PRESET}, or better: "
        yield (
            f"The preset knows nothing after {model.as_of}, over two years before this date, and "
            f"the pace of payouts changes over such a time. {newer}{'fit' if newer else 'Fit'} the "
            "model to your own funds' history."
        )
    untyped = (positions["segment"] == POOLED) & positions["fund_type"].isna()
    if (nav := positions["nav"][untyped].sum()) > _FEW_UNTYPED * positions["nav"].sum():
        mix = "a typical mix, mostly buy-outs" if model.has_views else "all its funds as one"
        yield (
            f"Funds without a strategy: {untyped.sum():,}, with a NAV of {amount_text(nav)}. They "
            f"follow the preset's segment {POOLED}, which is {mix}. The strategy moves VaR, so add "
            "a column fund_type, or give --fund-type."
        )


def matched_types(positions: pd.DataFrame) -> str:
    """A line that says which segment each type of fund follows, if any has another name."""
    pairs = positions.reindex(columns=["fund_type", "segment"]).dropna().drop_duplicates()
    pairs = pairs[(pairs["fund_type"] != pairs["segment"]) & (pairs["segment"] != POOLED)]
    named = [f"{kind} → {segment}" for kind, segment in sorted(pairs.to_numpy().tolist())]
    more = "; …" * (len(named) > _TYPES_SHOWN)
    return f"\nTypes and their segments: {'; '.join(named[:_TYPES_SHOWN])}{more}." * bool(named)


def _implied_commitments(model: FundModel, positions: pd.DataFrame) -> "pd.Series[float]":
    usual = pd.Series(1.0, positions.index)
    for segment, funds in positions.groupby("segment"):
        curve = model.population(str(segment)).paid_in.mean(axis=1)
        share = np.interp(funds["age"] / STEP, np.arange(len(curve)), curve)
        usual[funds.index] = np.where(share > 0, np.minimum(share, 1), 1)
    return positions["paid_in"].where(positions["paid_in"] > 0, positions["nav"]) / usual
