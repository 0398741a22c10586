"""Speed and memory of the exit model, on synthetic buy-outs.

Usage: python benchmarks/exits.py [timing|resampling|simulation|net|scaling|look_through]
"""

import sys
from functools import partial

import exits_peers as peers
import numpy as np
import pandas as pd
from harness import Row, cost, memory, peak_gib, show, speedup, timed
from joblib import Parallel, delayed
from scipy import stats

import jcurve
from jcurve.core.workers import Workers
from jcurve.data.table import Checks
from jcurve.estimation.exits.basis import fit_basis
from jcurve.estimation.exits.resampling import fit_draws, resample
from jcurve.estimation.exits.sample import Accounts
from jcurve.estimation.exits.segment import fit_stages
from jcurve.estimation.exits.specification import Specification
from jcurve.estimation.exits.timing import fit_timing
from jcurve.simulation.deals.futures import futures_for
from jcurve.simulation.exits.book import open_book

PRESET = "preset:tausch-2022"


def _data(deals=2200):
    drawn = jcurve.generate_exits(PRESET, fund_type="BO", deals=deals, seed=1)
    return jcurve.read_ledger(drawn.ledger), jcurve.read_market(drawn.market)


def _holdings(size):
    ledger, market = _data()
    held = ledger.holdings().frame.sample(size, replace=True, random_state=1)
    return jcurve.read_holdings(held.assign(company_id=[f"C{n}" for n in range(size)])), market


def timing() -> list[Row]:
    """The timing fit, with its standard errors, on one core."""
    ledger, market = _data()
    months = jcurve.read_market(peers.stepped_market(market.frame)).monthly(ledger.last_date)
    deals = ledger.deals().frame
    rows = peers.monthly_rows(deals, months)
    ours, fit = timed(lambda: fit_timing(deals, months, peers.COVARIATES), 5)
    theirs, (_, log_likelihood) = timed(lambda: peers.lifelines_timing(rows), 2)
    np.testing.assert_allclose(fit.log_likelihood, log_likelihood, atol=0.01)
    return [speedup("Timing fit, 2,200 deals", "lifelines, same likelihood", ours, theirs, 50)]


def resampling() -> list[Row]:
    """Both margins and θ on 1,000 draws, on one core. The loop is timed on 200 of them."""
    ledger, market = _data()
    deals = ledger.deals()
    choices = Specification("weighted", 0)
    basis = fit_basis(deals, deals.frame, market, choices, Accounts(Checks("")))
    stages = fit_stages(basis, choices.margin)
    pool, multiple = stages.pool(), stages.rows["multiple"].to_numpy()
    ours, _ = timed(lambda: resample(pool, 1000, 1, Workers(1)), 3)

    drawn = pool.draw(np.random.default_rng(1), 200)
    theirs, fits = timed(lambda: peers.library_resamples(pool, multiple, drawn), 3)
    np.testing.assert_allclose(fit_draws(pool, drawn).points, fits, atol=2e-3)
    beside = "a loop of statsmodels, SciPy and pyvinecopulib, one core each"
    return [speedup("1,000 resamples with the copula", beside, ours, 5 * theirs, 25)]


def _simulate(size, paths, jobs=None):
    return jcurve.simulate_exits(PRESET, *_holdings(size), paths=paths, jobs=jobs)


def _fit():
    jcurve.fit_exits(*_data(), jobs=1)


def simulation() -> list[Row]:
    """500 holdings. The libraries are timed on a tenth of the paths."""
    holdings, market = _holdings(500)
    run = partial(jcurve.simulate_exits, PRESET, holdings, market)
    tenth, _ = timed(lambda: run(paths=10_000, jobs=2), 3)
    one, alone = timed(lambda: run(paths=100_000, jobs=1), 2)
    two, shared = timed(lambda: run(paths=100_000, jobs=2), 2)
    pd.testing.assert_frame_equal(alone.risk, shared.risk, check_exact=True)

    model, today = jcurve.load_model(PRESET), market.last_date
    futures = futures_for(model, market, today)
    book = open_book(model, holdings, today, futures)
    history = futures.returns, futures.spreads, book.months_needed(futures)
    chunk = delayed(partial(peers.library_simulation, model.segments["BO"], book.frame, *history))
    pool = Parallel(2, backend="threading")
    theirs, cash = timed(lambda: np.concatenate(pool(chunk(500, seed) for seed in range(20))))
    assert stats.ks_2samp(cash / shared.nav, shared.multiples).pvalue > 0.001
    work = "Exit simulation, 500 holdings × 100,000 paths"
    return [
        speedup(work, "vectorised SciPy and pyvinecopulib, two cores each", two, 10 * theirs, 8),
        speedup("The same on two cores", "one core", two, one, 1.7),
        cost("Exit simulation, ten times the paths", "10,000 paths", two, tenth, 11),
    ]


def net() -> list[Row]:
    """Fees and carry in funds of 10 holdings, half of them deal by deal; on one core."""
    rows = []
    for size in (30, 500):
        holdings, market = _holdings(size)
        funds = [f"F{number}" for number in range(size // 10)]
        held = jcurve.read_holdings(holdings.frame.assign(fund_id=funds * 10))
        basis = np.resize(["whole-of-fund", "deal-by-deal"], len(funds))
        table = pd.DataFrame({"fund_id": funds, "carry": 0.2, "fee": 0.02, "basis": basis})
        run = partial(jcurve.simulate_exits, PRESET, held, market, paths=20_000, jobs=1)
        # In turn, so that a busy spell of the machine does not fall on one of them alone.
        times = [[timed(partial(run, terms=t))[0] for t in (None, table)] for _ in range(8)]
        gross, netted = np.min(times, axis=0)
        work = f"Exit simulation net of fees and carry, {size} holdings"
        rows.append(cost(work, "gross", netted, gross, 1.5))
    return rows


def scaling() -> list[Row]:
    """The default fit on ten times the deals, and the simulation on ten times the holdings."""
    usual, large = _data(), _data(22_000)
    small, _ = timed(lambda: jcurve.fit_exits(*usual), 2)
    big, _ = timed(lambda: jcurve.fit_exits(*large))
    few, many = _holdings(500), _holdings(5000)
    short, _ = timed(lambda: jcurve.simulate_exits(PRESET, *few, paths=10_000), 2)
    long, _ = timed(lambda: jcurve.simulate_exits(PRESET, *many, paths=10_000))
    return [
        cost("Exit fit, ten times the deals", "2,200 deals", big, small, 11),
        cost("Exit simulation, ten times the holdings", "500 holdings", long, short, 11),
        memory("Exit fit, 2,200 deals, 1,000 resamples", peak_gib(_fit), 1),
    ]


def look_through() -> list[Row]:
    """Two billion draws."""
    gib = peak_gib(_simulate, 20_000, 100_000)
    return [memory("Exit simulation, 20,000 holdings × 100,000 paths", gib, 2)]


def measure() -> list[Row]:
    """Every row."""
    return [*timing(), *resampling(), *simulation(), *net(), *scaling(), *look_through()]


if __name__ == "__main__":
    show(globals()[sys.argv[1]]() if sys.argv[1:] else measure())
