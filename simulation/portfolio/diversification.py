"""Concentration, clusters, and what more funds do for risk (EVCA guidelines, section 6)."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from jcurve.core.arrays import Flags, Floats, Ints
from jcurve.core.limits import check_levels
from jcurve.core.workers import Workers, chunk_rng, chunks
from jcurve.data.funds.reader import LABELS
from jcurve.data.result import Result, plain_table
from jcurve.options.job import job
from jcurve.options.portfolio import Diversify
from jcurve.simulation.funds.attribution import risk_shares
from jcurve.simulation.funds.engine import CHUNK, Chunk, Engine
from jcurve.simulation.funds.kernel import CALLS, DISTRIBUTIONS, NAV, PENDING
from jcurve.simulation.funds.paths import Paths
from jcurve.simulation.funds.portfolio import Portfolio, assemble
from jcurve.simulation.funds.tables import reference_level
from jcurve.simulation.measures import RiskTable, Sample, thin_tail_warnings
from jcurve.simulation.portfolio.clusters import cluster, describe_cluster

HOLDING, CLUSTER, UNKNOWN = "holding", "cluster", "not given"
_YEAR = 4
_SIZES = (1, 2, 5, 10, 20, 50, 100, 200)
_DRAWS = 25
_MOST_FUNDS, _MOST_PATHS = 500, 8 * CHUNK
_SUBSETS = 9


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Diversification(Result):
    """Exposure is NAV plus undrawn commitments. VaR is over one year, at `level`."""

    concentration: pd.DataFrame
    """By dimension: the Herfindahl index of exposure, and its inverse, the effective number."""
    groups: pd.DataFrame
    """Each group's share of exposure and of VaR. Clusters are a dimension like the others."""
    holdings: pd.DataFrame
    """Each holding, with its labels and its cluster."""
    by_count: pd.DataFrame
    """VaR per unit of exposure, for random sets of the funds held in equal parts."""
    risk: pd.DataFrame
    """`var`, and `var_clustered` if the funds of each cluster met the same shocks."""
    level: float

    def tables(self) -> dict[str, pd.DataFrame]:
        names = ("concentration", "groups", "holdings", "by_count", "risk")
        return {name: getattr(self, name) for name in names}

    def summary(self) -> str:
        var, clustered = self.risk["value"]
        return (
            f"One-year VaR at {100 * self.level:g}% is {var:,.1f}, and {clustered:,.1f} if each "
            f"cluster moved as one.\n{plain_table(self.concentration)}"
        )


@job(Diversify)
def diversification(options: Diversify) -> Diversification:
    """Measure concentration by each label of the funds file, and each group's share of VaR.

    Of several `levels`, the one nearest to 1% is used.

    Example:
        >>> import jcurve
        >>> data = jcurve.generate_funds("preset:funds-2026", funds=8)
        >>> spread = jcurve.diversification("preset:funds-2026", data.funds, paths=500)
        >>> by_label = spread.concentration
    """
    workers, level = options.workers, reference_level(check_levels(options.levels))
    portfolio = assemble(options.model, options.funds, options)
    base = portfolio.engine.run(options.paths, workers, _YEAR)
    shares = risk_shares(portfolio.engine, base, level, workers)
    return diversify(portfolio, base, workers, shares, level)


def diversify(
    portfolio: Portfolio, base: Paths, workers: Workers, shares: pd.DataFrame, level: float
) -> Diversification:
    """The result of `diversification`, from a base case and its `risk_shares`."""
    engine, count = portfolio.engine, base.nav.shape[1]
    held = shares.assign(
        exposure=shares["nav"] + (shares["commitment"] - shares["paid_in"]).clip(lower=0)
    )
    dimensions = [name for name in LABELS if name in held]
    labels = held[[name for name in dimensions if held[name].nunique(dropna=False) > 1]]
    numbers = cluster(labels if labels.shape[1] else held[dimensions])
    held[CLUSTER] = _cluster_names(held[dimensions], numbers, held["exposure"])
    groups = pd.concat([_groups(held, name) for name in (*dimensions, CLUSTER)], ignore_index=True)

    risk = RiskTable()
    together = _as_one(engine, numbers).run(count, workers, _YEAR)
    for name, paths in (("var", base), ("var_clustered", together)):
        losses = Sample(paths.loss("var", 0, paths.step_at(1)))
        risk.add(name, 0, 1, level, losses.value_at_risk(level))
    warnings = thin_tail_warnings(count, (level,))
    if missing := [name for name in LABELS if name not in dimensions and name != "currency"]:
        warnings += (f"Concentration by {', '.join(missing)} is not measured: the funds lack it.",)
    each = _groups(held.assign(**{HOLDING: held["fund_id"]}), HOLDING)
    return Diversification(
        concentration=_concentration(pd.concat([each, groups])),
        groups=groups,
        holdings=held[["fund_id", *dimensions, CLUSTER, "exposure", "var_contribution"]],
        by_count=_by_count(engine, min(count, max(_MOST_PATHS, round(40 / level))), level, workers),
        risk=risk.frame(),
        level=level,
        **portfolio.record(*warnings, paths=count, levels=(level,)),
    )


