"""What the capital rules ask for a portfolio of funds, beside the model's one-year VaR."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from jcurve.core.arrays import Floats
from jcurve.core.errors import InputError, suggestion
from jcurve.data.result import Result, plain_table
from jcurve.models.firms import in_force as rules
from jcurve.models.firms.regulation import CAPITAL_RATIO, OFFICIAL
from jcurve.models.portfolio.settings import Settings
from jcurve.simulation.funds.engine import DIRECT
from jcurve.simulation.measures import Sample, thin_tail_warnings


class Treatment(Settings):
    """How a bank treats a fund under CRR Article 132."""

    approach: rules.FundApproach = "look-through"
    speculative: bool = False
    """Whether its companies take the weight of Article 133(4), and not that of 133(3)."""
    leverage: float = Field(1.0, ge=1, le=100)
    """Its assets over its equity; under the mandate, the most that is allowed."""
    weight_2024: float | None = Field(None, ge=0, le=rules.FALL_BACK_WEIGHT)
    """The risk weight of its companies on 8 July 2024."""


class CapitalSettings(Treatment):
    """The treatment of every fund, and in `funds` of those that differ, by name or by type."""

    conversion: float = 1.0
    symmetric_adjustment: float = 0.0
    funds: dict[str, Treatment] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _has_a_conversion_factor_of_the_rules(self) -> Self:
        if self.conversion not in (0.4, 1.0):
            raise ValueError("conversion must be 0.4 or 1.0")
        return self

    def of_fund(self, *names: str | None) -> Treatment:
        """The general treatment, changed by the entry of each name in turn."""
        values = self.model_dump(include=set(Treatment.model_fields))
        for name in names:
            if name in self.funds:
                values |= self.funds[name].model_dump(exclude_unset=True)
        return Treatment(**values)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FundCapital(Result):
    """The charges on a portfolio of funds."""

    capital: pd.DataFrame
    """The model's VaR, the bank charge as set, and then each rule on the whole portfolio."""
    holdings: pd.DataFrame
    """Each holding's exposure, weight and bank charge, as set."""

    def tables(self) -> dict[str, pd.DataFrame]:
        """The totals first."""
        return {"capital": self.capital, "holdings": self.holdings}

    def summary(self) -> str:
        """The amount under each rule."""
        return plain_table(self.capital[["regime", "approach", "amount"]], 1)


def fund_capital(
    positions: pd.DataFrame, losses: Floats, as_of: pd.Timestamp, settings: CapitalSettings
) -> FundCapital:
    """The charges on `positions`, whose simulated one-year losses are `losses`."""
    adjustment = rules.check_adjustment(settings.symmetric_adjustment, as_of.date())
    known = {*positions["fund_id"], *positions["fund_type"].dropna()}
    for name in sorted(settings.funds.keys() - known):
        hint = suggestion(name, known)
        raise InputError(f"capital.funds: there is no live fund or fund type {name}. {hint}")
    held = positions[["fund_id", "fund_type", "nav"]].reset_index(drop=True)
    held["undrawn"] = (positions["commitment"] - positions["paid_in"]).clip(lower=0).to_numpy()
    held["exposure"] = held["nav"] + settings.conversion * held["undrawn"]
    chosen = [settings.of_fund(*names) for names in held[["fund_type", "fund_id"]].to_numpy()]
    direct = (held["fund_type"] == DIRECT).to_numpy()

    def weights(approach: rules.FundApproach | None = None, high: bool | None = None) -> Floats:
        found = []
        for own, is_deal in zip(chosen, direct, strict=True):
            speculative = own.speculative if high is None else high
            weight = rules.equity_weight(speculative, as_of.year, own.weight_2024)
            through = rules.fund_weight(approach or own.approach, weight, own.leverage)
            found.append(weight if is_deal else through)
        return np.array(found)

    held["approach"] = np.where(direct, "direct", [own.approach for own in chosen])
    held["risk_weight"] = weights()
    held["capital"] = CAPITAL_RATIO * held["risk_weight"] * held["exposure"]

    def bank(approach: str, weight: Floats) -> tuple[object, ...]:
        amount = CAPITAL_RATIO * float(weight @ held["exposure"])
        mean = amount / CAPITAL_RATIO / (held["exposure"].sum() or np.nan)
        undrawn = CAPITAL_RATIO * settings.conversion * float(weight @ held["undrawn"])
        return "CRR3", approach, amount, np.nan, undrawn, mean, "Articles 132, 133, 495a", OFFICIAL

    nav, var = float(held["nav"].sum()), Sample(losses).value_at_risk(rules.SOLVENCY_LEVEL)
    rows = [
        ("Model", "one-year VaR at 99.5%", *var, np.nan, np.nan, "simulation", None),
        bank("each fund as set", weights()),
    ]
    for approach in ("look-through", "third-party", "mandate"):
        for high, assets in ((False, "ordinary equity"), (True, "speculative equity")):
            rows.append(bank(f"{approach}, {assets}", weights(approach, high)))
    rows.append(bank("fall-back", weights("fall-back")))
    for c in rules.solvency_charges(adjustment):
        rows.append((*c[:2], c.capital * nav, np.nan, 0.0, np.nan, c.source, c.checked))
    columns = ["regime", "approach", "amount", "std_error", "of_which_undrawn", "risk_weight"]
    table = pd.DataFrame(rows, columns=[*columns, "source", "checked"])
    table.insert(3, "share_of_nav", table["amount"] / (nav or np.nan))
    complete = all(own.weight_2024 is not None for own in chosen)
    return FundCapital(
        capital=table,
        holdings=held.sort_values("capital", ascending=False, kind="stable", ignore_index=True),
        options=settings.model_dump() | {"as_of": as_of},
        warnings=(
            *rules.phase_in_doubts(as_of.year, complete, "weight_2024 in [capital]"),
            *thin_tail_warnings(len(losses), (rules.SOLVENCY_LEVEL,)),
        ),
    )
