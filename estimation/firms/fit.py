"""Fit asset volatilities and correlations to listed peers (Bongaerts and Charlier 2008)."""

from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.core.errors import FitError, InputError
from jcurve.core.limits import check_number
from jcurve.core.workers import Workers
from jcurve.data.as_of import rows_until
from jcurve.data.firms.peers import read_peers
from jcurve.data.table import Checks
from jcurve.estimation.firms.correlation import Panel
from jcurve.estimation.firms.result import USED, FirmFit
from jcurve.estimation.firms.returns import Steps, steps_of
from jcurve.estimation.firms.segments import fit_segments, listed
from jcurve.estimation.firms.volatility import Volatilities, estimate_volatilities
from jcurve.models.firms.listed import ListedEquity, Merton, PerpetualBarrier
from jcurve.models.firms.model import (
    RATE_RANGE,
    VOLATILITY_RANGE,
    Calibration,
    FirmModel,
)
from jcurve.options.firms import FitFirms
from jcurve.options.job import job

# Small enough for a block's arrays to stay in the processor's cache.
_BLOCK_STEPS = 16_384
# Regions close at different hours, which hides part of a day's correlation.
_DAYS_ACROSS_REGIONS = 5
_STALE_SHARE = 0.5
_IMPRECISE = 0.25


@job(FitFirms)
def fit_firms(options: FitFirms) -> FirmFit:
    """Estimate each peer's asset volatility, and each industry's volatility and correlations.

    It raises `FitError` if no firm gives a volatility.

    Example:
        >>> import jcurve
        >>> data = jcurve.generate_firms("preset:firms-example", firms=12, years=1, deals=5)
        >>> fit = jcurve.fit_firms(data.peers)
        >>> intervals = fit.conf_int()
    """
    equity = _equity_model(options)
    table = read_peers(options.peers, units=options.units, **options.reading)
    checks = Checks(table.name, table.checks)
    frame = rows_until(table.frame, options.as_of, checks)

    firm = pd.factorize(frame["firm_id"])[0]
    steps = steps_of(frame, firm, equity, options.keep_jumps, checks)
    firms = _describe_firms(frame, firm, steps, options.min_returns)
    steps, returns = _estimate(firms, steps, equity, options.method, options.workers)
    warnings = _name_doubtful_firms(firms, checks)
    used = firms[firms["status"] == USED]
    days = options.correlation_days or (_DAYS_ACROSS_REGIONS if used["region"].nunique() > 1 else 1)
    fitted = fit_segments(used, Panel.of(steps, returns, days))
    firms[["index_correlation", "index_correlation_error"]] = fitted.firm_correlations
    model = FirmModel(
        rate=options.rate,
        segments=fitted.segments,
        between_indices=fitted.between_indices.tolist(),
        calibration=Calibration.model_validate(
            {
                "method": options.method,
                "equity_model": options.equity_model,
                "first_date": f"{frame['date'].min():%Y-%m-%d}",
                "last_date": f"{frame['date'].max():%Y-%m-%d}",
                "correlation_days": days,
            }
        ),
        warnings=tuple(fitted.warnings),
    )
    return FirmFit(
        model=model,
        firms=firms.reset_index(drop=True),
        options={"correlation_days": days},
        sources=table.sources,
        checks=checks.frame(),
        warnings=(*_data_warnings(checks.frame(), len(firms)), *warnings, *fitted.warnings),
    )


def _equity_model(options: FitFirms) -> ListedEquity:
    rate = check_number("rate (a decimal, such as 0.035)", options.rate, *RATE_RANGE)
    if options.equity_model == "merton":
        return Merton(rate, options.maturity)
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