def _cluster_names(labels: pd.DataFrame, numbers: Ints, exposure: "pd.Series[float]") -> list[str]:
    rank = exposure.groupby(numbers).sum().round(6).rank(method="first", ascending=False)
    names = {n: f"{rank[n]:.0f}: {describe_cluster(labels[numbers == n])}" for n in rank.index}
    return [names[number] for number in numbers]


def _groups(held: pd.DataFrame, dimension: str) -> pd.DataFrame:
    names = held[dimension].map("{:.0f}".format if dimension == "vintage" else str)
    table = held.groupby(names.mask(held[dimension].isna(), UNKNOWN).rename("group")).agg(
        holdings=("exposure", "size"),
        exposure=("exposure", "sum"),
        var_contribution=("var_contribution", "sum"),
        var_share=("var_share", "sum"),
    )
    table.insert(2, "exposure_share", table["exposure"] / table["exposure"].sum())
    table = table.sort_values("exposure", ascending=False, kind="stable").reset_index()
    return table.assign(dimension=dimension)[["dimension", *table.columns]]


def _concentration(groups: pd.DataFrame) -> pd.DataFrame:
    squared = groups.assign(square=groups["exposure_share"] ** 2)
    table = squared.groupby("dimension", sort=False).agg(
        groups=("group", "size"),
        herfindahl=("square", "sum"),
        largest=("group", "first"),
        largest_share=("exposure_share", "first"),
    )
    table.insert(1, "effective_number", 1 / table["herfindahl"])
    return table.reset_index()


def _as_one(engine: Engine, numbers: Ints) -> Engine:
    """Funds that share a stream of random numbers meet the same shocks."""
    _, first, inverse = np.unique(numbers[: len(engine.book.key)], True, True)
    return replace(engine, book=engine.book._replace(key=engine.book.key[first[inverse]]))


def _by_count(engine: Engine, paths: int, level: float, workers: Workers) -> pd.DataFrame:
    if not engine.members:
        return pd.DataFrame(columns=["funds", "mean", "q10", "q90"], dtype=float)
    rng, book = chunk_rng(engine.seed, _SUBSETS), engine.book
    chosen = np.isin(np.arange(len(book.age)), rng.permutation(len(book.age))[:_MOST_FUNDS])
    count, exposure = int(chosen.sum()), (book.nav + book.undrawn)[chosen]
    sizes = np.repeat(sorted({*(size for size in _SIZES if size < count), count}), _DRAWS)
    picked = rng.random((len(sizes), count)).argsort(axis=1) < sizes[:, None]
    weights = picked / exposure / sizes[:, None]
    task = partial(_subset_losses, engine.only(chosen), chosen, weights)
    losses = np.hstack(list(workers.map(task, chunks(paths, CHUNK), "Subsets")))
    var = pd.Series([Sample(row).value_at_risk(level).value for row in losses]).groupby(sizes)
    table = {"mean": var.mean(), "q10": var.quantile(0.1), "q90": var.quantile(0.9)}
    return pd.DataFrame(table).rename_axis("funds").reset_index()


def _subset_losses(engine: Engine, chosen: Flags, weights: Floats, chunk: Chunk) -> Floats:
    group = np.maximum(chosen.cumsum() - 1, 0)
    world = engine.world(engine.dice(chunk), _YEAR)
    flows = engine.flows(world, group, np.zeros(_YEAR, np.int64))[:, :, 0]
    loss = engine.book.nav[chosen, None] - flows[NAV] + flows[CALLS] - flows[DISTRIBUTIONS]
    loss += engine.pending(world)[: len(chosen)][chosen] - flows[PENDING]
    return np.asarray(weights @ loss)
