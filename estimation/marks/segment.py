"""Fit all parts of the marks model for one segment."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from jcurve.core.arrays import Floats
from jcurve.core.errors import FitError
from jcurve.data.exits.deals import Deals
from jcurve.data.market import MonthlyMarket
from jcurve.data.table import Checks
from jcurve.estimation.marks import amounts, priors
from jcurve.estimation.marks.amounts import Estimate, Part
from jcurve.estimation.marks.anchor import Anchor, Stocks, fit_anchor
from jcurve.estimation.marks.covariates import Chosen, chosen_terms
from jcurve.estimation.marks.hazards import Counts, HazardFit, fit_hazard
from jcurve.estimation.marks.prices import PRICE_TERMS, PriceFit, fit_prices
from jcurve.estimation.marks.sample import Sample, sample_of
from jcurve.models.base import first_fault
from jcurve.models.deals.strategies import MARKET_RETURN, RISK_FREE, Strategy, strategy_for
from jcurve.models.marks.model import AMOUNT, FOLLOW_ON, INTERIM, MarksSegment, part_name
from jcurve.models.marks.terms import MARKET, MARKET_QUARTERS, TERMS

FEWEST_DEALS = 5


@dataclass(frozen=True)
class SegmentFit:
    """One segment's parameters, and what stands behind them."""

    parameters: MarksSegment
    parts: dict[str, Part]
    sample: Sample
    chosen: Chosen
    hazards: dict[str, HazardFit]
    prices: PriceFit
    anchor: Anchor
    stocks: Floats
    """The market's log return in each quarter of the sample; NaN where it is not known."""


