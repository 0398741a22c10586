"""Run the stages on some groups of funds, and collect what is then known of every term."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.data.periods import as_date, quarter_of
from jcurve.estimation.funds.lifecycle import outside
from jcurve.estimation.funds.lifecycle.beliefs import ASSUMED, TERMS, Belief, beliefs, tells
from jcurve.estimation.funds.lifecycle.cells import Anchor
from jcurve.estimation.funds.lifecycle.expected import Sample
from jcurve.estimation.funds.lifecycle.stages import SHOCKS, SLOW, Stages
from jcurve.models.funds.cycle import MOST_LEVEL
from jcurve.models.funds.dynamics import HISTORY, market_shocks
from jcurve.models.funds.model import EXPECTED_RETURN, POOLED, FundModel

# The cycles remember the market for longer than reports do.
_MEMORY_OF_MARKET = 3 * HISTORY


@dataclass(frozen=True)
class Evidence:
    """What is fitted: `fit_rows` with a `group` name each, pooled returns, and the market."""

    rows: pd.DataFrame
    pooled: pd.DataFrame
    returns: "pd.Series[float]"
    today: int
    funds: int
    mix: Floats | None = None
    """If the last group is a mix of the others: their weights in it."""


@dataclass
class Posterior:
    """One group's terms. Errors and covariances are of the terms as they are printed."""

    values: dict[str, float]
    before: dict[str, tuple[float, float]] = field(default_factory=dict)
    """The prior's centre and standard deviation, on the free scale."""
    variance: dict[str, float] = field(default_factory=dict)
    """On the free scale."""
    covariance: pd.DataFrame = field(default_factory=pd.DataFrame)
    influence: dict[str, Floats] = field(default_factory=dict)
    """By fund: how far it moves each term."""
    borrowed: dict[str, float] = field(default_factory=dict)
    """For terms that differ by strategy: the share of that difference that stays unknown."""
    unsettled: list[str] = field(default_factory=list)
    """The terms whose search did not converge."""
    freaks: list[int] = field(default_factory=list)
    """The funds, of any group, that have a year which counts for less than half in a mean."""

    def own_weight(self, name: str) -> float:
        """The share of the prior's variance that the data removed."""
        spread = self.before[name][1]
        return float(np.clip(1 - self.variance[name] / spread**2, 0, 1)) if spread else 0.0


def calibrate(
    evidence: Evidence,
    groups: Sequence[str],
    prior: FundModel | None,
    held: Mapping[str, Mapping[str, float]],
) -> dict[str, Posterior]:
    """Each group's posterior. A group may have no funds."""
    before, ones = beliefs(groups, prior, held), np.ones(len(groups))
    before = {name: replace(belief, mix=evidence.mix) for name, belief in before.items()}
    updated = outside.market_terms(evidence.returns, before)
    updated["fund.season"] = outside.season(evidence.pooled, before["fund.season"])
    if lag := outside.staleness(evidence.pooled, evidence.returns, before["value.staleness"]):
        updated["value.staleness"] = lag
    after = dict(before)
    for name in (*updated, "market.mean", "market.volatility"):
        found = updated.setdefault(
            name, outside.Updated(before[name].centre[0], before[name].variance[0])
        )
        fixed, value = before[name].held, TERMS[name].natural(found.centre * ones)
        after[name] = replace(before[name], held=np.where(np.isnan(fixed), value, fixed))
    settled = {name: after[name].held for name in updated if name != "value.staleness"}
    for name, usual in (_assumed(groups, prior) | {EXPECTED_RETURN: np.nan * ones}).items():
        settled[name] = np.array([held[g].get(name, x) for g, x in zip(groups, usual, strict=True)])

    rows = evidence.rows.assign(
        group=pd.Index(groups).get_indexer(pd.Index(evidence.rows["group"]))
    )
    rows = rows.sort_values(["group", "fund", "quarter"], ignore_index=True)
    first = int(np.min((rows["quarter"] - rows["length"]).to_numpy(), initial=evidence.today))
    calendar = np.arange(first - _MEMORY_OF_MARKET, evidence.today + 1)
    mean, volatility = settled["market.mean"][0], settled["market.volatility"][0]
    market = np.asarray(evidence.returns.reindex(calendar), float)
    market = market_shocks(market, mean, volatility) if volatility else 0 * market
    rows = rows.assign(quarter=rows["quarter"] - calendar[0])
    stages = Stages(Sample(rows, market), after, settled, _anchors(groups, prior, calendar))
    stages.run()
    values = stages.values()
    np.asarray_chkfinite([values[name] for name in TERMS])
    return {
        group: _collect(stages, values, place, before, updated, evidence.funds)
        for place, group in enumerate(groups)
    }


def _assumed(groups: Sequence[str], prior: FundModel | None) -> dict[str, Floats]:
    terms = [prior.terms(prior.segment_of(group or POOLED)) for group in groups] if prior else []
    return {
        name: np.array(
            [of[name] for of in terms] if prior and tells(prior, name) else [value] * len(groups)
        )
        for name, (value, _) in ASSUMED.items()
    }


