"""Fit preset:funds-2026 from your own copies of its sources.

Usage:
    python tools/fit_preset.py ANNUAL QUARTERLY SNAPSHOT RECENT MARKET NAV_INDEX... > PRESET.json

The first four are funds files, and MARKET is a total-return index. Each NAV_INDEX has a strategy's
pooled quarterly returns, in the columns Date, AMT and NAVret.q.
"""

import json
import sys
import warnings

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import jcurve
from jcurve.data.funds.histories import histories
from jcurve.data.funds.market import quarterly_returns
from jcurve.data.funds.windows import YEAR
from jcurve.data.periods import quarter_of
from jcurve.estimation.funds.lifecycle.beliefs import TERMS
from jcurve.estimation.funds.lifecycle.estimates import Fitted, build_model, doubts
from jcurve.estimation.funds.lifecycle.estimator import starting_model
from jcurve.estimation.funds.lifecycle.posterior import ERROR_OF, Evidence, calibrate
from jcurve.estimation.funds.lifecycle.sample import fit_rows, pooled_returns
from jcurve.estimation.funds.terms import Terms
from jcurve.models.funds.lifecycle.parts import Levels
from jcurve.models.funds.model import LONG_AGO, POOLED
from jcurve.models.funds.strategies import STRATEGIES, strategy_of
from jcurve.simulation.funds.engine import known_shocks
from jcurve.simulation.funds.lifecycle.levels import SIDES, updated
from jcurve.simulation.funds.lifecycle.recent import paced
from jcurve.validation.funds.decisions import mature_funds, multiples_at

DESCRIPTION = (
    "Fitted on anonymous funds of 1985-2015 (the repository quant-unit/"
    "private_capital_fund_risk_modeling, which also gives the NAV indices), the public reports of "
    "the Washington State Investment Board (2009-2021), the Oregon Public Employees Retirement "
    "Fund (2021-2026) and CalPERS (March 2025), and Kenneth French's US market return. Stocks earn "
    "a long-run premium of 5%."
)
# The years in which every index rests on more than a handful of funds, and is not yet stale.
INDEX_YEARS = (1998, 2014)
# The strategies without an index, and those whose tie they take.
STAND_INS = {"growth": ["buyout", "venture"], "secondaries": ["buyout", "fund_of_funds"]}
HIGHEST_LOADING = 0.95
# What funds without a strategy are taken to be: a round version of a large US plan's programme.
TYPICAL = {"buyout": 0.6, "growth": 0.1, "venture": 0.12, "distressed_debt": 0.08}
TYPICAL |= {"fund_of_funds": 0.04, "secondaries": 0.03, "natural_resources": 0.03}
FEWEST_MATURE = 100
# Before this there are too few funds to tell a level. Each is read from so many years.
FIRST_LEVEL, YEARS_READ = "1996", 8


def groups_of(known) -> pd.Series:
    return known.funds["fund_type"].fillna("").map(lambda name: strategy_of(name) or POOLED)


def evidence_of(files: list, market) -> tuple[Evidence, pd.Timestamp]:
    """The files' funds as one sample, and its date."""
    tables, count, everything = [], 0, [histories(funds) for funds in files]
    for known in everything:
        rows = fit_rows(known)
        group = rows["fund"].map(groups_of(known))
        tables.append(rows.assign(group=group, fund=rows["fund"] + count))
        count += len(known.funds)
    last = max(everything, key=lambda known: known.as_of)
    pooled = pd.concat(map(pooled_returns, everything)).groupby(level=0).sum()
    rows, mix = pd.concat(tables, ignore_index=True), [TYPICAL.get(name, 0) for name in STRATEGIES]
    returns = quarterly_returns(market, last.as_of)
    return Evidence(rows, pooled, returns, last.quarter, count, np.array(mix)), last.as_of


