"""Read the output folder of an earlier run."""

import hashlib
import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.periods import as_date
from jcurve.data.table import Source

_KEY_FIGURES, _TO_DATE, _OPENING = "key_figures.csv", "budget_to_date.csv", "budget_opening.csv"
# The files that only some runs have, with their columns of dates, texts and numbers.
_FURTHER: dict[str, tuple[list[str], list[str], list[str]]] = {
    "commitments_ahead.csv": (["date"], [], ["commitment"]),
    "allocation.csv": (["period_end"], [], ["mean"]),
    "plan_vs_actual_by_year.csv": (
        ["period_start", "period_end"],
        ["measure"],
        ["budget", "actual"],
    ),
}
# `write_csv` puts an apostrophe before text that a spreadsheet would run.
_GUARD = r"^'(?=[=+\-@\t\r])"


class Earlier(NamedTuple):
    """What an earlier run wrote. One without a budget has empty tables for it."""

    figures: "pd.Series[float]"
    options: Mapping[str, Any]
    to_date: pd.DataFrame
    opening: pd.DataFrame
    commitments: pd.DataFrame
    """Those that it planned or recommended, by `date`."""
    shares: pd.DataFrame
    """The share of total assets that this plan expected."""
    years: pd.DataFrame
    """Its own plan against actual, by year."""
    sources: tuple[Source, ...]


def read_earlier(folder: Path) -> Earlier:
    """The key figures, options and budget of the run that wrote `folder`."""
    sources, name = [], _KEY_FIGURES

    def read(texts: list[str], numbers: list[str]) -> pd.DataFrame:
        content = (path := folder / name).read_bytes()
        sources.append(
            Source(f"earlier {name}", hashlib.sha256(content).hexdigest(), path.resolve())
        )
        table = pd.read_csv(io.BytesIO(content), dtype=str, keep_default_na=False)
        words = table[texts].replace(_GUARD, "", regex=True)
        return words.join(table[numbers].where(table[numbers] != "").astype(float))

    try:
        figures = read(["figure"], ["value"]).groupby("figure")["value"].last()
        record = json.loads((folder / "run.json").read_bytes())
        options = {key: record["options"][key] for key in ("as_of", "level", "currency")}
        as_date(options["as_of"])
        to_date = opening = pd.DataFrame()
        further = []
        for name, (dates, texts, numbers) in _FURTHER.items():
            written = name in record.get("outputs", ())
            table = read(dates + texts, numbers) if written else _empty(dates + texts + numbers)
            further.append(table.assign(**{n: pd.to_datetime(table[n]) for n in dates}))
        commitments, shares, years = further
        if _TO_DATE in record.get("outputs", ()):
            name = _TO_DATE
            to_date = read(["period_end", "group", "name", "measure"], ["mean", "p05", "p95"])
            to_date["period_end"] = pd.to_datetime(to_date["period_end"], format="%Y-%m-%d")
            _check(to_date, ["period_end", "group", "name", "measure"])
            name, amounts = _OPENING, ["rate", "paid_in", "distributed", "nav"]
            opening = read(["fund_id", "fund_type", "kind"], amounts)
            _check(opening, ["fund_id"])
    except (
        OSError,
        ValueError,
        KeyError,
        TypeError,
        AttributeError,
        RecursionError,
        InputError,
    ) as error:
        raise InputError(
            f"is not the output folder of a jcurve run: it needs that run's {name} and "
            "run.json, as they were written.",
            file=str(folder),
        ) from error
    return Earlier(figures, options, to_date, opening, commitments, shares, years, tuple(sources))


def _empty(columns: list[str]) -> pd.DataFrame:
    return pd.DataFrame(np.empty((0, len(columns))), columns=columns)


def _check(table: pd.DataFrame, keys: list[str]) -> None:
    whole = np.isfinite(table.select_dtypes("number").to_numpy()).all() and table.notna().all(
        axis=None
    )
    if table.empty or not whole or table.duplicated(keys).any():
        raise ValueError("The table has been edited.")


def check_comparable(earlier: Earlier, level: float, currency: str | None) -> None:
    """Refuse a comparison of figures that do not mean the same."""
    for name, now in (("level", level), ("currency", currency)):
        if earlier.options[name] != now:
            raise InputError(
                f"The earlier run has {name} {earlier.options[name]} and this one {now}, so their "
                f"figures cannot be compared. Use the same {name}, or leave out previous."
            )
