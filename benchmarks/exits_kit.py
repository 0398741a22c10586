"""How often the validator's tests reject a true model, at the 5% level.

Usage: python benchmarks/exits_kit.py [SAMPLES]

The tests of the kit use the ledgers of this file too, which are drawn without jcurve.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import jcurve

AS_OF = "2016-12-31"


def market_of(seed: int) -> pd.DataFrame:
    """A random walk that has nothing to do with the deals."""
    dates = pd.date_range("1999-12-31", AS_OF, freq="ME")
    steps = np.random.default_rng(seed).normal(0.005, 0.04, len(dates))
    return pd.DataFrame({"date": dates, "equity_index": np.exp(steps.cumsum())})


def ledger_of(size: int, seed: int, shapes: tuple[float, ...] = (1.6, 1.6, 1.6)) -> pd.DataFrame:
    """Weibull exits and lognormal multiples. Hazards are proportional if the `shapes` are equal."""
    rng = np.random.default_rng(seed)
    sector, growth = rng.choice(3, size, p=(0.5, 0.25, 0.25)), rng.normal(size=size)
    rate = np.exp(np.array([0, 0.4, 0])[sector] + 0.3 * growth)
    years = 6 * (rng.exponential(size=size) / rate) ** (1 / np.array(shapes)[sector])
    entry = pd.Period("2000Q1") + rng.integers(56, size=size)
    ends = pd.PeriodIndex(entry + np.minimum(4 * years, 200).astype(int)).end_time.normalize()
    pays = rng.random(size) < 1 / (1 + np.exp(-1.2 - 0.4 * growth))
    multiple = pays * rng.lognormal(0.3 * (sector == 1) + 0.2 * growth, 1.0)
    return pd.DataFrame(
        {
            "company_id": [f"D{number:05d}" for number in range(size)],
            "entry_date": pd.PeriodIndex(entry).start_time,
            "exit_date": ends.where(ends <= AS_OF),
            "cost": 10.0,
            "proceeds": np.where(ends <= AS_OF, 10 * multiple, np.nan),
            "sector": np.array(["a", "b", "c"])[sector],
            "growth": growth,
        }
    )


def p_values(seed: int) -> dict[str, float]:
    """Of tests whose null hypothesis holds."""
    quick = {"method": "weighted", "diagnostics": False}
    data = ledger_of(600, seed), market_of(seed)
    fit = jcurve.fit_exits(*data, formula="timing=. + sector + growth", as_of=AS_OF, **quick)
    hazards = fit.proportional_hazards.set_index("term")["p_value"]
    found = {f"proportional hazards, {name}": hazards[name] for name in ("sector", "growth")}

    drawn = jcurve.generate_exits("preset:tausch-2022", fund_type="BO", deals=600, seed=seed)
    noise = drawn.ledger["company_id"].str[-1].astype(int) % 3
    data = jcurve.read_ledger(drawn.ledger.assign(noise=noise)), drawn.market
    added = dict.fromkeys(("timing", "payout", "mean"), ". + C(noise)")
    plain, wider = (jcurve.fit_exits(*data, formula=terms, **quick) for terms in (None, added))
    ratios = jcurve.compare(plain, wider, folds=2).query("model == 'b'")
    for name, tests in (("likelihood ratio", ratios), ("Wald", wider.wald("noise"))):
        found |= {f"{name}, {row.part}": row.p_value for row in tests.itertuples()}
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore", jcurve.JcurveWarning)
    samples = int(sys.argv[1]) if sys.argv[1:] else 300
    rejected = pd.DataFrame(map(p_values, range(samples))) < 0.05
    print(
        f"Share rejected in {samples} samples of 600 deals:\n{rejected.mean().round(3).to_string()}"
    )
