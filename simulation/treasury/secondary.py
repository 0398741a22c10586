"""What each stake is worth to hold, which to sell, and selling beside cutting and waiting."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jcurve.core.arrays import Flags, Floats
from jcurve.core.errors import InputError, suggestion
from jcurve.core.workers import chunks
from jcurve.data.funds.plans import SALE, Bids, read_bids, refuse
from jcurve.data.notes import amount_text
from jcurve.data.periods import quarter_end
from jcurve.data.result import Result, plain_table
from jcurve.data.table import join_checks
from jcurve.measurement.irr import internal_rates
from jcurve.models.funds.dynamics import STEP
from jcurve.models.portfolio.allocation import Policy
from jcurve.models.portfolio.scenarios import Scenario
from jcurve.options.job import job
from jcurve.options.treasury import Sell, Share
from jcurve.simulation.funds.beside import spot_rates
from jcurve.simulation.funds.engine import CHUNK, Chunk, Engine
from jcurve.simulation.funds.kernel import CALLS, DISTRIBUTIONS, PENDING
from jcurve.simulation.funds.plans import planned_by_year
from jcurve.simulation.funds.portfolio import Portfolio, assemble
from jcurve.simulation.portfolio.cases import in_words
from jcurve.simulation.treasury.planners import ToShare, planned_cases
from jcurve.simulation.treasury.schedule import PATHS

DECIDED_YEARS = 3
"""For so long waiting keeps the pace of commitments, and cutting stops them."""
_YEARS = 10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Secondary(Result):
    """Each stake's value to its holder, beside its price."""

    stakes: pd.DataFrame
    """`fund_id, nav, undrawn, hold_value, break_even_price, price, gain_from_sale, buyer_irr`."""
    sale: pd.DataFrame
    """The stakes that cost least to sell, as a file of `facts`. Empty if nothing is to be sold."""
    cases: pd.DataFrame
    """With a target share: the plan as `base`, and `wait`, `cut` and `sell`, by year."""

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {name: getattr(self, name) for name in ("stakes", "sale", "cases")}
        return {name: table for name, table in tables.items() if len(table)}

    @property
    def chosen(self) -> pd.DataFrame:
        """The rows of `stakes` that are in `sale`."""
        return self.stakes[self.stakes["fund_id"].isin(self.sale["fund_id"])]

    def summary(self) -> str:
        def totals(rows: pd.DataFrame) -> str:
            nav, hold, gain = rows[["nav", "hold_value", "gain_from_sale"]].sum()
            return (
                f"a NAV of {amount_text(nav)}, are worth {amount_text(hold)} to hold at "
                f"{self.options['rate']:.1%}, and would fetch {amount_text(hold + gain)}."
            )

        lines = [f"The stakes have {totals(self.stakes)}"]
        if len(self.sale):
            lines.append(f"The {len(self.sale):,} in sale.csv have {totals(self.chosen)}")
        shown = (self.chosen if len(self.sale) else self.stakes).nlargest(10, "nav")
        amounts = shown.columns.difference(["fund_id", "break_even_price", "price", "buyer_irr"])
        shown = shown.assign(**{name: shown[name].map(amount_text) for name in amounts})
        return "\n".join([*lines, f"The largest:\n{plain_table(shown)}"]) + in_words(self.cases)