def _anchors(groups: Sequence[str], prior: FundModel | None, calendar: Ints) -> dict[str, Anchor]:
    """What the prior knew of the shared shocks on its own date, or else at the calendar's end."""
    if prior is None or prior.as_of is None:
        return {}
    fitted = int(quarter_of(as_date(prior.as_of).to_datetime64()))
    if fitted > calendar[-1] and getattr(prior, "history", None):
        prior, fitted = prior.after(calendar[-1] - fitted), calendar[-1]
    if fitted not in calendar:
        return {}
    terms, at = [prior.terms(prior.segment_of(g or POOLED)) for g in groups], fitted - calendar[0]
    found = {
        part: Anchor(at, *np.array([(x[f"{n}.level"], x[f"{n}.level_error"]) for x in terms]).T)
        for part, n in SHOCKS.items()
    }
    # The doubt about the slow level is a part of that about the rate.
    return found | {SLOW: Anchor(at, np.array([x[SLOW] for x in terms]), np.zeros(len(groups)))}


def _collect(
    stages: Stages,
    values: Mapping[str, Floats],
    group: int,
    before: Mapping[str, Belief],
    updated: Mapping[str, outside.Updated],
    funds: int,
) -> Posterior:
    found = Posterior({name: float(x[group]) for name, x in values.items()})
    free = [name for name in TERMS if np.isnan(before[name].held[group])]
    if not np.isnan(found.values.pop(EXPECTED_RETURN)) and "value.alpha" in free:
        free.remove("value.alpha")
    found.before = {n: (before[n].centre[group], before[n].variance[group] ** 0.5) for n in free}
    slope = {name: float(TERMS[name].slope(values[name])[group]) for name in free}
    covariance = np.zeros((len(free), len(free)))
    for block in stages.blocks.values():
        names = [name for name in block.loadings if name in free and name not in updated]
        if not names:
            continue
        loadings = np.array([block.loadings[name][group] for name in names])
        places = [free.index(name) for name in names]
        covariance[np.ix_(places, places)] = loadings @ block.covariance @ loadings.T
        for name, loading in zip(names, loadings, strict=True):
            if len(own := np.flatnonzero(loading)) > 1:
                found.borrowed[name] = float(min(block.covariance[own[-1], own[-1]], 1))
        found.unsettled += names * (not block.converged)
        if len(block.scores):
            rows = stages.sample.rows["fund"].to_numpy()[block.scored]
            moves = block.scores @ (block.covariance @ loadings.T)
            for name, move in zip(names, moves.T, strict=True):
                found.influence[name] = np.bincount(rows, slope[name] * move, funds).astype(float)
    for name in updated.keys() & set(free):
        covariance[free.index(name), free.index(name)] = updated[name].variance
    found.variance = dict(zip(free, np.diag(covariance).tolist(), strict=True))
    slopes = np.array([slope[name] for name in free])
    found.covariance = pd.DataFrame(covariance * np.outer(slopes, slopes), free, free)
    sample = stages.sample
    distrusted = [
        sample.used(part) & (solved.trust < 0.5) for part, solved in stages.solved.items()
    ]
    found.freaks = sample.rows["fund"][np.any(distrusted, axis=0)].unique().tolist()
    found.values |= _errors(found) | _levels(stages, values, group)
    return found


def _levels(stages: Stages, values: Mapping[str, Floats], group: int) -> dict[str, float]:
    """Where each shared shock stands today, and how much of a rate's error that makes up for."""
    found = {}
    for part, shock in SHOCKS.items():
        solved, block = stages.solved[part], stages.blocks[part]
        process, *slow = stages.processes(part, values)
        mean, variance, ties = process.today(group)
        volatility = values[f"{shock}.volatility"][group]
        variance -= float(ties @ solved.precision @ ties)
        if part != "value":
            loading = block.loadings[f"{part}.rate"][group]
            through = solved.with_weights @ loading
            doubt, together = loading @ block.covariance @ loading, ties @ through
            for level in slow:
                # Today's rate is in doubt together with its slow level.
                (centre, own, links), size = level.today(group), level.scale[group]
                found[SLOW] = float(np.clip(centre + links @ solved.pull, -MOST_LEVEL, MOST_LEVEL))
                doubt += size**2 * (own - links @ solved.precision @ links)
                doubt = max(doubt + 2 * size * links @ through, 0.0)
                together -= size * ties @ solved.precision @ links
            offset = float(np.clip(-volatility * together / doubt, 0, 1)) if doubt else 0.0
            found |= {f"error.{part}_offset": offset, f"error.{part}_rate": float(doubt**0.5)}
            variance -= float(together**2 / doubt) if doubt else 0.0
        found[f"{shock}.level"] = float(np.clip(mean + ties @ solved.pull, -MOST_LEVEL, MOST_LEVEL))
        found[f"{shock}.level_error"] = float(np.sqrt(np.clip(variance, 0, 1)))
    return found


ERROR_OF = {
    "error.drawdown_rate": "drawdown.rate",
    "error.distribution_rate": "distribution.rate",
    "error.alpha": "value.alpha",
    "error.beta": "value.beta",
    "error.strategy_volatility": "strategy.volatility",
    "market.mean_error": "market.mean",
    "market.volatility_error": "market.volatility",
}
"""The terms that a simulation draws afresh on each path, by the name of their error."""


def _errors(found: Posterior) -> dict[str, float]:
    return {error: found.variance.get(name, 0.0) ** 0.5 for error, name in ERROR_OF.items()}
