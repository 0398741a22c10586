"""VaR, liquidity-adjusted VaR and cash flow at risk of a portfolio of funds."""

from dataclasses import dataclass, field

import pandas as pd

from jcurve.core.limits import check_horizons, check_levels
from jcurve.core.workers import Workers
from jcurve.data.result import Result, plain_table
from jcurve.models.funds.model import FundModel
from jcurve.options.job import job
from jcurve.options.portfolio import SimulateFunds
from jcurve.simulation.funds import tables
from jcurve.simulation.funds.attribution import risk_shares
from jcurve.simulation.funds.nowcast import Nowcast
from jcurve.simulation.funds.paths import LOSSES, Paths
from jcurve.simulation.funds.portfolio import Portfolio, assemble
from jcurve.simulation.funds.segments import matched_types
from jcurve.simulation.funds.studies import Studies, run_studies
from jcurve.simulation.funds.uncertainty import added_by_error
from jcurve.simulation.measures import thin_tail_warnings


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FundRisk(Result):
    """The simulated risk of a portfolio of funds."""

    model: FundModel
    risk: pd.DataFrame
    """`measure, start, horizon, level, value, std_error`. Times are in years."""
    bands: pd.DataFrame
    """Calls, distributions, net cash and NAV after each quarter."""
    profile: pd.DataFrame
    """Each loss from today to each quarter, and over each quarter alone."""
    shares: pd.DataFrame
    """Each holding, and its part in the one-year figures at `level`."""
    level: float
    studies: Studies | None = None
    nowcast: Nowcast | None = None
    """The funds rolled from their reports to today."""
    parameter_error: pd.DataFrame = field(default_factory=pd.DataFrame)
    """What the error in the parameters adds to each loss."""

    def tables(self) -> dict[str, pd.DataFrame]:
        main = {"risk": self.risk, "bands": self.bands, "profile": self.profile}
        main |= {"shares": self.shares} | (vars(self.studies) if self.studies else {})
        main |= {"parameter_error": self.parameter_error} if len(self.parameter_error) else {}
        return main | (self.nowcast.tables() if self.nowcast else {})

    def losses(self) -> pd.DataFrame:
        """VaR, LVaR and CFaR at `level` from the first start, one row per horizon."""
        risk = self.risk
        rows = risk[(risk["level"] == self.level) & (risk["start"] == risk["start"].min())]
        wide = rows.pivot(index="horizon", columns="measure", values="value")
        return pd.DataFrame({name: wide[name] for name in LOSSES}).reset_index()

    def summary(self) -> str:
        held, start = self.shares, self.risk["start"].min()
        undrawn = (held["commitment"] - held["paid_in"]).clip(lower=0).sum()
        return (
            f"{len(held):,} holding{'s' * (len(held) != 1)}: NAV {held['nav'].sum():,.1f}, "
            f"undrawn {undrawn:,.1f}. Losses exceeded on {100 * self.level:g}% of "
            f"{self.options['paths']:,} paths, from {f'year {start:g}' if start else 'today'}:\n"
            f"{plain_table(self.losses(), 2)}{matched_types(held)}"
        )


@job(SimulateFunds)
def simulate_funds(options: SimulateFunds) -> FundRisk:
    """Simulate the live funds of `funds`, or else one new fund with a commitment of 100.

    Losses are measured from each of `starts` over each of `horizons`.

    Example:
        >>> import jcurve
        >>> data = jcurve.generate_funds("preset:funds-2026", funds=8)
        >>> losses = jcurve.simulate_funds("preset:funds-2026", data.funds, paths=500)
        >>> var = losses.risk.query("measure == 'var'")
    """
    portfolio, workers = assemble(options.model, options.funds, options), options.workers
    asked = check_levels(options.levels), check_horizons(options.horizons)
    starts = tables.check_starts(options.starts, portfolio.engine.steps)
    base = portfolio.engine.run(options.paths, workers)
    return measure_risk(portfolio, base, workers, *asked, starts, options.studies)


def measure_risk(
    portfolio: Portfolio,
    paths: Paths,
    workers: Workers,
    levels: tuple[float, ...],
    horizons: tuple[float, ...],
    starts: tuple[float, ...] = (0.0,),
    studies: bool = False,
) -> FundRisk:
    """The result of `simulate_funds`, from paths that have been run."""
    engine, count, level = portfolio.engine, paths.nav.shape[1], tables.reference_level(levels)
    return FundRisk(
        model=engine.model,
        risk=tables.risk_table(paths, engine.positions, starts, horizons, levels),
        bands=tables.band_table(paths, workers),
        profile=tables.profile_table(paths, levels, workers),
        shares=risk_shares(engine, paths, level, workers),
        level=level,
        studies=run_studies(engine, paths, level, workers) if studies else None,
        nowcast=portfolio.nowcast,
        parameter_error=added_by_error(engine, paths, level, workers),
        **portfolio.record(
            *portfolio.surprises(paths),
            *thin_tail_warnings(count, levels),
            paths=count,
            levels=levels,
            horizons=horizons,
            starts=starts,
        ),
    )
