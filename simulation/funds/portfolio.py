"""From a model and a funds file to a portfolio that is ready to simulate."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.funds.histories import Histories
from jcurve.data.funds.market import quarterly_returns
from jcurve.data.funds.plans import Facts, read_facts
from jcurve.data.funds.positions import joined_rows
from jcurve.data.funds.reader import FundsSource
from jcurve.data.funds.windows import YEAR
from jcurve.data.market import Market, read_market
from jcurve.data.periods import as_date, nearest_quarter, quarter_end
from jcurve.data.portfolio.rates import read_rates
from jcurve.data.result import ONLY_VIEW
from jcurve.data.table import Source, join_checks
from jcurve.models.files import ModelSource, as_model
from jcurve.models.funds.model import LONG_AGO, FundModel
from jcurve.models.portfolio.currencies import Currencies
from jcurve.models.portfolio.scenarios import Scenario
from jcurve.options.portfolio import Setup
from jcurve.simulation.funds.beside import in_one_currency, spot_rates
from jcurve.simulation.funds.engine import Engine, currency_numbers, known_shocks
from jcurve.simulation.funds.holdings import Held, Trail, joined, read_held
from jcurve.simulation.funds.nowcast import Nowcast, rolled_forward
from jcurve.simulation.funds.opening import at_opening, opening_quarter, with_booked
from jcurve.simulation.funds.paths import Paths
from jcurve.simulation.funds.plans import plans_note, with_facts
from jcurve.simulation.funds.recent import brought_up_to_date, far_from_recent, last_year
from jcurve.simulation.funds.returns import mean_return, viewed
from jcurve.simulation.funds.segments import configured, modelled, stand_ins
from jcurve.simulation.funds.simulator import simulator_of

if TYPE_CHECKING:
    from jcurve.simulation.funds.deals import Deals


@dataclass(frozen=True, eq=False)
class Portfolio:
    """An engine, and what a result must say about how it was built."""

    engine: Engine
    as_of: pd.Timestamp | None
    market: Market | None
    options: dict[str, Any]
    sources: tuple[Source, ...]
    checks: pd.DataFrame
    warnings: tuple[str, ...]
    asked: tuple[ModelSource, FundsSource | None, Setup]
    """What it was assembled from."""
    known: Histories | None = None
    nowcast: Nowcast | None = None
    inside: "Deals | None" = None
    """The deals that are known to lie inside its funds."""
    fitted: Engine | None = None
    """The engine before it took a view of returns."""
    ready: Mapping[Scenario, tuple[Engine, Paths]] = field(default_factory=dict)
    """Scenarios that have been run on it already."""

    @property
    def quarter(self) -> int | None:
        """The quarter at whose end the simulation starts."""
        return self.engine.quarter

    def under(self, returns: str | float) -> "Portfolio":
        """The portfolio under another view of its funds' returns. Any deals keep theirs."""
        fitted = self.fitted or self.engine
        engine = viewed(fitted, returns, self.options["overrides"])
        named = returns if fitted.model.has_views or not isinstance(returns, str) else ONLY_VIEW
        options = {**self.options, "returns": named, "mean_return": mean_return(engine)}
        return replace(self, engine=engine, fitted=fitted, options=options, ready={})

    def surprises(self, paths: Paths) -> tuple[str, ...]:
        """Warnings where the next year on `paths` is far from the funds' last."""
        engine = self.engine
        if self.known is None or engine.deals or engine.planned.any() or paths.steps < YEAR:
            return ()
        if engine.book.sold.any():
            # The user knows why the next year differs.
            return ()
        ahead = {"calls": paths.calls[YEAR], "distributions": paths.distributions[YEAR]}
        ahead |= {"undrawn": paths.undrawn[0], "nav": paths.nav[0]}
        prices = (
            dict(zip(engine.currencies.names, engine.currencies.spot, strict=True))
            if engine.currencies
            else {}
        )
        return far_from_recent(last_year(self.known, prices), pd.DataFrame(ahead).mean())

    def record(self, *warnings: str, sources: tuple[Source, ...] = (), **options: Any) -> Any:
        """The fields of `Result`, for a job with these further warnings, inputs and options."""
        return {
            "options": options | self.options,
            "sources": self.sources + sources,
            "checks": self.checks,
            "warnings": self.warnings + warnings,
        }


