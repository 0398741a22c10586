"""The marks model on small random parts of a real ledger, beside its fit on the whole.

Usage: python benchmarks/marks_small.py LEDGER MARKET

Both fits simulate the part's own holdings. The figure is their mean lifetime cash over NAV.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from harness import markdown

import jcurve

SIZES, DRAWS, PATHS = (25, 60), 20, 1000


def parts(rows, market):
    def model_of(ledger):
        return jcurve.fit_exits(ledger, market, dynamics="marks", diagnostics=False).model

    whole, rng = model_of(rows), np.random.default_rng(100)
    for size in SIZES:
        for _ in range(DRAWS):
            chosen = rng.choice(rows["company_id"].unique(), size, replace=False)
            ledger = jcurve.read_ledger(rows[rows["company_id"].isin(chosen)])
            for fit, model in (("own", model_of(ledger)), ("whole", whole)):
                found = jcurve.simulate_exits(model, ledger, market, paths=PATHS)
                yield {"deals": size, "fit": fit, "multiple": found.multiples.mean()}


if __name__ == "__main__":
    warnings.simplefilter("ignore", jcurve.JcurveWarning)
    table = pd.DataFrame(parts(pd.read_csv(sys.argv[1]), jcurve.read_market(sys.argv[2])))
    spread = table.groupby(["deals", "fit"])["multiple"].agg(["min", "median", "max"])
    print(markdown(spread.round(1).reset_index()))
