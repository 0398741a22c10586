"""What a run took as given: the terms of its model, and the committee's limits."""

from collections.abc import Iterator, Mapping

import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.doubts import Doubt
from jcurve.data.notes import amount_text
from jcurve.models.funds.model import EXPECTED_RETURN, FundModel
from jcurve.simulation.funds.portfolio import Portfolio

SET = "set"
_MAIN = ("drawdown.rate", "distribution.rate", "value.beta")
_OF_RETURNS = ("value.alpha", EXPECTED_RETURN)
# A limit outside these multiples of the NAV and undrawn commitments is in another unit.
_LEAST, _MOST = 1e-3, 100


def terms_used(model: FundModel, portfolio: Portfolio) -> pd.DataFrame:
    """`segment, term, used, source, in_model`: the main terms, and any that the settings name."""
    overrides = portfolio.options["overrides"]
    if not isinstance(portfolio.options["returns"], str):
        # A typed rate replaces any other word on returns.
        overrides = {n: x for n, x in overrides.items() if not n.endswith(_OF_RETURNS)}
    used, rows = model.with_values(overrides), []
    for segment in sorted(portfolio.engine.members):
        own = _terms(model, segment)
        for term, value in _terms(used, segment).items():
            is_set = term in overrides or f"{segment}.{term}" in overrides
            if is_set or term in _MAIN:
                rows.append((segment, term, value, SET if is_set else "model", own[term]))
    return pd.DataFrame(rows, columns=["segment", "term", "used", "source", "in_model"])


def _terms(model: FundModel, segment: str) -> dict[str, float]:
    terms, rate = model.terms(segment), model.market.risk_free_rate
    premium = terms["value.beta"] * (model.market.mean - rate)
    return terms | {EXPECTED_RETURN: rate + premium + terms["value.alpha"]}


def limits_in_doubt(limits: Mapping[str, float], exposure: float) -> Iterator[str]:
    """Refuse a limit that is written as a share, and doubt one that seems to be in another unit."""
    for name, limit in limits.items():
        if 0 < limit < min(1, _LEAST * exposure):
            raise InputError(
                f"limits: {name} is an amount in the unit of the funds file, and {limit:g} looks "
                "like a share. Multiply it by the NAV."
            )
        if limit and exposure and not _LEAST * exposure <= limit <= _MOST * exposure:
            yield Doubt(
                f"The limit of {amount_text(limit)} on {name} is far from the "
                f"{amount_text(exposure)} that is invested or committed. Write it in the unit of "
                "the funds file.",
                exposure,
            )
