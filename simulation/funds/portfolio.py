"""From a model and a funds file to a portfolio that is ready to simulate."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypedDict, TypeVar, Unpack

import pandas as pd

from jcurve.core.errors import InputError
from jcurve.core.limits import check_count, check_keywords, check_seed
from jcurve.data.exits.holdings import HoldingsSource, read_holdings
from jcurve.data.fees.terms import TermsSource, read_terms
from jcurve.data.funds.histories import Histories, histories
from jcurve.data.funds.market import quarterly_returns
from jcurve.data.funds.plans import Commitments, read_commitments, read_facts
from jcurve.data.funds.positions import live_positions, new_positions
from jcurve.data.funds.reader import LABELS, FundsSource, read_funds
from jcurve.data.funds.windows import YEAR
from jcurve.data.market import Market, MarketSource, read_market
from jcurve.data.periods import DateLike, as_date, nearest_quarter, quarter_end, quarter_of
from jcurve.data.portfolio.rates import read_rates
from jcurve.data.table import Source, Table, TableSource, join_checks
from jcurve.models.exits.model import ExitModel
from jcurve.models.files import ModelSource, as_model
from jcurve.models.funds.model import PRESET, REAL_PRESET, FundModel
from jcurve.simulation.fees.standing import investors_part
from jcurve.simulation.funds.beside import in_one_currency, open_deals, with_deals
from jcurve.simulation.funds.deals import Deals
from jcurve.simulation.funds.engine import Engine, known_shocks
from jcurve.simulation.funds.nowcast import Nowcast, rolled_forward
from jcurve.simulation.funds.paths import Paths
from jcurve.simulation.funds.plans import is_planned, planned_positions, plans_note, with_facts
from jcurve.simulation.funds.recent import brought_up_to_date, far_from_recent, last_year
from jcurve.simulation.funds.segments import configured, modelled

T = TypeVar("T", bound=Table)
_MAX_NEW_FUNDS = 100_000
_LONG_AGO = 400


class Setup(TypedDict, total=False):
    """The options of every job that simulates a portfolio of funds."""

    as_of: DateLike | None
    """Today. No later row is used, and older reports are rolled forward to it."""
    count: int | None
    """Without a funds file: how many new funds share a commitment of 100."""
    commitments: Table | TableSource | None
    """Planned funds: `date, commitment`, and any `fund_id, fund_type, currency`."""
    facts: Table | TableSource | None
    """Known end dates and notified flows: `fund_id, date, fact, amount`."""
    fund_type: str | None
    """The type of new funds, and of funds whose type is not given."""
    strategies: Mapping[str, str] | None
    """The model's segment for any `fund_type` that does not name one."""
    parameter_error: bool
    """Whether each path draws its own parameters, if the model knows their errors. By default."""
    shocks: str | None
    """The shock scheme, if not the model's own."""
    overrides: Mapping[str, float] | None
    """Parameters to set, by their names `part.term`."""
    market: MarketSource | None
    """Market history, for direct deals, for currencies and for a replay."""
    deals: HoldingsSource | None
    """Co-investments and direct deals: a holdings file or a ledger."""
    deal_model: ModelSource | None
    """The exit model that they follow."""
    deal_type: str | None
    """Its segment for deals without a type."""
    terms: TermsSource | None
    """The fees and carry that the deals pay, and the investor's share of them."""
    fx: Table | TableSource | None
    """Exchange rates."""
    fx_direction: str | None
    """`home-per-foreign` or `foreign-per-home`, if their values do not tell."""
    currency: str | None
    """The reporting currency."""
    seed: int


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
    known: Histories | None = None
    nowcast: Nowcast | None = None

    @property
    def quarter(self) -> int | None:
        """The quarter at whose end the simulation starts: the end that is nearest to `as_of`."""
        return None if self.as_of is None else nearest_quarter(self.as_of)

    def surprises(self, paths: Paths) -> tuple[str, ...]:
        """Warnings where the next year on `paths` is far from the funds' last."""
        engine = self.engine
        if self.known is None or engine.deals or is_planned(engine).any() or paths.steps < YEAR:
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


