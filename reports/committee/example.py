"""The example of a quarter-end job: its settings, and synthetic files to run it on."""

from collections.abc import Callable
from functools import partial
from importlib import resources
from pathlib import Path

import numpy as np
import pandas as pd

from jcurve.core.workers import chunk_rng
from jcurve.models.funds.model import PRESET
from jcurve.reports.folder import publish
from jcurve.reports.sheets import write_csv
from jcurve.simulation.funds.generate import generate_funds

CONFIG = "quarter-end.toml"
_DEALS = 6


def write_example(folder: Path, seed: int = 0) -> Path:
    """Write the example into `folder`, and return the path of its settings."""
    made, rng = (
        generate_funds(PRESET, funds=45, years=15, staleness=0.5, seed=seed),
        chunk_rng(seed, 1),
    )
    currency = made.funds["region"].map({"Europe": "EUR"}).fillna("USD")
    index, dates = made.market["equity_index"], made.market["date"]
    dollar = 0.9 * np.exp(np.cumsum(0.025 * rng.standard_normal(len(dates))))
    cost = rng.integers(5, 15, _DEALS)
    deals = {
        "company_id": [f"Synthetic company {number + 1}" for number in range(_DEALS)],
        "entry_date": dates.iloc[-rng.integers(6, 60, _DEALS)].to_numpy(),
        "paid_in": cost,
        "nav": cost * rng.uniform(0.8, 1.8, _DEALS),
        "currency": "EUR",
    }
    tables = {
        "funds": made.funds.assign(currency=currency).round(2),
        # Spreads widen as the index falls from its peak.
        "market": made.market.assign(hy_spread=0.04 + 0.2 * (1 - index / index.cummax())).round(4),
        "discounts": made.discounts.round(3),
        "fx": pd.DataFrame({"date": dates, "currency": "USD", "rate": dollar}).round(4),
        "deals": pd.DataFrame(deals).round(2),
    }
    writers: dict[str, Callable[[Path], object]] = {
        f"{name}.csv": partial(write_csv, table) for name, table in tables.items()
    }
    settings = (resources.files("jcurve.reports.committee") / CONFIG).read_bytes()
    writers[CONFIG] = partial(Path.write_bytes, data=settings)
    publish(folder, writers, {"job": "Example", "seed": seed}, inputs=())
    return folder / CONFIG