def loadings(paths: list[str], returns: pd.Series) -> dict[str, dict[str, float]]:
    """Each strategy's ties to two shared factors, in the yearly returns that the market leaves."""
    market = np.log1p(returns).rolling(4).sum()
    left = {}
    for path in paths:
        index = pd.read_csv(path, parse_dates=["Date"])
        gross = index["NAVret.q"].where(index["NAVret.q"].between(0.1, 10))
        # A row's return is that of the quarter after its date.
        own = np.log(gross.set_axis(quarter_of(index["Date"]) + 1)).rolling(4).sum()
        own = own.loc[4 * INDEX_YEARS[0] : 4 * INDEX_YEARS[1] + 3].dropna()
        design = np.c_[np.ones(len(own)), market[own.index], market[own.index - 2]]
        left[strategy_of(index["AMT"].iloc[0])] = own - design @ np.linalg.lstsq(design, own)[0]
    correlation = pd.DataFrame(left).corr()
    explained = np.full(len(correlation), 0.5)
    for _ in range(200):
        reduced = correlation.to_numpy(copy=True)
        np.fill_diagonal(reduced, explained)
        sizes, axes = np.linalg.eigh(reduced)
        found = axes[:, -2:] * np.sqrt(sizes[-2:])
        explained = (found**2).sum(axis=1).clip(max=HIGHEST_LOADING**2)
    found = pd.Series(found @ [1, 1j], correlation.index)
    # Turned so that the first factor is the buy-outs', and the second points to venture.
    found *= abs(found["buyout"]) / found["buyout"]
    found = found.map(np.conj) if found["venture"].imag < 0 else found
    ties = {name: x * min(HIGHEST_LOADING / abs(x), 1) for name, x in found.items()}
    ties |= {name: np.mean([ties[other] for other in kin]) for name, kin in STAND_INS.items()}
    return {name: ties_as_terms(x) for name, x in ties.items()}


def ties_as_terms(tie: complex) -> dict[str, float]:
    return {"strategy.shared": tie.real, "strategy.shared_venture": round(tie.imag, 9)}


def typical_shock(found: dict) -> dict[str, float]:
    """The shock that a `TYPICAL` mix shares, which is less than that of any one strategy."""
    terms = pd.DataFrame({name: found[name].values for name in TYPICAL}).T
    sizes = terms["strategy.volatility"] * pd.Series(TYPICAL)
    ties = terms["strategy.shared"] + 1j * terms["strategy.shared_venture"]
    common = (sizes * ties).sum()
    whole = np.sqrt(abs(common) ** 2 + (sizes**2 * (1 - abs(ties) ** 2)).sum())
    return {"strategy.volatility": float(whole)} | ties_as_terms(complex(common / whole))


def held_to_whole_lives(model: jcurve.FundModel, files: list) -> jcurve.FundModel:
    """The model with no alpha above that which gives mature real funds their median multiple.

    The fit weighs every calendar year alike, but commitments crowded into the worst vintages.
    """
    mature = pd.concat([mature_funds(histories(funds)) for funds in files])
    for name, real in mature.groupby(mature["fund_type"].fillna("").map(strategy_of)):
        alpha, term = model.terms(name)["value.alpha"], f"{name}.value.alpha"

        def gap(value: float, model=model, name=name, real=real, term=term) -> float:
            drawn = multiples_at(model.with_values({term: value}), name, real["age"].median())
            return np.median(drawn) - real["multiple"].median()

        if len(real) >= FEWEST_MATURE and gap(alpha) > 0:
            lower = brentq(gap, alpha - 0.2, alpha, xtol=1e-4)
            mixed = model.terms(POOLED)["value.alpha"] + TYPICAL.get(name, 0) * (lower - alpha)
            model = model.with_values({term: lower, f"{POOLED}.value.alpha": mixed})
    return model


