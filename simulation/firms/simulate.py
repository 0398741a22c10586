"""Capital for a portfolio of buy-outs (Bongaerts and Charlier 2008)."""

import datetime

import numpy as np
import pandas as pd

from jcurve.core import limits
from jcurve.core.errors import InputError
from jcurve.data.firms.assumptions import open_model
from jcurve.data.firms.buyouts import read_buyouts
from jcurve.data.periods import as_date
from jcurve.data.table import Checks, join_checks
from jcurve.models.firms import in_force
from jcurve.models.firms.barrier import default_probability
from jcurve.models.firms.model import FirmModel
from jcurve.models.firms.regulation import BASEL_FLOOR, CRD_FLOOR, HORIZON, LEVEL, Charge
from jcurve.options.firms import SimulateFirms
from jcurve.options.job import job
from jcurve.simulation.firms.allocation import Allocation, allocate
from jcurve.simulation.firms.losses import Losses
from jcurve.simulation.firms.portfolio import Match, Portfolio, match, portfolio_of, segments_of
from jcurve.simulation.firms.result import FirmCapital
from jcurve.simulation.firms.rules import regulatory_table
from jcurve.simulation.firms.sensitivity import sensitivity_table
from jcurve.simulation.measures import RiskTable, Sample, thin_tail_warnings

# Beyond this yearly growth or decay of a whole firm, the forecast decides the capital.
_BOLD_DRIFT = 0.5
_NAMED = 5


@job(SimulateFirms)
def simulate_firms(options: SimulateFirms) -> FirmCapital:
    """Simulate the loss of a buy-out portfolio against the risk-free rate.

    The regulatory level of 0.01 and horizon of 0.25 years are always included. The result covers
    the deals that could be matched, and names any other in `unmatched`.

    Example:
        >>> import jcurve
        >>> data = jcurve.generate_firms("preset:firms-example", firms=12, years=1, deals=5)
        >>> losses = jcurve.simulate_firms("preset:firms-example", data.buyouts, paths=2000)
        >>> capital = losses.risk.query("measure == 'capital'")
    """
    valuation, paths = options.valuation, options.paths
    seed, workers = options.seed, options.workers
    levels = tuple(sorted({*limits.check_levels(options.levels), LEVEL}))
    horizons = tuple(sorted({*limits.check_horizons(options.horizons), HORIZON}))
    if np.isinf(horizons[-1]):
        raise InputError("A loss against the risk-free rate needs a finite horizon, such as 0.25.")
    today = None if options.as_of is None else as_date(options.as_of).date()
    charges, of_rules = _rules_of(today, options.symmetric_adjustment, options.weight_2024)
    overrides = dict(options.overrides or {})
    overrides |= {} if options.rate is None else {"rate": options.rate}
    given = open_model(options.model, overrides, **options.reading)
    table = read_buyouts(options.buyouts, **options.reading)
    checks = Checks(table.name, table.checks)

    deals = table.frame.assign(segment=segments_of(table.frame, given.model, checks))
    deals, unmatched = _split_off_unmatched(deals, given.model, valuation, checks)
    portfolio = portfolio_of(deals, given.model, valuation)
    matched = match(portfolio)
    losses = Losses.of(portfolio, matched, HORIZON)
    drawn = losses.of_portfolio(paths, seed, workers, "Simulating losses")
    sample = Sample(drawn)
    allocation = allocate(losses, sample, LEVEL, seed, workers)

    risk = RiskTable()
    _add_measures(risk, sample, HORIZON, levels)
    risk.add("capital_crd_floor", 0, HORIZON, LEVEL, allocation.floored(CRD_FLOOR))
    risk.add("capital_basel_floor", 0, HORIZON, LEVEL, allocation.floored(BASEL_FLOOR))
    for horizon in horizons[1:]:
        later = Losses.of(portfolio, matched, horizon)
        outcomes = later.of_portfolio(paths, seed, workers, f"Simulating {horizon:g} years")
        _add_measures(risk, Sample(outcomes), horizon, levels)
    described = _describe_deals(deals, given.model, portfolio, matched, allocation)
    chances = deals.get("default_probability", described["default_1y"]).fillna(
        described["default_1y"]
    )
    cases = (
        sensitivity_table(portfolio, drawn, allocation, seed, workers)
        if options.sensitivity
        else None
    )
    warnings = _doubts(described, unmatched, cases, allocation.capital.value, checks)
    used = {"levels": levels, "horizons": horizons, "rate": portfolio.rate, "overrides": overrides}
    return FirmCapital(
        risk=risk.frame(),
        deals=described.reset_index(drop=True),
        unmatched=unmatched,
        regulatory=regulatory_table(
            allocation, chances.to_numpy(), portfolio.fair_value.sum(), charges
        ),
        sensitivity=cases,
        distribution=_distribution(sample),
        options=used | {"as_of": today and today.isoformat()},
        sources=(given.source, *table.sources),
        checks=join_checks([given.checks, checks.frame()]),
        warnings=(*warnings, *of_rules, *given.model.warnings, *thin_tail_warnings(paths, levels)),
    )