def assemble(source: ModelSource, funds: FundsSource | None, setup: Setup) -> Portfolio:
    """The live funds of a file, or new ones, with any deals: in one currency, and as of today."""
    given, how = as_model(source, FundModel), setup.reading
    model, warnings = configured(given, setup.shocks, setup.overrides)
    model = model if setup.parameter_error else model.certain()
    trail = Trail([Source.of_model(source, given)], [], list(warnings))
    market = None if setup.market is None else trail.add(read_market(setup.market, **how))
    rates = None if setup.fx is None else trail.add(read_rates(setup.fx, **how))

    held = read_held(funds, setup, trail)
    positions, warnings = modelled(model, held.positions, setup.fund_type, setup.strategies)
    trail.warnings += (*simulator_of(model).cautions(positions, bool(held.known)), *warnings)
    count, today = len(positions), held.date or (market.last_date if market else pd.Timestamp.max)
    deals = inside = None
    if setup.deals is not None or setup.deal_model is not None:
        # Most portfolios have no deals, and need not load their models.
        from jcurve.simulation.funds.direct import read_deals

        today, deals, rows, inside = read_deals(setup, market, held, trail)
        held = held._replace(date=today)
        positions = joined_rows(positions, rows)
    elif setup.terms is not None:
        raise InputError("--terms is for --deals. The flows of funds are already net.")
    positions, currencies, warnings = in_one_currency(
        positions, rates, setup.currency, market, today
    )

    held = held._replace(positions=positions.iloc[:count])
    engine, nowcast = _today(model, held, _returns(market, held.date), setup.seed, currencies)
    trail.warnings += nowcast.notes if nowcast else ()
    if setup.facts is not None:
        engine = _with_facts(engine, read_facts(setup.facts, **how), held.date, trail)
    trail.warnings += (*plans_note(engine), *stand_ins(model, engine.positions, held.date))
    if deals:
        engine = _with_deals(engine, deals, positions.iloc[count:])
    currency = currencies.home if currencies else next(iter(positions["currency"].dropna()), None)
    options: dict[str, Any] = {"as_of": held.date, "currency": currency, "shocks": model.shocks}
    options["opening_date"] = engine.quarter and pd.Timestamp(quarter_end([engine.quarter])[0])
    return Portfolio(
        engine=engine,
        as_of=held.date,
        market=market,
        options=options | {"overrides": dict(setup.overrides or {}), "seed": setup.seed},
        sources=tuple(trail.sources),
        checks=join_checks([*trail.checks, *([rates.used(currencies)] if rates else [])]),
        warnings=(*trail.warnings, *warnings),
        asked=(source, funds, setup),
        known=held.known,
        nowcast=nowcast,
        inside=inside,
    ).under(setup.view)


def _today(
    model: FundModel,
    held: Held,
    returns: "pd.Series[float] | None",
    seed: int,
    currencies: Currencies | None,
) -> tuple[Engine, Nowcast | None]:
    """An engine whose model and funds both stand at the portfolio's date."""
    funds, nowcast = held.positions, None
    quarter = None if held.date is None else opening_quarter(held.date, held.known)
    if held.known and quarter:
        funds, planned = funds.iloc[: held.existing], funds.iloc[held.existing :]
        funds = at_opening(funds, held.known, quarter, currencies)
        model, funds = brought_up_to_date(model, funds, held.known, returns, quarter)
        funds, nowcast = rolled_forward(model, funds, held.known, returns, quarter, seed)
        funds = joined(funds, planned)
    elif model.as_of is not None and quarter:
        model = model.after(quarter - nearest_quarter(as_date(model.as_of)))
    elif model.published:
        # A new fund on no date meets a preset's long-run cycles, and those of a user's own fit.
        model = model.after(LONG_AGO)
    engine = Engine.of(model, funds, seed, currencies)
    engine = replace(engine, past=known_shocks(model, returns, quarter or 0), quarter=quarter)
    return with_booked(engine, held.known) if held.known else engine, nowcast


def _with_facts(engine: Engine, facts: Facts, date: pd.Timestamp | None, trail: Trail) -> Engine:
    engine, checks, warnings = with_facts(engine, facts, date)
    trail.add(facts, checks)
    trail.warnings += warnings
    return engine


def _with_deals(engine: Engine, deals: "Deals", rows: pd.DataFrame) -> Engine:
    numbers, spot = currency_numbers(engine.currencies, rows), spot_rates(engine.currencies, rows)
    positions = joined_rows(engine.positions, rows)
    return replace(engine, positions=positions, deals=replace(deals, currency=numbers, spot=spot))


def _returns(market: Market | None, date: pd.Timestamp | None) -> "pd.Series[float] | None":
    known = market is not None and "equity_index" in market.frame
    return quarterly_returns(market, date) if market and known and date else None