def levels_on(date: pd.Timestamp, model, files: list, market) -> Levels:
    """Where the cycles stood on a date, by the funds' rows and the market up to that date."""
    today, years = int(quarter_of(date.to_datetime64())), []
    for funds in files:
        dates = funds.frame["date"]
        if dates.min() < date < dates.max() + pd.DateOffset(years=YEARS_READ):
            known = histories(funds, min(date, dates.max()))
            years.append(
                paced(model, known.funds.assign(segment=groups_of(known)), known, today)[1]
            )
    read = {side: pd.concat([one[side] for one in years]) for side in SIDES}
    read = {side: rows[rows["ago"] < YEAR * YEARS_READ] for side, rows in read.items()}
    shocks = known_shocks(model, quarterly_returns(market, date), today)
    back = range(YEAR * (YEARS_READ + 2), -1, -1)
    past = [model.after(LONG_AGO, shocks[: len(shocks) - k]) for k in back]
    calls, payouts = updated(past, read).segments[POOLED].cycles
    return Levels(calls=calls.level, payouts=payouts.level, slow=payouts.slow[1])


def fit_preset(files: list, market, indices: list[str]) -> jcurve.FundModel:
    """The preset, from funds and a market that have been read."""
    evidence, as_of = evidence_of(files, market)
    ties, groups = loadings(indices, evidence.returns), [*STRATEGIES, POOLED]
    found = calibrate(evidence, groups, None, ties | {POOLED: ties["buyout"]})
    found[POOLED].values |= typical_shock(found)
    used, segments = evidence.rows[evidence.rows["used"]], {}
    for name, posterior in found.items():
        for doubt in doubts(posterior, None):
            print(f"{name}: {doubt}", file=sys.stderr)
        values = posterior.values
        # These decades were good for stocks too, and a user's market file will show them again.
        values["market.mean"] = min(values["market.mean"], TERMS["market.mean"].usual)
        # The preset is for other investors than these, whose funds differ. Today's levels make up
        # for none of that.
        for error, term in ERROR_OF.items():
            wider = float(np.hypot(values[error], TERMS[term].by_investor))
            if error.endswith("_rate"):
                values[error.replace("_rate", "_offset")] *= values[error] / wider
            values[error] = wider
        funds = used.loc[(used["group"] == name) | (name == POOLED), "fund"].nunique()
        record = {"frequency": "annual and quarterly", "funds": funds, "as_of": f"{as_of:%Y-%m-%d}"}
        borrowed = {} if name == POOLED else posterior.borrowed
        segments[name] = Fitted(posterior, name, record | {"borrowed": borrowed})
    shared = Terms(starting_model("lifecycle").terms(POOLED), frozenset(), (0, 0, 0))
    model = build_model(segments, shared, law="lifecycle", description=DESCRIPTION)
    model = held_to_whole_lives(model, files)
    dates = pd.date_range(FIRST_LEVEL, as_of, freq="QE", inclusive="left")[1::2]
    history = {date.date(): levels_on(date, model, files, market) for date in dates}
    return model.model_copy(update={"history": history})


def compact(model: jcurve.FundModel) -> str:
    """The model file with four significant digits, and a line for each part."""
    document = json.loads(model.to_json(), parse_float=lambda text: float(f"{float(text):.4g}"))

    def lines(value: object, depth: int) -> str:
        nested = (
            isinstance(value, dict)
            and depth < 3
            and (depth == 0 or not all(map(np.isscalar, value.values())))
        )
        if not nested:
            return json.dumps(value)
        inner = (
            f"{'  ' * (depth + 1)}{json.dumps(k)}: {lines(v, depth + 1)}" for k, v in value.items()
        )
        return "{\n" + ",\n".join(inner) + f"\n{'  ' * depth}}}"

    return lines(document, 0)


if __name__ == "__main__":
    if len(sys.argv) < 7:
        sys.exit(__doc__)
    warnings.simplefilter("ignore", jcurve.JcurveWarning)
    sources = [jcurve.read_funds(path) for path in sys.argv[1:5]]
    print(compact(fit_preset(sources, jcurve.read_market(sys.argv[5]), sys.argv[6:])))
