"""Small ledgers: the fit with a prior, against the manager's own data alone and the preset alone.

Each synthetic manager has its own true parameters. A forecast is scored by its expected CRPS
against that truth, for the lifetime multiple and the three-year multiple of 15 holdings.

Usage: python benchmarks/exits_small.py [DESIGN [DEALS ...]]
"""

import sys

import numpy as np
import pandas as pd
from harness import markdown

import jcurve
from jcurve.estimation.exits.prior import BETWEEN_MANAGERS, Prior
from jcurve.simulation.deals.engine import Engine
from jcurve.simulation.deals.futures import futures_for
from jcurve.simulation.exits.book import open_book

MANAGERS, SIZES, PATHS = 150, (25, 100, 400), 2000
PRESET = jcurve.load_model("preset:tausch-2022")
TODAY = pd.Timestamp("2016-12-31")
# How far the managers lie from the preset, and the form of their ledgers.
DESIGNS = {"assumed": (None, "deals"), "near": (1, "deals"), "far": (2, "deals")}
DESIGNS["quarterly"] = (1, "long")
FIRST_SEED = 1000  # lower seeds were used while the estimator was written


def manager(seed: int, distance: float = 1) -> jcurve.ExitModel:
    """A buy-out manager, by a rule that does not use the prior's spreads or its normal shape."""
    rng, values = np.random.default_rng(seed), {}
    for name, value in PRESET.segments["BO"].values().items():
        step = distance * rng.uniform(-1, 1)
        if name == "copula.theta":
            value = max(value + 0.135 * step, 1.0)
        elif name.endswith("intercept"):
            value += 0.5 * step
        elif name in ("timing.scale", "timing.shape"):
            value *= np.exp((0.5 if name == "timing.scale" else 0.2) * step)
        else:
            value *= 1 + 0.7 * step
        values[f"BO.{name}"] = float(value)
    return PRESET.with_values(values)


def as_assumed(seed: int) -> jcurve.ExitModel:
    """A buy-out manager drawn from the prior itself, on whom 95% intervals should cover 95%."""
    rng, prior = np.random.default_rng(seed), Prior("", {"BO": PRESET.segments["BO"]}, 1.0)
    mean, variance = prior.of_log_theta()
    values = {"BO.copula.theta": max(np.exp(rng.normal(mean[0], variance[0, 0] ** 0.5)), 1.0)}
    for part in ("timing", "payout", "mean", "dispersion"):
        terms = list(BETWEEN_MANAGERS[part])
        drawn = rng.multivariate_normal(*prior.of_part(part, terms, None, None))
        for term, value in zip(terms, drawn, strict=True):
            values[f"BO.{part}.{term}"] = np.exp(value) if term in ("scale", "shape") else value
    return PRESET.with_values({name: float(value) for name, value in values.items()})


def outcomes(model, holdings, market, seed: int) -> np.ndarray:
    """Each path's multiple within three years, and over the lifetime."""
    futures = futures_for(model, market, TODAY)
    book = open_book(model, holdings, TODAY, futures)
    cash = Engine(book, futures, seed, 360, 1).run(np.arange(PATHS)).series["cash"]
    return np.sort([cash[:, :12].sum(axis=1), cash.sum(axis=1)]) / len(book.frame)


def expected_crps(forecast: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """E|X − Y| − ½ E|X − X′|, for each row of sorted samples."""

    def pairs(ordered):
        return (ordered * (2 * np.arange(ordered.shape[1]) + 1 - ordered.shape[1])).sum(axis=1)

    across = pairs(np.sort(np.hstack([forecast, truth]))) - pairs(forecast) - pairs(truth)
    return (across - pairs(forecast)) / PATHS**2


def study(design: str, deals: int) -> dict:
    """One row of the table."""
    distance, form = DESIGNS[design]
    # One row per deal says nothing of the holding period, so there the holdings are new.
    ages = np.arange(15) % 6 * (form == "long")
    held = pd.DataFrame({"company_id": list("ABCDEFGHIJKLMNO"), "fund_type": "BO", "nav": 1.0})
    entries = [TODAY - pd.DateOffset(years=int(age)) for age in ages]
    held = held.assign(paid_in=1.0, entry_date=entries, vintage=TODAY.year - ages - 2)
    holdings, scores, covered = jcurve.read_holdings(held, as_of=TODAY), [], []
    for seed in range(FIRST_SEED, FIRST_SEED + MANAGERS):
        truth = manager(seed, distance) if distance else as_assumed(seed)
        drawn = jcurve.generate_exits(truth, fund_type="BO", deals=deals, form=form, seed=seed)
        # Where the dispersion grows fast, the quarterly generator rescales a deal beyond reason.
        if (
            form == "long"
            and drawn.ledger["distribution"].max() > 1e4 * drawn.ledger["contribution"].max()
        ):
            continue
        data = jcurve.read_ledger(drawn.ledger), jcurve.read_market(drawn.market)
        quick = {"diagnostics": False, "jobs": 1, "as_of": TODAY}
        leaning = jcurve.fit_exits(*data, prior=PRESET, **quick)
        # A quarterly ledger follows the payout model only at entry, so that part has no truth.
        table = leaning.estimates.query("part != 'payout' or @form == 'deals'")
        table = table[table["part"] != "common"]
        names = table["part"] + "." + table["term"]
        true = names.map(truth.segments["BO"].values())
        covered.append(true.between(table["lower_95"], table["upper_95"]).set_axis(names))
        real = outcomes(truth, holdings, data[1], seed + MANAGERS)
        models, found = {"prior": leaning.model, "preset": PRESET}, {}
        try:
            models["own"] = jcurve.fit_exits(*data, method="weighted", **quick).model
            found["own"] = expected_crps(outcomes(models.pop("own"), holdings, data[1], seed), real)
        except jcurve.JcurveError:
            found["own"] = np.full(2, np.nan)
        for name, model in models.items():
            found[name] = expected_crps(outcomes(model, holdings, data[1], seed), real)
        scores.append(pd.DataFrame(found, ["3 years", "lifetime"]))
    table, terms = pd.concat(scores), pd.DataFrame(covered).mean()
    row = {
        "design": design,
        "deals": deals,
        "managers": len(scores),
        "own fits": int(table["own"].count() / 2),
    }
    for horizon, own in table.groupby(level=0):
        both = own.dropna()
        row[f"{horizon}: prior / preset"] = (
            f"{own['prior'].mean():.4f} / {own['preset'].mean():.4f}"
        )
        row[f"{horizon}: prior / own"] = f"{both['prior'].mean():.4f} / {both['own'].mean():.4g}"
        row[f"{horizon}: beats own"] = f"{(both['prior'] < both['own']).mean():.0%}"
    return row | {"coverage": f"{terms.mean():.1%} ({terms.min():.0%} to {terms.max():.0%})"}


if __name__ == "__main__":
    designs, sizes = sys.argv[1:2] or DESIGNS, [int(size) for size in sys.argv[2:]] or SIZES
    print(markdown(pd.DataFrame(study(design, size) for design in designs for size in sizes)))
