"""Recovery of covariates that change during a deal, on synthetic ledgers drawn without jcurve.

Usage: python benchmarks/exits_changing.py
"""

import numpy as np
import pandas as pd
from harness import markdown

import jcurve

DATA_SETS, DEALS = 400, 400
TRUTH = {"for_sale": np.log(4), "rvpi_minus_1": 0.4, "scale": 7.0, "shape": 1.4}
FORMULA = "timing=for_sale + rvpi_minus_1"
_QUARTERS = pd.date_range("2002-03-31", periods=60, freq="QE")
_MONTHS = pd.date_range("2001-12-31", _QUARTERS[-1], freq="ME")
MARKET = pd.DataFrame({"date": _MONTHS, "equity_index": 100 * 1.005 ** np.arange(len(_MONTHS))})


def ledger(deals: int, seed: int) -> pd.DataFrame:
    """Deals that are put up for sale and taken off again, and whose NAVs wander.

    A quarter's hazard depends on the row of the quarter before. The exit's own row has a NAV of 0
    and is never for sale, so a fit that looks ahead gets both signs wrong.
    """
    rng, age = np.random.default_rng(seed), np.arange(len(_QUARTERS))
    shape = deals, len(age)
    for_sale = np.cumsum((rng.random(shape) < 0.06) * (age > 0), axis=1) % 2
    rvpi = np.exp(np.cumsum(0.12 * rng.standard_normal(shape) * (age > 0), axis=1))
    linear = TRUTH["for_sale"] * for_sale + TRUTH["rvpi_minus_1"] * (rvpi - 1)
    baseline = np.diff((np.arange(len(age) + 1) / 4 / TRUTH["scale"]) ** TRUTH["shape"])
    hazard = baseline * np.exp(np.c_[np.zeros(deals), linear[:, :-1]])
    wait = (hazard.cumsum(axis=1) < rng.exponential(size=(deals, 1))).sum(axis=1)
    entry = rng.integers(50, size=deals)
    deal, at = np.nonzero(age <= np.minimum(wait, age[-1] - entry)[:, None])
    exiting, value = at == wait[deal], 10 * rvpi[deal, at]
    paid = rng.gamma(2, 0.7, len(at)) * (rng.random(len(at)) < 0.85)
    return pd.DataFrame(
        {
            "company_id": [f"Synthetic {number}" for number in deal],
            "date": _QUARTERS[entry[deal] + at],
            "contribution": 10.0 * (at == 0),
            "distribution": exiting * value * paid,
            "nav": value * ~exiting,
            "for_sale": for_sale[deal, at] * ~exiting,
        }
    )


def study() -> None:
    """Print each timing term's bias, and the coverage of its 95% interval."""
    market, fits = jcurve.read_market(MARKET), []
    for seed in range(DATA_SETS):
        options = {"method": "weighted", "formula": FORMULA, "diagnostics": False, "jobs": 1}
        fits.append(jcurve.fit_exits(ledger(DEALS, seed), market, **options).estimates)
    table = pd.concat(fits).query("part == 'timing'")
    truth = table["term"].map(TRUTH)
    table = table.assign(
        true=truth,
        bias=table["estimate"] - truth,
        covered=truth.between(table["lower_95"], table["upper_95"]),
    )
    summary = table.groupby("term", sort=False).agg(
        true=("true", "first"),
        bias=("bias", "mean"),
        error=("bias", "sem"),
        coverage=("covered", "mean"),
    )
    print(markdown(summary.round(3).reset_index()))


if __name__ == "__main__":
    study()
