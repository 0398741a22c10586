"""Fit preset:funds-2021 from your own copies of its sources.

Usage:
    python tools/fit_preset.py ANNUAL QUARTERLY MARKET NAV_INDEX... > models/presets/funds-2021.json

ANNUAL and QUARTERLY are funds files with a fund_type, and MARKET a total-return index. Each
NAV_INDEX has a strategy's pooled quarterly returns, in the columns Date, AMT and NAVret.q.
"""

import json
import sys
from dataclasses import replace

import numpy as np
import pandas as pd

import jcurve
from jcurve.data.funds.histories import histories
from jcurve.data.funds.market import quarterly_returns
from jcurve.data.periods import quarter_of
from jcurve.estimation.funds.lifecycle.beliefs import TERMS
from jcurve.estimation.funds.lifecycle.estimates import Fitted, build_model, doubts
from jcurve.estimation.funds.lifecycle.estimator import starting_model
from jcurve.estimation.funds.lifecycle.posterior import ERROR_OF, Evidence, calibrate
from jcurve.estimation.funds.lifecycle.sample import fit_rows, pooled_returns
from jcurve.estimation.funds.terms import Terms
from jcurve.models.funds.model import POOLED
from jcurve.models.funds.strategies import STRATEGIES, strategy_of

DESCRIPTION = (
    "Fitted on anonymous funds of 1985-2015 (the repository quant-unit/"
    "private_capital_fund_risk_modeling, which also gives the NAV indices), the Washington State "
    "Investment Board's public reports of 2009-2021, and Kenneth French's US market return. "
    "No strategy has a positive alpha, and stocks earn a long-run premium of 5%."
)
# The years in which every index rests on more than a handful of funds, and is not yet stale.
INDEX_YEARS = (1998, 2014)
# The strategies without an index, and those whose tie they take.
STAND_INS = {"growth": ["buyout", "venture"], "secondaries": ["buyout", "fund_of_funds"]}
HIGHEST_LOADING = 0.95


def evidence_of(paths: list[str], market: str) -> tuple[Evidence, pd.Timestamp]:
    """The files' funds as one sample. The last file is the latest, and is quarterly."""
    tables, count = [], 0
    for path in paths:
        known = histories(jcurve.read_funds(path))
        rows, types = fit_rows(known), known.funds["fund_type"].fillna("")
        group = rows["fund"].map(types.map(lambda name: strategy_of(name) or POOLED))
        tables.append(rows.assign(group=group, fund=rows["fund"] + count))
        count += len(known.funds)
    returns = quarterly_returns(jcurve.read_market(market), known.as_of)
    rows = pd.concat(tables, ignore_index=True)
    return Evidence(rows, pooled_returns(known), returns, known.quarter, count), known.as_of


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
    ties[POOLED] = HIGHEST_LOADING * np.exp(1j * np.angle(2 * ties["buyout"] + ties["venture"]))
    return {
        name: {"strategy.shared": x.real, "strategy.shared_venture": round(x.imag, 9)}
        for name, x in ties.items()
    }


def fit_preset(annual: str, quarterly: str, market: str, *indices: str) -> jcurve.FundModel:
    """The preset."""
    evidence, as_of = evidence_of([annual, quarterly], market)
    ties, groups = loadings(list(indices), evidence.returns), [*STRATEGIES, POOLED]
    found = calibrate(evidence, groups, None, ties)
    together = replace(evidence, rows=evidence.rows.assign(group=POOLED))
    found |= calibrate(together, [POOLED], None, ties)
    used, segments = evidence.rows[evidence.rows["used"]], {}
    for name, posterior in found.items():
        for doubt in doubts(posterior, None):
            print(f"{name}: {doubt}", file=sys.stderr)
        values = posterior.values
        values["value.alpha"] = min(values["value.alpha"], 0.0)
        # These decades were good for stocks too, and a user's market file will show them again.
        values["market.mean"] = min(values["market.mean"], TERMS["market.mean"].usual)
        # The preset is for other investors than these, whose funds differ.
        for error, term in ERROR_OF.items():
            values[error] = float(np.hypot(values[error], TERMS[term].by_investor))
        funds = used.loc[(used["group"] == name) | (name == POOLED), "fund"].nunique()
        record = {"frequency": "annual and quarterly", "funds": funds, "as_of": f"{as_of:%Y-%m-%d}"}
        borrowed = {} if name == POOLED else posterior.borrowed
        segments[name] = Fitted(posterior, name, record | {"borrowed": borrowed})
    shared = Terms(starting_model("lifecycle").terms(POOLED), frozenset(), (0, 0, 0))
    return build_model(segments, shared, law="lifecycle", description=DESCRIPTION)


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
    if len(sys.argv) < 5:
        sys.exit(__doc__)
    print(compact(fit_preset(*sys.argv[1:])))