def assemble(
    model: ModelSource, funds: FundsSource | None = None, **setup: Unpack[Setup]
) -> Portfolio:
    """The live funds of a file, or new ones, with any deals, in one currency."""
    check_keywords(setup, Setup)
    seed, overrides = check_seed(setup.get("seed", 0)), dict(setup.get("overrides") or {})
    chosen, warnings = configured(model, setup.get("shocks"), overrides)
    inputs = _Inputs([Source.of_model(model, as_model(model, FundModel))], [], list(warnings))
    history, fx = setup.get("market"), setup.get("fx")
    market = None if history is None else inputs.add(read_market(history))
    rates = (
        None if fx is None else inputs.add(read_rates(fx, fx_direction=setup.get("fx_direction")))
    )

    if not isinstance(uncertain := setup.get("parameter_error", True), bool):
        raise InputError(f"parameter_error must be True or False, not {uncertain!r}.")
    chosen = chosen if uncertain else chosen.certain()
    plans = None if (listed := setup.get("commitments")) is None else read_commitments(listed)
    positions, date, known = _funds(funds, setup, plans, inputs)
    quarter, existing = nearest_quarter(date) if date else None, len(positions)
    if plans and date and quarter:
        planned, warnings = planned_positions(
            inputs.add(plans), positions["fund_id"], date, quarter
        )
        inputs.warnings += warnings
        positions = _joined(positions, planned)
    if known and chosen.description == as_model(PRESET, FundModel).description:
        inputs.warnings.append(
            f"{PRESET} reproduces a paper, and fails on real funds: it forecast about twice the "
            f"distributions that two pension plans received. For real holdings use {REAL_PRESET}."
        )
    positions, warnings = modelled(
        chosen, positions, setup.get("fund_type"), setup.get("strategies")
    )
    inputs.warnings += warnings
    count, today = len(positions), date or (market.last_date if market else pd.Timestamp.max)
    deals, rows = _deals(setup, market, today, inputs)
    if deals:
        positions = pd.concat([positions.dropna(axis=1, how="all"), rows], ignore_index=True)
    currency = setup.get("currency")
    positions, currencies, warnings = in_one_currency(positions, rates, currency, market, today)
    held, nowcast, returns = positions.iloc[:count], None, _returns(market, date)
    if known and quarter:
        held, planned = held.iloc[:existing], held.iloc[existing:]
        chosen, held = brought_up_to_date(chosen, held, known, returns, quarter)
        held, nowcast = rolled_forward(chosen, held, returns, quarter, _booked(known), seed)
        inputs.warnings += nowcast.notes
        held = _joined(held, planned)
        positions = (
            pd.concat([held, positions.iloc[count:].dropna(axis=1, how="all")]) if deals else held
        )
    elif chosen.as_of is not None:
        fitted = nearest_quarter(as_date(chosen.as_of))
        # A new fund on no date meets the cycles of a user's own fit, and a preset's long-run ones.
        chosen = chosen.after(quarter - fitted if quarter else _LONG_AGO * (model == REAL_PRESET))
    engine = Engine.of(chosen, held, seed, currencies)
    engine = replace(engine, past=known_shocks(chosen, returns, quarter or 0))
    if (facts := setup.get("facts")) is not None:
        engine = _with_facts(engine, facts, date, inputs)
    inputs.warnings += plans_note(engine)
    options = {name: setup.get(name) for name in ("count", "fund_type", "deal_type", "strategies")}
    options["parameter_error"] = uncertain
    options |= {"as_of": date, "currency": positions["currency"].iloc[0]}
    if currencies:
        options["currency"] = currencies.home
    return Portfolio(
        engine=with_deals(engine, deals, positions) if deals else engine,
        as_of=date,
        market=market,
        options=options | {"shocks": chosen.shocks, "overrides": overrides, "seed": seed},
        sources=tuple(inputs.sources),
        checks=join_checks([*inputs.checks, *([rates.used(currencies)] if rates else [])]),
        warnings=(*inputs.warnings, *warnings),
        known=known,
        nowcast=nowcast,
    )


