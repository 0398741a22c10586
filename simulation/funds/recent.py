"""Start from a portfolio's own recent flows, and say if a forecast is far from them."""

from collections.abc import Mapping

import pandas as pd

from jcurve.data.funds.histories import Histories
from jcurve.data.funds.windows import YEAR, windows
from jcurve.data.periods import as_date, quarter_of
from jcurve.models.funds.model import FundModel
from jcurve.simulation.funds.engine import known_shocks
from jcurve.simulation.funds.simulator import simulator_of

_FLOWS = ["calls", "distributions"]
# A forecast is far from the last year if it differs by this share of its base, and this factor.
_FAR_APART, _FAR_FACTOR = 0.08, 1.5
_SMALLEST_BASE = 0.05


def brought_up_to_date(
    model: FundModel,
    positions: pd.DataFrame,
    known: Histories,
    returns: "pd.Series[float] | None",
    today: int,
) -> tuple[FundModel, pd.DataFrame]:
    """The model at the quarter `today`, and the `modelled` positions with what their past tells."""
    fitted = model.as_of
    since = today - int(quarter_of(as_date(fitted).to_datetime64())) if fitted is not None else 0
    market = known_shocks(model, returns, today)
    return simulator_of(model).up_to_date(positions, known, market, today, since)


def last_year(known: Histories, prices: Mapping[str, float]) -> "pd.Series[float] | None":
    """The last year's `calls` and `distributions`, and the `undrawn` and `nav` before them.

    `prices` has the value of each foreign currency.
    """
    rows = windows(known)
    rows = rows[~rows["unseen"] & (rows["quarter"] > known.quarter - YEAR) & (rows["age"] > 0)]
    rows = rows[rows["length"].between(YEAR - 1, YEAR + 2)]
    if rows.empty:
        return None
    rows[_FLOWS] = rows[_FLOWS].mul(YEAR / rows["length"], axis=0)
    price = known.funds["currency"].map(lambda code: prices.get(str(code).upper(), 1.0))
    money = rows[[*_FLOWS, "undrawn", "nav"]].mul(rows["unit"], axis=0)
    # A fund that is far overdrawn is measured by its paid-in, which nobody promised.
    unstated = known.funds[known.funds["unfunded"].isna()]
    beyond = rows["fund"].map(unstated["size"] - unstated["commitment"]).fillna(0)
    money["undrawn"] = (money["undrawn"] - beyond).clip(lower=0)
    return money.mul(rows["fund"].map(price), axis=0).sum()


def far_from_recent(
    before: "pd.Series[float] | None", ahead: "pd.Series[float]"
) -> tuple[str, ...]:
    """Warnings where the next year's mean rates, laid out as `last_year`, are unlike the last."""
    found = []
    for flow, base, name in zip(_FLOWS, ("undrawn", "nav"), ("undrawn", "NAV"), strict=True):
        if before is None or any(
            x[base] <= _SMALLEST_BASE * (x["nav"] + x["undrawn"]) for x in (before, ahead)
        ):
            continue
        old, new = (max(x[flow] / x[base], 0) for x in (before, ahead))
        if abs(new - old) > _FAR_APART and max(old, new) > _FAR_FACTOR * min(old, new):
            found.append(
                f"The forecast is far from the portfolio's recent rate: {flow} of {new:.0%} of "
                f"{name} in the next year, against {old:.0%} in the last. Unless you know why "
                "they should change, fit the model again on these funds, and run the stress tests."
            )
    return tuple(found)
