"""Amounts, dates and chances as a board paper writes them."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from jcurve.reports.charts import money

MEASURE_NAMES = {
    "calls": "Calls",
    "distributions": "Distributions",
    "net_cash": "Net cash",
    "nav": "NAV",
    "undrawn": "Undrawn commitments",
}


def amount(value: float, options: Mapping[str, Any]) -> str:
    """To three figures, with the reporting currency if it is known: EUR 52.1m."""
    text = money(value).replace("-", "−")
    return f"{options['currency']} {text}" if options.get("currency") else text


def unit(options: Mapping[str, Any]) -> str:
    """What amounts are in."""
    return options.get("currency") or "the unit of the funds file"


def day(date: pd.Timestamp) -> str:
    """30 June 2020."""
    return f"{date.day} {date.month_name()} {date.year}"


def month(date: pd.Timestamp) -> str:
    """Jun 2020."""
    return f"{date.month_name()[:3]} {date.year}"


def chance(probability: float) -> str:
    """A simulated chance, which is never written as certain unless it is."""
    if 0 < probability < 0.01 or 0.99 < probability < 1:
        return "under 1%" if probability < 0.5 else "over 99%"
    return f"{probability:.0%}"
