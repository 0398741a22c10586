"""Fit asset volatilities and correlations to listed peers (Bongaerts and Charlier 2008)."""

from functools import partial
from itertools import pairwise
from typing import Unpack

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.core.errors import FitError, InputError
from jcurve.core.limits import MAX_ROWS, check_choice, check_count, check_number
from jcurve.core.workers import Scheduler, Workers
from jcurve.data.as_of import rows_until
from jcurve.data.firms.peers import PeersSource, read_peers
from jcurve.data.periods import DateLike
from jcurve.data.table import Checks, Reading
from jcurve.estimation.firms.correlation import Panel
from jcurve.estimation.firms.result import USED, FirmFit
from jcurve.estimation.firms.returns import Steps, steps_of
from jcurve.estimation.firms.segments import fit_segments, listed
from jcurve.estimation.firms.volatility import METHODS, Volatilities, estimate_volatilities
from jcurve.models.firms.listed import ListedEquity, Merton, PerpetualBarrier
from jcurve.models.firms.model import (
    DEFAULT_RATE,
    RATE_RANGE,
    VOLATILITY_RANGE,
    Calibration,
    FirmModel,
)

# Small enough for a block's arrays to stay in the processor's cache.
_BLOCK_STEPS = 16_384
# Regions close at different hours, which hides part of a day's correlation.
_DAYS_ACROSS_REGIONS = 5
_STALE_SHARE = 0.5
_IMPRECISE = 0.25


def fit_firms(
    peers: PeersSource,
    *,
    rate: float = DEFAULT_RATE,
    method: str = "iterative",
    equity_model: str = "barrier",
    maturity: float = 1.0,
    min_returns: int = 60,
    correlation_days: int | None = None,
    keep_jumps: bool = False,
    units: str = "cautious",
    as_of: DateLike | None = None,
    jobs: int | None = None,
    scheduler: Scheduler = None,
    progress: bool = False,
    **reading: Unpack[Reading],
) -> FirmFit:
    """Estimate each peer's asset volatility, and each industry's volatility and correlations.

    Args:
        peers: A path, a DataFrame or the result of `read_peers`.
        rate: The risk-free rate, continuously compounded.
        method: `iterative` (the paper's) or `duan` (maximum likelihood).
        equity_model: `barrier` (the paper's perpetual down-and-out call) or `merton`.
        maturity: The years to the debt's maturity, for `merton`.
        min_returns: A firm with fewer returns is left out.
        correlation_days: The length of the returns that are correlated. By default 1, or 5 if
            the peers are in several regions. The paper takes a month, which is 21.
        keep_jumps: Keep the one-day moves that look like share issues or bad prices.
        units: The rule for mixed units, as in `read_peers`.
        as_of: Use nothing after this date.
        jobs: The number of cores.
        scheduler: The address of a Dask scheduler.
        progress: Show a progress bar.
        **reading: Options that settle how the file is read.

    Raises:
        FitError: If no firm gives a volatility.
    """
    equity = _equity_model(equity_model, rate, maturity)
    check_choice("method", method, METHODS)
    check_count("min_returns", min_returns, 5, MAX_ROWS)
    if correlation_days is not None:
        check_count("correlation_days", correlation_days, 1, 63)
    workers = Workers(jobs, scheduler, progress)
    table = read_peers(peers, units=units, **reading)
    checks = Checks(table.name, table.checks)
    frame = rows_until(table.frame, as_of, checks)

    firm = pd.factorize(frame["firm_id"])[0]
    steps = steps_of(frame, firm, equity, keep_jumps, checks)
    firms = _describe_firms(frame, firm, steps, min_returns)
    steps, returns = _estimate(firms, steps, equity, method, workers)
    warnings = _name_doubtful_firms(firms, checks)
    used = firms[firms["status"] == USED]
    days = correlation_days or (_DAYS_ACROSS_REGIONS if used["region"].nunique() > 1 else 1)
    fitted = fit_segments(used, Panel.of(steps, returns, days))
    firms[["index_correlation", "index_correlation_error"]] = fitted.firm_correlations
    model = FirmModel(
        rate=rate,
        segments=fitted.segments,
        between_indices=fitted.between_indices.tolist(),
        calibration=Calibration.model_validate(
            {
                "method": method,
                "equity_model": equity_model,
                "first_date": f"{frame['date'].min():%Y-%m-%d}",
                "last_date": f"{frame['date'].max():%Y-%m-%d}",
                "correlation_days": days,
            }
        ),
        warnings=tuple(fitted.warnings),
    )
    options = {"rate": rate, "method": method, "equity_model": equity_model}
    options |= {"maturity": maturity} if equity_model == "merton" else {}
    options |= {"min_returns": min_returns, "correlation_days": days, "keep_jumps": keep_jumps}
    options |= {"units": units, "as_of": as_of}
    return FirmFit(
        model=model,
        firms=firms.reset_index(drop=True),
        options=options,
        sources=table.sources,
        checks=checks.frame(),
        warnings=(*_data_warnings(checks.frame(), len(firms)), *warnings, *fitted.warnings),
    )