def _rules_of(
    today: datetime.date | None, adjustment: float, weight_2024: float | None
) -> tuple[list[Charge], list[str]]:
    """The charges in force, and warnings about them."""
    in_force.check_adjustment(adjustment, today)
    if weight_2024 is not None:
        name = "weight_2024 (a decimal, such as 1.5)"
        limits.check_number(name, weight_2024, 0, in_force.FALL_BACK_WEIGHT)
        if today is None:
            raise InputError("--weight-2024 is for the phased-in weights, which need --as-of.")
    if today is None:
        return in_force.current_charges(adjustment), []
    doubts = in_force.phase_in_doubts(today.year, weight_2024 is not None, "--weight-2024")
    return in_force.current_charges(adjustment, today.year, weight_2024), doubts


def _split_off_unmatched(
    deals: pd.DataFrame, model: FirmModel, valuation: str, checks: Checks
) -> tuple[pd.DataFrame, pd.DataFrame]:
    reasons = pd.Series(match(portfolio_of(deals, model, valuation)).failure, deals.index, object)
    unmatched = deals[["company_id", "fair_value"]].assign(reason=reasons).dropna()
    messages = unmatched["company_id"] + " is left out: " + unmatched["reason"] + "."
    if len(unmatched) == len(deals):
        raise InputError(
            f"no deal can be simulated. {messages.iloc[0]}",
            file=checks.file,
            row=int(deals.index[0]),
        )
    checks.add("unmatched_deal", "warning", unmatched.index, messages)
    return deals[reasons.isna()], unmatched.reset_index(drop=True)


def _add_measures(
    risk: RiskTable, sample: Sample, horizon: float, levels: tuple[float, ...]
) -> None:
    for level in levels:
        risk.add("capital", 0, horizon, level, sample.value_at_risk(level))
    for level in levels:
        risk.add("expected_shortfall", 0, horizon, level, sample.shortfall(level))
    risk.add("mean_loss", 0, horizon, None, sample.mean())


def _describe_deals(
    deals: pd.DataFrame,
    model: FirmModel,
    portfolio: Portfolio,
    matched: Match,
    allocation: Allocation,
) -> pd.DataFrame:
    stakes, total = portfolio.stakes, portfolio.fair_value.sum()
    table = deals[["company_id", "industry", "segment", "fair_value", "years_to_exit"]].assign(
        industry=[model.segments[name].industry for name in deals["segment"]],
        asset_value=matched.assets,
        leverage=stakes.debt / matched.assets,
        asset_volatility=stakes.volatility,
        drift=matched.drift,
    )
    for name, horizon in (
        ("default_3m", HORIZON),
        ("default_1y", 1.0),
        ("default_by_exit", np.inf),
    ):
        years = np.minimum(horizon, portfolio.years_to_exit)
        table[name] = default_probability(
            matched.assets, stakes.debt, matched.drift, stakes.volatility, years
        )
    return table.assign(
        capital_contribution=allocation.to_capital * total,
        contribution_std_error=allocation.to_capital_error * total,
        capital_rate=allocation.to_capital / allocation.weights,
        shortfall_contribution=allocation.to_shortfall * total,
    )


def _distribution(sample: Sample) -> pd.DataFrame:
    tails = np.array([0.001, 0.0025, 0.005, 0.0075])
    levels = np.concatenate([tails, np.arange(1, 100) / 100, 1 - tails[::-1]])
    rows = [(level, *sample.quantile(level)) for level in levels]
    return pd.DataFrame(rows, columns=["quantile", "loss", "std_error"])


def _doubts(
    deals: pd.DataFrame,
    unmatched: pd.DataFrame,
    cases: pd.DataFrame | None,
    capital: float,
    checks: Checks,
) -> list[str]:
    warnings = []
    if missing := unmatched["fair_value"].sum():
        kept = deals["fair_value"].sum()
        warnings.append(
            f"No asset value or drift matches {_named(unmatched[unmatched['fair_value'] > 0])}, "
            f"with {missing / (kept + missing):.1%} of the fair value; unmatched.csv gives the "
            "reasons. The figures are for the other deals. With these deducted in full, capital "
            f"would be {(capital * kept + missing) / (kept + missing):.1%}."
        )
    bold = deals[deals["drift"].abs() > _BOLD_DRIFT]
    drifts = bold["drift"].map("{:+.0%}".format).astype(object)
    messages = (
        "The expected proceeds of " + bold["company_id"] + " need assets to grow by " + drifts
    )
    checks.add("extreme_drift", "warning", bold.index, messages + " a year.")
    if len(bold):
        warnings.append(
            f"The expected proceeds of {_named(bold)} need a drift beyond ±{_BOLD_DRIFT:.0%} a "
            "year. Check that they are the investor's own share, in the unit of the fair value."
        )
    if cases is not None and len(short := cases[cases["deals"] < len(deals)]):
        warnings.append(
            "Some deals cannot be matched in these cases of the sensitivity table, which are for "
            f"the others: {'; '.join(short['case'])}."
        )
    return warnings


def _named(deals: pd.DataFrame) -> str:
    names = deals["company_id"].tolist()
    return ", ".join(names[:_NAMED]) + f" and {len(names) - _NAMED:,} more" * (len(names) > _NAMED)