def fit_segment(
    deals: Deals,
    segment: pd.DataFrame,
    market: MonthlyMarket,
    formulas: Mapping[str, str],
    checks: Checks,
) -> SegmentFit:
    """Fit the hazards, then the prices, and with those the mean return and the amounts."""
    sample = sample_of(deals, segment, checks)
    rows, strategy = sample.rows, strategy_for(*segment["segment"].unique())
    if (count := rows["deal"].nunique()) < FEWEST_DEALS:
        raise FitError(
            f"It needs {FEWEST_DEALS} deals with two quarters of marks each, and there are "
            f"{count}. Join fund types with --pool."
        )
    stocks, when = Stocks.of(market.index), rows["quarter"].to_numpy()
    quarters = np.arange(when.min() - MARKET_QUARTERS + 1, when.max() + 1)
    returns = _log_returns(market, quarters)
    surprises = np.nan_to_num(returns - stocks.log_return / 4)
    trailing = np.convolve(surprises, np.ones(MARKET_QUARTERS), "valid")[when - when.min()]
    returns, surprises = returns[MARKET_QUARTERS - 1 :], surprises[MARKET_QUARTERS - 1 :]

    chosen = chosen_terms(deals, segment, rows, formulas, checks)
    facts = sample.design([term for term in chosen.ours if term in TERMS], rows)
    design = np.column_stack(
        [np.ones(len(rows)), facts, *[trailing] * (MARKET in chosen.ours), chosen.design]
    )
    terms, scales = chosen.terms, chosen.units
    year = (int(segment["end"].max() - 1) // 3 - when) // 4
    years, hazards, parts = int(year.max()) + 1, {}, {}
    data = {name: Counts(design, *seen, year, years) for name, seen in sample.events().items()}
    data[AMOUNT] = amounts.follow_on_amounts(sample, data[FOLLOW_ON])
    for name, counts in data.items():
        beliefs = np.array([priors.of_hazard(sample.routes.get(name, name), t) for t in terms]).T
        found = hazards[name] = fit_hazard(name, counts, *beliefs)
        errors = np.sqrt(np.diag(found.covariance))
        parts[part_name("terms", name)] = amounts.leaning(
            terms, *(np.array([found.coefficients, errors, *beliefs]) / scales)
        )
        parts[f"cycle_{name}"] = {term: Estimate(*row) for term, *row in found.cycle.estimates()}

    prices = fit_prices(sample, surprises, strategy)
    anchor = fit_anchor(sample, prices, stocks, surprises)
    for name in sample.routes:
        parts[f"proceeds_{name}"] = amounts.proceeds_of(sample, prices, name, anchor.reported)
    dispersion = amounts.follow_on_spread(data[AMOUNT], hazards[AMOUNT])
    parts[f"share_{INTERIM}"] = amounts.share_paid(sample)
    slopes = prices.slopes, prices.slope_errors, np.zeros(2), np.full(2, priors.PRICE_SLOPE)
    parts = {
        **_value(prices, anchor, strategy),
        "marks": amounts.marks_of(sample, prices, Estimate(anchor.reported, anchor.ledger_error)),
        **parts,
        "price": amounts.leaning(PRICE_TERMS, *slopes),
    }
    document = _document(parts, sample, hazards, dispersion.value)
    document["value"] |= {"return_error": anchor.error, "market_return": stocks.log_return}
    document["common"]["volatility_error"] = prices.walk.log_error
    try:
        parameters = MarksSegment(
            **document,
            strategy=strategy.name,
            covariates=chosen.covariates,
            codings=chosen.codings,
            centres={term: centre for term, centre in chosen.centres.items() if centre},
        )
    except ValidationError as error:
        raise FitError(
            f"The fit ended outside what the model allows ({first_fault(error)}) Check that all "
            "amounts are in one unit."
        ) from error
    return SegmentFit(parameters, parts, sample, chosen, hazards, prices, anchor, returns)


def _log_returns(market: MonthlyMarket, quarters: "np.ndarray[Any, Any]") -> Floats:
    """In each quarter, as far as the market has come; NaN before its first month."""
    ends = np.minimum(
        3 * np.r_[quarters[0] - 1, quarters] + 2 - market.first, len(market.index) - 1
    )
    return np.diff(np.where(ends < 0, np.nan, np.log(market.index[ends.clip(0)])))


def _value(prices: PriceFit, anchor: Anchor, strategy: Strategy) -> dict[str, Part]:
    (beta, error), walk, growth = prices.beta, prices.walk, float(np.exp(anchor.rate))
    seen, seen_error = prices.seen_beta
    volatility = walk.volatility, walk.volatility * walk.log_error
    return {
        "value": {
            "beta": Estimate(beta, error, 1 - (error / strategy.beta_spread) ** 2, strategy.beta),
            "price_beta": Estimate(float(np.clip(seen, min(beta, 0), max(beta, 0))), seen_error),
            "mean_return": Estimate(
                growth - 1, growth * anchor.error, anchor.own_weight, float(np.expm1(anchor.prior))
            ),
            "prudent_return": Estimate(
                float(np.expm1(anchor.prudent)), (MARKET_RETURN - RISK_FREE) * error
            ),
            "exit_gain": Estimate(*anchor.exit_gain),
        },
        "common": {"volatility": Estimate(*volatility, walk.own_weight, strategy.volatility)},
    }


def _document(
    parts: dict[str, Part], sample: Sample, hazards: dict[str, HazardFit], dispersion: float
) -> dict[str, Any]:
    """The estimates in the shape of the model file."""
    plain = {name: {t: float(e.value) for t, e in part.items()} for name, part in parts.items()}
    events: dict[str, dict[str, Any]] = {
        name: {
            "terms": plain[part_name("terms", name)],
            "cycle": found.cycle.parameters,
            "level_error": found.level_error,
        }
        for name, found in hazards.items()
    }
    for name, kind in sample.routes.items():
        multiple = parts[f"proceeds_{name}"]["multiple"]
        doubt = {"level_error": multiple.std_error / multiple.value}
        events[name] |= {"kind": kind, "proceeds": plain[f"proceeds_{name}"] | doubt}
    rounds = 4 * float(sample.events()[FOLLOW_ON][0].mean())
    return {
        **{name: plain[name] for name in ("value", "common", "marks", "price")},
        "routes": {name: events[name] for name in sample.routes},
        FOLLOW_ON: events[FOLLOW_ON],
        AMOUNT: events[AMOUNT] | {"dispersion": dispersion},
        INTERIM: events[INTERIM] | {"share": plain[f"share_{INTERIM}"]},
        "typical": {"paid_in": sample.typical_paid_in, "rounds_per_year": rounds},
    }