def _equity_model(name: str, rate: float, maturity: float) -> ListedEquity:
    check_choice("equity_model", name, ("barrier", "merton"))
    check_number("rate (a decimal, such as 0.035)", rate, *RATE_RANGE)
    if name == "merton":
        return Merton(rate, check_number("maturity", maturity, 0.01, 50))
    if rate < 0:
        raise InputError(
            "A perpetual option has no price at a negative rate. Pass --rate 0, or "
            "--equity-model merton."
        )
    return PerpetualBarrier(rate)


def _describe_firms(
    frame: pd.DataFrame, firm: Ints, steps: Steps, min_returns: int
) -> pd.DataFrame:
    """One row per firm, under the number of its first row in the file."""
    first = frame[np.diff(firm, prepend=-1) != 0]
    firms: pd.DataFrame = first[["firm_id", "industry"]].assign(region=first.get("region"))
    debt = frame["short_term_debt"] + frame["long_term_debt"]
    firms["leverage"] = (debt / (debt + frame["market_cap"])).groupby(firm).mean().to_numpy()
    firms["returns"] = np.bincount(steps.firm, minlength=len(firms))
    scaled = pd.Series(np.log(steps.growth) / np.sqrt(steps.years)).groupby(steps.firm)
    firms["equity_volatility"] = scaled.std().reindex(range(len(firms))).to_numpy()
    unchanged = np.bincount(steps.firm, steps.growth == 1, len(firms))
    stale = (unchanged > _STALE_SHARE * firms["returns"]) | ~(firms["equity_volatility"] > 1e-8)
    firms["status"] = np.select(
        [firms["returns"] < min_returns, stale], ["short history", "stale prices"], USED
    ).astype(object)
    return firms


def _estimate(
    firms: pd.DataFrame, steps: Steps, equity: ListedEquity, method: str, workers: Workers
) -> tuple[Steps, Floats]:
    """Add the estimates to `firms`. Return the used firms' steps, renumbered, and asset returns."""
    tried = (firms["status"] == USED).to_numpy()
    _require_some(firms)
    steps = steps if tried.all() else steps.take(tried[steps.firm])
    cuts = np.unique(np.searchsorted(steps.firm, steps.firm[::_BLOCK_STEPS]))
    blocks = [steps.take(slice(*ends)) for ends in pairwise([*cuts, len(steps.firm)])]
    work = partial(estimate_volatilities, equity=equity, method=method)
    parts = list(workers.map(work, blocks, "Calibrating peers"))
    found = Volatilities._make(map(np.concatenate, zip(*parts, strict=True)))

    firms.loc[tried, "asset_volatility"] = np.where(found.converged, found.estimate, np.nan)
    firms.loc[tried, "std_error"] = np.where(found.converged, found.std_error, np.nan)
    firms["iterations"], firms["converged"] = 0, False
    firms.loc[tried, "iterations"], firms.loc[tried, "converged"] = (
        found.iterations,
        found.converged,
    )
    lowest, highest = VOLATILITY_RANGE
    firms.loc[tried, "status"] = np.select(
        [~found.converged, found.estimate > highest, found.estimate < lowest],
        ["not converged", f"volatility above {highest:.0%}", f"volatility below {lowest:.1%}"],
        USED,
    )
    _require_some(firms)
    used = (firms["status"] == USED).to_numpy()
    kept = used[steps.firm]
    return steps.take(kept).renumbered(), found.returns[kept]


def _require_some(firms: pd.DataFrame) -> None:
    if not (firms["status"] == USED).any():
        counts = firms["status"].value_counts()
        reasons = ", ".join(f"{status}: {count:,}" for status, count in counts.items())
        raise FitError(
            f"No peer gives an asset volatility ({reasons}). Give longer histories of daily "
            "prices, lower --min-returns, or try --equity-model merton."
        )


def _name_doubtful_firms(firms: pd.DataFrame, checks: Checks) -> list[str]:
    warnings = []
    left_out = firms[firms["status"] != USED]
    for status, rows in left_out.groupby("status"):
        messages = "Firm " + rows["firm_id"] + f" is left out of its industry: {status}."
        checks.add("firm_left_out", "warning", rows.index, messages)
        warnings.append(
            f"{len(rows):,} of {len(firms):,} peers are left out ({status}): "
            f"{listed(rows['firm_id'])}."
        )
    used = firms[firms["status"] == USED]
    if lost := sorted(set(left_out["industry"]) - set(used["industry"])):
        warnings.append(
            f"These industries have no usable peer, and are not in the model: {listed(lost)}."
        )
    vague = used[used["std_error"] > _IMPRECISE * used["asset_volatility"]]
    if len(vague):
        warnings.append(
            f"The volatility of these peers is barely identified, with an error above "
            f"{_IMPRECISE:.0%} of it: {listed(vague['firm_id'])}."
        )
    return warnings


def _data_warnings(checks: pd.DataFrame, firms: int) -> list[str]:
    """The data checks that change the result, or that would if they are what they seem."""
    counts = checks["check"].value_counts()
    texts = {
        "unit_error": "entries were rescaled, as thousands seemed to be mixed with millions",
        "equity_jump": "one-day moves look like share issues or bad prices",
        "no_debt_reported": "peers report no debt, and are taken to have none",
    }
    if counts.get("extreme_leverage", 0) > firms / 4:
        texts["extreme_leverage"] = "peers have a leverage below 1% or above 99%; check the units"
    return [
        f"{counts[check]:,} {text} (data check {check})."
        for check, text in texts.items()
        if check in counts
    ]