@job(Sell)
def secondary(options: Sell) -> Secondary:
    """Value each stake to hold and to sell, and pick those that raise an amount at the least cost.

    With `total_assets` and `target_share`, selling is set beside cutting commitments and waiting.

    Example:
        >>> import jcurve
        >>> data = jcurve.generate_funds("preset:funds-2026", funds=8)
        >>> offer = jcurve.secondary("preset:funds-2026", data.funds, price=0.9, paths=500)
        >>> stakes = offer.stakes
    """
    policy = Policy.asked(options.keywords(Share))
    bids = None if options.bids is None else read_bids(options.bids, **options.reading)
    portfolio = assemble(options.model, options.funds, options)
    engine, today = portfolio.engine, portfolio.quarter or 0
    planner = ToShare.of(engine, policy, options, _YEARS, np.inf) if policy else None
    held = ~engine.planned & ~engine.book.sold
    if not held.any():
        raise InputError("No stake is left to sell: the facts sell them all already.")
    funds = engine.positions.iloc[np.flatnonzero(held)].reset_index(drop=True)
    usual = 1 - engine.model.discount.initial if options.price is None else options.price
    prices = pd.Series(usual, funds.index)
    if bids is not None:
        portfolio, prices = _with_bids(portfolio, bids, funds, usual, options.price is None)
    stakes = _stakes(engine, held, np.asarray(prices, np.float64), options)

    wanted, fetched = options.raise_amount, stakes["price"] * stakes["nav"]
    if wanted is None and planner and fetched.any():
        aim = planner.policy
        excess = (1 - aim.target_share) * aim.total_assets - planner.rest
        wanted = np.clip(excess / stakes["nav"].sum(), 0, 1) * fetched.sum()
    chosen = cheapest(fetched.to_numpy(), -stakes["gain_from_sale"].to_numpy(), wanted or 0.0)
    sale = funds[["fund_id"]].assign(date=quarter_end([today + 1])[0], fact=SALE)
    # The seller keeps the flows that are known for that quarter, and the price makes up for them.
    known = engine.book.notified[held, :, :1].sum(axis=2)
    paid = (fetched + known[:, CALLS] - known[:, DISTRIBUTIONS]).clip(lower=0)
    sale = sale.assign(amount=paid / spot_rates(engine.currencies, funds))[chosen]
    used: dict[str, Any] = {"raise_amount": wanted, "usual_price": usual}
    cases = pd.DataFrame()
    if planner:
        used["pace"] = pace = _pace(engine)
        portfolio, cases = _choices(portfolio, planner, pace, sale)
    record = portfolio.record(*_endless(engine, held), **used)
    return Secondary(stakes=stakes, sale=sale.reset_index(drop=True), cases=cases, **record)


def _endless(engine: Engine, held: Flags) -> Iterator[str]:
    """An uncertain return, compounded for decades, has a mean far above its median."""
    if (endless := held & engine.book.evergreen & (engine.book.end == 0)).any():
        yield (
            f"Evergreen funds without an end: {endless.sum():,}, with a NAV of "
            f"{amount_text(engine.book.nav[endless].sum())}. They are valued as if held for "
            "decades, so a few lucky paths raise their hold value. Give each the fact end, on the "
            "date when you would redeem it."
        )


def cheapest(proceeds: Floats, costs: Floats, wanted: float) -> Flags:
    """Whole stakes that raise `wanted`: the cheapest for their proceeds, less any not needed."""
    if wanted > proceeds.sum() * (1 + 1e-9):
        raise InputError(
            f"All the stakes fetch {amount_text(proceeds.sum())}, so {amount_text(wanted)} cannot "
            "be raised. Lower --raise, and use the unit of the funds file."
        )
    order = np.flatnonzero(proceeds > 0)
    order = order[np.argsort(costs[order] / proceeds[order], kind="stable")]
    chosen, best, left = np.zeros(len(costs), bool), np.inf, wanted * (1 - 1e-9)
    if left <= 0:
        return chosen
    # Each stake that would complete the amount is tried as the last, and then passed over.
    taken: list[int] = []
    for stake in map(int, order):
        if proceeds[stake] < left:
            taken, left = [*taken, stake], left - proceeds[stake]
            continue
        trial, spare = [stake], proceeds[stake] - left
        for other in reversed(taken):
            if proceeds[other] <= spare:
                spare -= proceeds[other]
            else:
                trial.append(other)
        # Selling more than is asked for is no gain, or the largest stake would always win.
        cost = max(costs[trial].sum(), costs[trial].sum() * wanted / proceeds[trial].sum())
        if cost < best:
            chosen, best = np.isin(np.arange(len(costs)), trial), cost
    return chosen


