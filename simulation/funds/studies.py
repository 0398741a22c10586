"""The studies of Buchner (2017): sensitivities, a liquid fund, and the static portfolio."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from jcurve.core.workers import Workers
from jcurve.data.funds.positions import new_positions
from jcurve.models.funds.dynamics import STEP, Terms, expected_return, total_volatility
from jcurve.simulation.funds.engine import Engine
from jcurve.simulation.funds.paths import LOSSES, Loss, Paths
from jcurve.simulation.funds.tables import profile_table
from jcurve.simulation.measures import Sample

BASE = "base"
_SIZES = (1, 5, 10, 50)
_HORIZONS = (0.25, 0.5, 1, 2, 3, 5, 8, 10, 12)
# The betas of a buy-out at entry and at exit, from section 5.6.
_ENTRY_BETA, _EXIT_BETA = 1.84, 1.17

Change = Callable[[Terms], Terms]


def _scaled(name: str, factor: float) -> Change:
    return lambda terms: {name: terms[name] * factor}


def _falling_beta(terms: Terms) -> Terms:
    drift = (_EXIT_BETA - _ENTRY_BETA) / terms["fund.life"]
    return {"value.beta": _ENTRY_BETA, "value.beta_drift": drift}


def _cases() -> list[tuple[str, Loss, Change]]:
    factors: list[tuple[str, Loss, float]] = [
        ("value.beta", "var", 1.5),
        ("value.idiosyncratic_volatility", "var", 1.5),
        ("drawdown.rate", "var", 1.5),
        ("distribution.rate", "var", 0.5),
        ("discount.mean", "lvar", 1.5),
        ("discount.volatility", "lvar", 1.5),
        ("discount.speed", "lvar", 1.5),
        ("discount.market_correlation", "lvar", -1),
        ("drawdown.volatility", "cfar", 1.5),
        ("distribution.volatility", "cfar", 1.5),
    ]
    return [
        ("value.alpha − 0.08", "var", lambda terms: {"value.alpha": terms["value.alpha"] - 0.08}),
        (f"beta falls from {_ENTRY_BETA} to {_EXIT_BETA}", "var", _falling_beta),
        *((f"{name} × {k:g}", measure, _scaled(name, k)) for name, measure, k in factors),
    ]


@dataclass(frozen=True, eq=False)
class Studies:
    """Three-month risk under each changed parameter and by number of new funds, and Table 2."""

    sensitivity: pd.DataFrame
    liquid_fund: pd.DataFrame
    static_portfolio: pd.DataFrame


def run_studies(engine: Engine, base: Paths, level: float, workers: Workers) -> Studies:
    """All three studies, on the random numbers of the base case."""
    count = base.nav.shape[1]

    def quarterly(paths: Paths, measures: Sequence[Loss], **key: object) -> pd.DataFrame:
        profile = profile_table(paths, [level], workers, measures, ["quarter"]).drop(
            columns="window"
        )
        return profile.assign(**key)[[*key, *profile.columns]]  # type: ignore[arg-type]

    sensitivity = [quarterly(base, LOSSES, case=BASE)]
    segment = max(
        engine.members,
        key=lambda name: len(engine.members[name]),
        default=engine.model.segment_of(None),
    )
    terms = engine.model.terms(segment)
    for case, measure, change in _cases():
        if change(terms).keys() <= terms.keys():
            paths = replace(engine, model=engine.model.changed(change)).run(count, workers)
            sensitivity.append(quarterly(paths, [measure], case=case))

    static, liquid = [], pd.DataFrame()
    for size in _SIZES:
        funds = new_positions(size).assign(segment=segment)
        paths = Engine.of(engine.model, funds, engine.seed).run(count, workers)
        static.append(quarterly(paths, ["var", "cfar"], funds=size))
        if size == 1:
            liquid = _beside_liquid_fund(paths, terms, level)
    return Studies(
        pd.concat(sensitivity, ignore_index=True), liquid, pd.concat(static, ignore_index=True)
    )


def _beside_liquid_fund(paths: Paths, terms: Terms, level: float) -> pd.DataFrame:
    """A new fund's VaR, and that of its whole commitment in a listed fund with the same returns."""
    years = np.array([h for h in _HORIZONS if h <= paths.steps * STEP])
    private = [Sample(paths.loss("var", 0, paths.step_at(h))).value_at_risk(level) for h in years]
    volatility = total_volatility(terms)
    drift = expected_return(terms) - volatility**2 / 2
    growth = np.exp(drift * years + volatility * np.sqrt(years) * ndtri(level))
    table = pd.DataFrame(private, columns=["private_equity_var", "std_error"])
    table.insert(0, "horizon", years)
    return table.assign(liquid_fund_var=paths.undrawn[0, 0] * (1 - growth))
