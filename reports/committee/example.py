"""The example investor: synthetic files, and the settings of a quarter-end job on them."""

from collections.abc import Callable
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jcurve.core.workers import chunk_rng
from jcurve.models.files import as_model
from jcurve.models.funds.model import REAL_PRESET, FundModel
from jcurve.reports.folder import publish
from jcurve.reports.sheets import write_csv
from jcurve.simulation.funds.generate import SyntheticFunds, generate_funds

CONFIG = "quarter-end.toml"
INVESTOR: dict[str, Any] = {
    "title": "Private equity risk report (synthetic data)",
    "total_assets": 1.4e9,
    "target_share": 0.15,
    "spending": 50e6,
    "cash": 15e6,
    "liquid_assets": 30e6,
    "credit_line": 20e6,
}
"""What the settings say of the investor, as options of `run`."""
_FUNDS, _YEARS, _DEALS = 18, 12, 6
_EUROS, _DAY = 200_000, pd.Timedelta(days=1)
_TYPES = {"buyout": "Buyout", "venture": "Venture Capital", "infrastructure": "Infrastructure"}
_AMOUNTS = ["contribution", "distribution", "nav", "commitment"]
_PLANNED = {
    "date": ["2025-03-15", "2025-09-15"],
    "commitment": [30_000_000, 15_000_000],
    "fund_id": ["Synthetic Buyout 7", "Synthetic Venture Capital 7"],
    "fund_type": ["Buyout", "Venture Capital"],
    "currency": ["EUR", "EUR"],
}
_KNOWN = {
    "fund_id": ["Synthetic Buyout 6"],
    "date": ["2025-01-20"],
    "fact": ["call"],
    "amount": [2_000_000],
}


def write_example(folder: Path, seed: int = 0) -> Path:
    """Write the example into `folder`, and return the path of its settings."""
    preset, rng = as_model(REAL_PRESET, FundModel), chunk_rng(seed, 1)
    model = preset.model_copy(update={"segments": {n: preset.segments[n] for n in _TYPES}})
    made = generate_funds(model, funds=_FUNDS, years=_YEARS, seed=seed)
    funds, index, dates = _funds(made), made.market["equity_index"], made.market["date"]
    dollar = 0.9 * np.exp(np.cumsum(0.025 * rng.standard_normal(len(dates))))
    cost = _EUROS * rng.integers(5, 15, _DEALS)
    deals = {
        "company_id": [f"Synthetic company {number + 1}" for number in range(_DEALS)],
        "entry_date": dates.iloc[-rng.integers(6, 60, _DEALS)].to_numpy(),
        "paid_in": cost,
        "nav": (cost * rng.uniform(0.8, 1.8, _DEALS)).astype(int),
        "currency": np.resize(["EUR", "USD"], _DEALS),
    }
    tables = {
        "funds": funds,
        # Spreads widen as the index falls from its peak.
        "market": made.market.assign(hy_spread=0.04 + 0.2 * (1 - index / index.cummax())).round(
            {"equity_index": 4, "hy_spread": 4}
        ),
        "discounts": made.discounts.round({"discount": 3}),
        "fx": pd.DataFrame({"date": dates, "currency": "USD", "rate": dollar.round(4)}),
        "deals": pd.DataFrame(deals).assign(vintage=lambda rows: rows["entry_date"].dt.year),
        "commitments": pd.DataFrame(_PLANNED),
        "facts": pd.DataFrame(_KNOWN),
    }
    writers: dict[str, Callable[[Path], object]] = {
        f"{name}.csv": partial(write_csv, table) for name, table in tables.items()
    }
    settings = (resources.files("jcurve.reports.committee") / CONFIG).read_bytes()
    for name, content in ((CONFIG, settings), ("export.csv", _export(funds))):
        writers[name] = partial(Path.write_bytes, data=content)
    publish(folder, writers, {"job": "Example", "seed": seed}, inputs=())
    return folder / CONFIG


def _funds(made: SyntheticFunds) -> pd.DataFrame:
    """In whole euros, and with names."""
    funds, types = made.funds, made.funds["fund_type"].map(_TYPES)
    number = funds.groupby("fund_type")["fund_id"].transform(lambda ids: ids.factorize()[0] + 1)
    funds = funds.assign(fund_id="Synthetic " + types + " " + number.astype(str), fund_type=types)
    funds[_AMOUNTS] = (funds[_AMOUNTS] * _EUROS).round().astype(int)
    return funds.assign(currency="EUR")


def _export(funds: pd.DataFrame) -> bytes:
    """The same funds as an administrator lists them, before the last quarter's NAVs are in."""
    today, first = funds["date"].max(), funds.drop_duplicates("fund_id")
    parts = [
        rows.assign(Transaction=name, Amount=sign * rows[column], date=rows["date"] - days * _DAY)
        for name, rows, column, sign, days in (
            ("Commitment", first, "commitment", 1, 75),
            ("Capital call", funds[funds["contribution"] > 0], "contribution", -1, 50),
            ("Distribution", funds[funds["distribution"] > 0], "distribution", 1, 20),
            ("Valuation", funds[funds["date"] < today], "nav", 1, 0),
        )
    ]
    rows = pd.concat(parts).sort_values(["date", "fund_id"], kind="stable")
    names = {
        "fund_id": "Partnership",
        "fund_type": "Strategy",
        "date": "Date",
        "currency": "Currency",
    }
    rows = rows.rename(columns=names)[[*names.values(), "Transaction", "Amount"]]
    rows["Amount"] = [f"({-x:,})" if x < 0 else f"{x:,}" for x in rows["Amount"]]
    title = (
        f"Synthetic data: no fund in this file exists\r\nTransactions to {today:%d/%m/%Y}\r\n\r\n"
    )
    return (
        title + rows.to_csv(index=False, date_format="%d/%m/%Y", lineterminator="\r\n")
    ).encode()