def _with_bids(
    portfolio: Portfolio, bids: Bids, funds: pd.DataFrame, usual: float, guessed: bool
) -> tuple[Portfolio, "pd.Series[float]"]:
    names = bids.frame["fund_id"]
    others = names.isin(portfolio.engine.positions["fund_id"]) & ~names.isin(funds["fund_id"])
    text = "is not for sale: it is a planned fund, a deal, or sold by the facts. Remove its bid."
    refuse(bids, others, "fund_id", text)
    if (strange := ~names.isin(funds["fund_id"])).any():
        hint = suggestion(names[strange].iloc[0], funds["fund_id"])
        refuse(bids, strange, "fund_id", f"is not a live fund. {hint}")
    prices = funds["fund_id"].map(bids.frame.set_index("fund_id")["price"]).astype(float)
    warning = (
        f"Funds without a bid: {prices.isna().sum():,}. They get the model's price, {usual:.1%} of "
        "NAV. Give --price for another, or --price 0 to keep them out of a sale."
    )
    return replace(
        portfolio,
        sources=portfolio.sources + bids.sources,
        checks=join_checks([portfolio.checks, bids.checks]),
        warnings=portfolio.warnings + (warning,) * bool(guessed and prices.isna().any()),
    ), prices.fillna(usual)


def _stakes(engine: Engine, held: Flags, prices: Floats, options: Sell) -> pd.DataFrame:
    own, tasks = engine.only(held), chunks(options.paths, CHUNK)
    sums = sum(options.workers.map(partial(_net_cash, own), tasks, "Valuing"), np.zeros(1))
    flows, nav = sums[held] / options.paths, engine.book.nav[held]
    years = STEP * np.arange(flows.shape[1] + 1)
    hold, paid = flows @ (1 + options.rate) ** -years[1:], prices * nav
    # A last small call can add a second rate, near -100%.
    rates = (internal_rates(years, np.append(-x, row)) for x, row in zip(paid, flows, strict=True))
    table = {
        "fund_id": engine.positions["fund_id"].iloc[np.flatnonzero(held)].to_numpy(),
        "nav": nav,
        "undrawn": engine.book.undrawn[held],
        "hold_value": hold,
        "break_even_price": hold / np.where(nav > 0, nav, np.nan),
        "price": prices,
        "gain_from_sale": paid - hold,
        "buyer_irr": [max(found, default=np.nan) for found in rates],
    }
    return pd.DataFrame(table)


def _net_cash(engine: Engine, chunk: Chunk) -> Floats:
    """By fund and step, summed over the paths."""
    steps = engine.steps
    sums, group = np.zeros((PENDING, len(engine.book.age), steps)), 0 * engine.book.age
    engine.flows(engine.world(engine.dice(chunk), steps), group, np.zeros(steps, np.int64), sums)
    return np.asarray(sums[DISTRIBUTIONS] - sums[CALLS])


def _pace(engine: Engine) -> tuple[float, ...]:
    """The yearly commitments of an investor who goes on: as planned, or as in the last years."""
    if (planned := planned_by_year(engine, DECIDED_YEARS)).any():
        return tuple(planned.tolist())
    recent = ~engine.planned & (engine.book.age * STEP < DECIDED_YEARS)
    return (float(engine.book.commitment[recent].sum()) / DECIDED_YEARS,) * DECIDED_YEARS


def _choices(
    portfolio: Portfolio, planner: ToShare, pace: tuple[float, ...], sale: pd.DataFrame
) -> tuple[Portfolio, pd.DataFrame]:
    scenarios = [
        Scenario(name="wait", commitments=pace),
        Scenario(name="cut", commitments=(0.0,) * DECIDED_YEARS),
        *([Scenario(name="sell", commitments=pace, facts=sale)] if len(sale) else []),
    ]
    yearly = planner.plan(portfolio.engine, 0, PATHS)
    base = planner.follow(portfolio.engine, 0, yearly)
    noted, cases = planned_cases(portfolio, planner, scenarios, base, yearly)
    # The sale is the job's own output, and no input.
    return replace(portfolio, warnings=noted.warnings), cases
