"""Back-test VaR: how often a portfolio's reported loss exceeded it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from jcurve.core.arrays import Floats
from jcurve.models.funds.model import POOLED

LEVELS = (0.01, 0.05)
HISTORY = ["fund_type", "horizon", "level", "funds", "var", "loss", "breach"]
_MOST_TYPES = 30


def var_cases(
    positions: pd.DataFrame, horizon: float, gains: Floats, outcome: Floats
) -> list[tuple[object, ...]]:
    """Rows of `HISTORY` for all funds and for each type, as shares of the opening NAV."""
    seen, types = ~np.isnan(outcome), positions["fund_type"]
    groups = {POOLED: seen}
    for name in types.value_counts().index[:_MOST_TYPES] if types.nunique() > 1 else ():
        groups.setdefault(name, seen & (types == name).to_numpy())
    rows: list[tuple[object, ...]] = []
    for name, chosen in groups.items():
        if (nav := positions["nav"].to_numpy()[chosen].sum()) > 0:
            losses, loss = -gains[chosen].sum(axis=0) / nav, -outcome[chosen].sum() / nav
            for level in LEVELS:
                var = np.quantile(losses, 1 - level)
                rows.append((name, horizon, level, chosen.sum(), var, loss, loss > var))
    return rows


def var_breaches(history: pd.DataFrame) -> pd.DataFrame:
    """The number of breaches, and the chance of at least so many if the origins are independent."""
    grouped = history.groupby(["fund_type", "horizon", "level"], sort=False)
    table = grouped.agg(origins=("breach", "size"), breaches=("breach", "sum")).reset_index()
    table["expected"] = table["origins"] * table["level"]
    chance = bdtrc(table["breaches"] - 1, table["origins"], table["level"])
    # Longer horizons overlap from one yearly origin to the next.
    table["p_value"] = np.where(
        table["horizon"] <= 1, np.where(table["breaches"] > 0, chance, 1.0), np.nan
    )
    table["part"] = table["fund_type"] != POOLED
    table = table.sort_values(["horizon", "part", "fund_type", "level"], ignore_index=True)
    return table.drop(columns="part")


def var_cautions(breaches: pd.DataFrame) -> Iterator[str]:
    """Where VaR was broken more often than chance explains."""
    rows = breaches[breaches["p_value"] < 0.05]
    counts = [
        f"{'the whole portfolio' if row['fund_type'] == POOLED else row['fund_type']} at "
        f"{row['level']:.0%} ({row['breaches']} of {row['origins']} origins)"
        for row in rows.to_dict("records")
    ]
    if counts:
        yield f"Losses exceeded VaR too often for {', '.join(counts)}."
