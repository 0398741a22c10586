"""How well each fund model is recovered from 300 synthetic funds, and how honest its errors are.

Usage: python benchmarks/funds_recovery.py [SAMPLES] [CASE ...]

The default model is drawn from the preset's segment `all`, with every feature on, and is fitted
without a prior. Each sample has 25 years of its own market, cycles and turbulence.
"""

import sys

import pandas as pd

import jcurve
from jcurve.core.workers import Workers
from jcurve.estimation.funds.lifecycle.beliefs import TERMS
from jcurve.models.funds.model import PRESET, REAL_PRESET

OF_PAPER = ["drawdown.rate", "drawdown.volatility", "distribution.rate", "distribution.volatility"]
OF_PAPER += ["value.beta", "value.idiosyncratic_volatility"]
# The generated market has exactly the model's mean and volatility. They are held there, so that the
# standard errors are about the funds alone, as the spread over samples is.
MARKET = ["market.mean", "market.volatility"]
# One strategy cannot show how it is tied to others.
OF_DEFAULT = [name for name in TERMS if name not in MARKET and not name.endswith(".shared")]
# The model, how the funds are generated, and how they are fitted.
CASES = {
    "default": (REAL_PRESET, {}, {"prior": None}),
    "default-annual": (REAL_PRESET, {"frequency": "annual"}, {"prior": None}),
    "quarterly": (PRESET, {}, {"dynamics": "extended"}),
    "likelihood": (PRESET, {}, {"method": "likelihood"}),
    "stale": (PRESET, {"staleness": 0.5}, {"method": "likelihood"}),
    "annual": (PRESET, {"frequency": "annual"}, {"dynamics": "extended"}),
    "persistent": (PRESET, {"shocks": "persistent"}, {"shocks": "persistent"}),
}


def estimates(case: str, seed: int) -> pd.DataFrame:
    """One sample's terms beside the true ones."""
    preset, generated, fitted = CASES[case]
    model = jcurve.load_model(preset)
    model = model.model_copy(update={"segments": {"all": model.segments["all"]}, "calibration": {}})
    truth = pd.Series(model.terms("all"))
    made = jcurve.generate_funds(model, seed=seed, **generated)
    held = dict(truth[MARKET])
    fit = jcurve.fit_funds(made.funds, made.market, resamples=0, overrides=held, jobs=1, **fitted)
    found = fit.estimates.set_index(fit.estimates["part"] + "." + fit.estimates["term"])
    return found.loc[OF_PAPER if preset == PRESET else OF_DEFAULT].assign(true=truth)


def recovery(case: str, samples: int) -> pd.DataFrame:
    """By term: its estimates, and how often a 90% interval held the truth."""
    runs = pd.concat(Workers().map(lambda seed: estimates(case, seed), range(samples), case))
    runs["covered"] = (runs["estimate"] - runs["true"]).abs() < 1.645 * runs["std_error"]
    runs["unsettled"] = runs["note"].str.contains("Not converged")
    return runs.groupby(level=0, sort=False).agg(
        true=("true", "first"),
        mean=("estimate", "mean"),
        spread=("estimate", "std"),
        std_error=("std_error", "mean"),
        coverage_90=("covered", "mean"),
        unsettled=("unsettled", "sum"),
    )


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 20
    for name in sys.argv[2:] or CASES:
        print(
            f"{name}, {count} samples\n{recovery(name, count).round(3).to_string()}\n", flush=True
        )
