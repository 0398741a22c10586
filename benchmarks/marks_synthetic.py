"""Both deal models against the truth, on buy-outs from a generator that is neither of them.

Usage: python benchmarks/marks_synthetic.py [FIRST_SEED] [SEEDS] [DEALS]

Each seed is a world with its own history, growth, smoothing and caution. Seeds below 100 were used
to choose the model's form, and those from 100 on to score it.
"""

import sys

import numpy as np
import pandas as pd
from buyout_world import World, history, truth

import jcurve

HORIZONS = {"1 year": (1, 3), "3 years": (3, 11), "life": (np.inf, -1)}


def figure(result, measure, horizon, level=None):
    rows = result.risk.query("measure == @measure and horizon == @horizon")
    return rows.loc[
        rows["level"].isna() if level is None else rows["level"] == level, "value"
    ].item()


def score(seed, deals, paths=3000, dynamics=("marks", "paper")):
    """By model: each mean over the true one, the true chance of its band, and its VaR's ratio."""
    rng = np.random.default_rng([seed, 1])
    world = World(rng.uniform(0.02, 0.04), rng.uniform(0.3, 0.65), rng.uniform(0, 0.1))
    ledger, market, state = history(world, deals, seed)
    cash, added, value = truth(world, state, paths, seed + 1)
    loss = np.quantile(state.mark.sum() - (cash - added + value)[3], 0.99)
    early = ledger.loc[ledger["nav"] > 0, "distribution"].sum() / ledger["distribution"].sum()
    for name in dynamics:
        own = {"method": "weighted"} if name == "paper" else {}
        fit = jcurve.fit_exits(ledger, market, dynamics=name, diagnostics=False, **own)
        found = jcurve.simulate_exits(
            fit.model, ledger, market, paths=paths, levels=[0.01, 0.05, 0.95]
        )
        row = {"dynamics": name, "seed": seed, "paid early": early}
        for label, (horizon, at) in HORIZONS.items():
            low, high = (figure(found, "cash", horizon, level) for level in (0.05, 0.95))
            row[f"mean, {label}"] = figure(found, "cash", horizon) / cash[at].mean()
            row[f"held, {label}"] = np.mean((cash[at] >= low) & (cash[at] <= high))
        if name == "marks":
            row["follow-ons, 1 year"] = figure(found, "follow_on", 1) / added[3].mean()
            row["1% VaR"] = figure(found, "var", 1, 0.01) / loss
            row["beta"] = fit.model.segments["Buyout"].value.beta
        yield row


if __name__ == "__main__":
    first, count, size = (
        int(x) for x in (*sys.argv[1:], *("100", "20", "1000")[len(sys.argv) - 1 :])
    )
    table = pd.DataFrame([row for seed in range(first, first + count) for row in score(seed, size)])
    print(table.sort_values("dynamics", kind="stable").round(2).to_string(index=False))
    print(
        table.drop(columns="seed").groupby("dynamics").agg(["mean", "std"]).T.round(3).to_string()
    )
