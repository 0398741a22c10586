"""Read every file of a quarter-end job, before any slow work starts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from jcurve.committee.config import Config
from jcurve.core.errors import InputError
from jcurve.data.exits.held import Holdings
from jcurve.data.exits.holdings import read_holdings
from jcurve.data.exits.ledger import Ledger, read_ledger
from jcurve.data.fees.terms import Terms, read_terms
from jcurve.data.funds.discounts import Discounts, read_discounts
from jcurve.data.funds.plans import Commitments, Facts, read_commitments, read_facts
from jcurve.data.funds.reader import Funds, read_funds
from jcurve.data.market import Market, read_market
from jcurve.data.periods import as_date
from jcurve.data.portfolio.rates import Rates, read_rates
from jcurve.data.returns import Returns, read_returns
from jcurve.models.files import PRESET, ModelSource

T = TypeVar("T")


@dataclass(frozen=True)
class Inputs:
    """The job's tables, and its models by name."""

    as_of: pd.Timestamp
    funds: Funds
    history: Funds
    market: Market | None
    discounts: Discounts | None
    fx: Rates | None
    commitments: Commitments | None
    facts: Facts | None
    returns: Returns | None
    deals: Holdings | None
    ledger: Ledger | None
    terms: Terms | None
    model: ModelSource | None
    prior: ModelSource | None
    deal_model: str | None
    deal_prior: str | None


def read_inputs(config: Config, folder: Path, objects: Mapping[str, Any]) -> Inputs:
    """The files that `config` names, which count from `folder` unless among `objects`."""
    data, deals, how = config.data, config.deals, config.data.reading
    how["fallback_date"] = config.as_of

    def locate(name: Any) -> Any:
        if name in objects:
            return objects[name]
        return name if name.startswith(PRESET) else str(folder / Path(name).expanduser())

    def optional(reader: Callable[..., T], name: object, **more: object) -> T | None:
        return None if name is None else reader(locate(name), **how, **more)

    prior = config.model.prior
    funds = read_funds(locate(data.funds), **how)
    as_of = funds.frame["date"].max() if config.as_of is None else as_date(config.as_of)
    markets: Any = [data.market] if isinstance(data.market, str) else data.market
    if deals and not markets:
        raise InputError("The deals need a market. Add market to the [data] table.")
    located = [locate(name) for name in markets or ()]
    ledger = optional(read_ledger, deals.ledger if deals else None)
    held = optional(read_holdings, deals.holdings if deals else None, as_of=as_of)
    if held is None and ledger is not None:
        held = ledger.holdings(as_of)
    return Inputs(
        as_of=as_of,
        funds=funds,
        history=optional(read_funds, config.model.history) or funds,
        market=read_market(located if located[1:] else located[0], **how) if markets else None,
        discounts=optional(read_discounts, data.discounts),
        fx=optional(read_rates, data.fx),
        commitments=optional(read_commitments, data.commitments),
        facts=optional(read_facts, data.facts),
        returns=optional(read_returns, data.returns),
        deals=held,
        ledger=ledger,
        terms=optional(read_terms, deals.terms if deals else None),
        model=locate(config.model.file) if config.model.file else None,
        prior=prior if prior is None or str(prior).casefold() == "none" else locate(prior),
        deal_model=locate(deals.model) if deals and deals.model else None,
        deal_prior=locate(deals.prior) if deals and deals.prior else None,
    )