def _joined(held: pd.DataFrame, planned: pd.DataFrame) -> pd.DataFrame:
    if held.empty or planned.empty:
        return planned if held.empty else held
    parts = [part.dropna(axis=1, how="all") for part in (held, planned)]
    both = pd.concat(parts, ignore_index=True)
    both = both.reindex(columns=held.columns.union(both.columns, sort=False))
    texts = both.columns.intersection(LABELS).drop("vintage")
    both[texts] = both[texts].astype(object).where(both[texts].notna(), None)
    return both.assign(planned=both["planned"].eq(True), start=both["start"].fillna(0))


def _with_facts(
    engine: Engine, source: Table | TableSource, date: pd.Timestamp | None, inputs: "_Inputs"
) -> Engine:
    if date is None:
        raise InputError("Facts have dates. Give a funds file, or say with --as-of what today is.")
    facts = read_facts(source)
    engine, checks, warnings = with_facts(engine, facts, date, nearest_quarter(date))
    inputs.add(facts, checks)
    inputs.warnings += warnings
    return engine


def _returns(market: Market | None, date: pd.Timestamp | None) -> "pd.Series[float] | None":
    known = market is not None and "equity_index" in market.frame
    return quarterly_returns(market, date) if market and known and date else None


def _booked(known: Histories) -> int:
    """The last quarter of a file that lists flows beyond its valuations, and so has them all."""
    last = known.rows[known.rows["quarter"] == known.rows["quarter"].max()]
    return int(last["quarter"].iloc[0]) if known.period == 1 and last["nav"].isna().any() else 0


@dataclass
class _Inputs:
    sources: list[Source]
    checks: list[pd.DataFrame]
    warnings: list[str]

    def add(self, table: T, checks: pd.DataFrame | None = None) -> T:
        self.sources += table.sources
        self.checks.append(table.checks if checks is None else checks)
        return table


def _funds(
    funds: FundsSource | None, setup: Setup, plans: Commitments | None, inputs: _Inputs
) -> tuple[pd.DataFrame, pd.Timestamp | None, Histories | None]:
    count, as_of = setup.get("count"), setup.get("as_of")
    if funds is None:
        size = 1 if count is None else check_count("count", count, 1, _MAX_NEW_FUNDS)
        date = None if as_of is None else as_date(as_of)
        if plans is None:
            return new_positions(size), date, None
        if plans.frame.empty:
            raise InputError("has no commitment above 0, and there are no funds.", file=plans.name)
        date = date or pd.Timestamp(quarter_end(quarter_of(plans.frame["date"]) - 1).min())
        return new_positions(size).iloc[: count or 0], date, None
    if count is not None:
        raise InputError("count is for new funds. Give either a funds file or a count.")
    table = read_funds(funds)
    known = histories(table, as_of)
    positions, checks, warnings = live_positions(known)
    inputs.add(table, checks)
    inputs.warnings += warnings
    return positions, known.as_of, known


def _deals(
    setup: Setup, market: Market | None, as_of: pd.Timestamp, inputs: _Inputs
) -> tuple[Deals | None, pd.DataFrame]:
    source, given, agreed = setup.get("deals"), setup.get("deal_model"), setup.get("terms")
    if source is None and agreed is not None:
        raise InputError("--terms is for --deals. The flows of funds are already net.")
    if source is None and given is None:
        return None, pd.DataFrame()
    if source is None or given is None or market is None:
        raise InputError("Direct deals need all three of --deals, --deal-model and --market.")
    model, holdings = as_model(given, ExitModel), read_holdings(source, as_of=as_of)
    terms = None if agreed is None else read_terms(agreed)
    holdings = investors_part(holdings, terms) if terms else holdings
    deals, rows, warnings = open_deals(model, holdings, market, as_of, setup.get("deal_type"))
    inputs.add(holdings, deals.book.checks)
    inputs.sources.append(Source.of_model(given, model))
    inputs.warnings += warnings
    if terms:
        deals, netting = deals.under(terms, as_of)
        inputs.add(terms, netting.checks)
        inputs.warnings += netting.warnings
    return deals, rows
