"""What in a segment's fit, or in its ledger, deserves a warning."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jcurve.data.exits.columns import POOLED
from jcurve.data.exits.panel import FEWEST_MOVES
from jcurve.data.notes import amount_text
from jcurve.data.table import Checks
from jcurve.estimation.marks.prices import STALEST
from jcurve.estimation.marks.priors import of_hazard
from jcurve.estimation.marks.segment import SegmentFit
from jcurve.models.deals.strategies import strategy_for
from jcurve.models.marks.terms import INTERCEPT

_FAR = 3.0  # standard deviations of the prior
_FEW_EXITS = 0.2  # of those that the prior expects
_WILD, _SWAYS = 50.0, 0.25  # times the deal's stake, and of all other deals' NAV
_MANY_UNDISCLOSED, _BUNCHED = 0.1, 0.8
_MISFIT = 0.001
_NEAR = 0.03


def doubts_about(fit: SegmentFit, tested: pd.DataFrame) -> list[str]:
    """What a user of this segment's forecasts must know."""
    rows, anchor, found = fit.sample.rows, fit.anchor, list(_against_the_prior(fit))
    exits = rows[rows["route"].notna()]
    sold = exits[~(exits["multiple"] == 0)]
    if (hidden := int(sold["multiple"].isna().sum())) == len(sold):
        found.append(
            "No exit has a known price above zero, so proceeds are borrowed from the prior: a "
            "little above the last mark. Without proceeds the marks cannot show the mean return "
            f"(alone they give {np.expm1(anchor.ledger):.0%} a year), so the model's "
            f"{np.expm1(anchor.rate):.0%} is mostly the prior's too. Set your own with --returns."
        )
    elif hidden > _MANY_UNDISCLOSED * len(sold):
        found.append(
            f"{hidden:,} of {len(exits):,} exits have no disclosed price, and are taken to pay "
            "like the others of their route. Quiet prices tend to be low, so early cash may be "
            "too high."
        )
    if rows["revalued"][rows["route"].isna()].mean() < FEWEST_MOVES:
        found.append(
            "The marks hardly ever move, but this model takes NAV for fair value. For deals that "
            "are held at cost, use --dynamics paper."
        )
    if fit.prices.staleness[0] > STALEST - _NEAR:
        found.append(
            f"marks.staleness sits on its bound of {STALEST:g}: the marks follow the market very "
            "slowly, so beta and today's true value are uncertain."
        )
    if hidden < len(sold) and abs(anchor.ledger - anchor.rate) > _FAR * anchor.error:
        found.append(
            f"In a usual market these deals would have earned {np.expm1(anchor.ledger):.0%} a "
            "year. So few years cannot show that this lasts, and the model expects "
            f"{np.expm1(anchor.rate):.0%}. Set your own view with --returns."
        )
    if unseen := int(np.isnan(fit.stocks).sum()):
        found.append(
            f"The market series lacks the ledger's first {unseen} quarters, in which stocks are "
            "taken to have earned their mean. A longer series measures beta better."
        )
    for name in (
        n for n in fit.sample.routes if fit.hazards[n].cycle.parameters.volatility > _BUNCHED
    ):
        found.append(
            f"The dates of {name} bunch in a few years. If they were booked late, the forecast of "
            "their timing is poor."
        )
    if misfit := list(tested.loc[tested["p_value_by_age"] < _MISFIT, "event"]):
        found.append(f"By age, the fitted hazard departs from the ledger for {', '.join(misfit)}.")
    return found


def _against_the_prior(fit: SegmentFit) -> Iterator[str]:
    """Where the ledger is so unlike others that its bookkeeping is the likelier cause."""
    rows, beta = fit.sample.rows, fit.parts["value"]["beta"].value
    level, slope = (of_hazard("sale", term)[0] for term in (INTERCEPT, "log_age"))
    usual = np.exp(level + slope * fit.sample.design(["log_age"], rows)).sum()
    sales = [name for name, kind in fit.sample.routes.items() if kind != "write_off"]
    if (sold := rows["route"].isin(sales).sum()) < _FEW_EXITS * usual - 1:
        yield (
            f"The ledger has {sold:,} sales or listings where {usual:,.0f} would be usual, so the "
            "model hardly ever sells a deal, and its cash is not to be believed. If the ledger "
            "lists only the companies still held, add those that have exited, or simulate with "
            "preset:tausch-2022."
        )
    strategy = strategy_for(fit.parameters.strategy)
    if abs(beta - strategy.beta) > _FAR * strategy.beta_spread:
        yield (
            f"The marks give a beta of {beta:.2f}, where {strategy.beta:.2f} is usual, and the VaR "
            "follows it. Exchange rates, or escrows in a ledger without exit_date, can pass for "
            f"valuations. Remove them, or compare with --set value.beta={strategy.beta:g}."
        )
    if strategy.name == POOLED:
        yield (
            "No fund_type names one strategy, so beta and the shared shock lean on a mix of all. "
            "That understates the risk of venture. Name the strategy, such as Buyout or Venture."
        )


def outliers(fit: SegmentFit, companies: "pd.Series[str]", checks: Checks) -> None:
    """Name each quarter of one deal that is so wild, and so large, that it sways the whole fit."""
    rows = fit.sample.rows
    staked = np.maximum(rows["nav"], rows["paid_in"])
    after = (rows["multiple"] * rows["nav"]).fillna(rows["closing"] + rows["distribution"])
    came = after.where(after > _WILD * (staked + rows["contribution"]), 0)
    lost = rows["contribution"].where(rows["contribution"] > _WILD * np.maximum(after, staked), 0)
    money, others = came + lost, rows["nav"].groupby(rows["quarter"]).transform("sum") - rows["nav"]
    wild = rows[money > _SWAYS * others]
    texts = [
        f"{companies[deal]} moves {amount_text(money[at])} in a quarter, on a stake of "
        f"{amount_text(staked[at])}. That sways the whole fit: check the unit of its amounts."
        for at, deal in zip(wild.index, wild["deal"], strict=True)
    ]
    checks.add("implausible_flow", "warning", wild["row"], texts, money[wild.index])
