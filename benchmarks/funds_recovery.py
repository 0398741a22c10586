"""How well the paper's model is recovered from 300 synthetic funds, and how honest its errors are.

Usage: python benchmarks/funds_recovery.py [SAMPLES] [CASE ...]
"""

import sys

import numpy as np
import pandas as pd

import jcurve
from jcurve.core.workers import Workers
from jcurve.models.funds.model import PRESET

TERMS = ["drawdown.rate", "drawdown.volatility", "distribution.rate", "distribution.volatility"]
TERMS += ["value.beta", "value.idiosyncratic_volatility"]
# How the funds are generated, and how they are fitted.
CASES = {
    "quarterly": ({}, {"dynamics": "extended"}),
    "likelihood": ({}, {"method": "likelihood"}),
    "stale": ({"staleness": 0.5}, {"method": "likelihood"}),
    "annual": ({"frequency": "annual"}, {"dynamics": "extended"}),
    "persistent": ({"shocks": "persistent"}, {"shocks": "persistent"}),
}


def errors(case: str, seed: int) -> pd.DataFrame:
    """One sample's errors: relative, but absolute for beta.

    The generated market has exactly the preset's mean and volatility. They are held there, so that
    the standard errors are about the funds alone, as the spread over samples is.
    """
    truth = pd.Series(jcurve.load_model(PRESET).terms("all"))
    generated, fitted = CASES[case]
    made = jcurve.generate_funds(PRESET, seed=seed, **generated)
    market = dict(truth[["market.mean", "market.volatility"]])
    fit = jcurve.fit_funds(made.funds, made.market, resamples=0, overrides=market, **fitted)
    found = fit.estimates.set_index(fit.estimates["part"] + "." + fit.estimates["term"]).loc[TERMS]
    unit = truth[TERMS].mask(np.array(TERMS) == "value.beta", 1)
    error = (found["estimate"] - truth[TERMS]) / unit
    return pd.DataFrame({"error": error, "std_error": found["std_error"] / unit})


def main(samples: int, cases: list[str]) -> None:
    for case in cases:
        runs = Workers().map(lambda seed, case=case: errors(case, seed), range(samples), case)
        by_term = pd.concat(runs).groupby(level=0)
        table = by_term["error"].agg(bias="mean", spread="std", worst=lambda x: x.abs().max())
        table["std_error"] = by_term["std_error"].mean()
        print(f"{case}, {samples} samples\n{table.round(3)}\n", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20, sys.argv[2:] or list(CASES))
