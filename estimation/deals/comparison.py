"""Compare fits of one ledger: by likelihood ratio, by AIC, and on held-out companies."""

from collections.abc import Iterator
from string import ascii_lowercase
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from scipy.linalg import block_diag, null_space

from jcurve.core.arrays import Floats
from jcurve.core.errors import InputError
from jcurve.core.limits import check_count
from jcurve.core.workers import chunk_rng
from jcurve.estimation.deals.kit import Likelihood
from jcurve.estimation.deals.newton import Derivatives, maximise
from jcurve.estimation.deals.result import DealFit

_COLUMNS = [
    *("segment", "part", "model", "parameters", "log_likelihood", "aic"),
    *(
        "likelihood_ratio",
        "df",
        "p_value",
        "held_out",
        "held_out_gain",
        "held_out_std_error",
        "note",
    ),
]
# A fold may lack a level altogether. Its slope then stays near 0, and the others hardly notice.
_RIDGE = 1e-2
_OTHER_ROWS = "Fitted on other rows than fit a, so no figure can be compared."


def compare(
    fit_a: DealFit, fit_b: DealFit, *more: DealFit, folds: int = 5, seed: int = 0
) -> pd.DataFrame:
    """Compare two or more results of `fit_exits` on the same ledger, part by part.

    Args:
        fit_a: The fit that the others are set against.
        fit_b: Another, such as one with more terms or another margin.
        folds: The companies are dealt into so many groups, each scored by a fit on the rest.
        seed: Decides how they are dealt.

    Returns:
        A row for each segment, part and `model`, which is a, b and so on. A lower `aic` is better.
        `held_out` is the log-likelihood of the companies that were left out, and a `held_out_gain`
        above twice its standard error is evidence for that fit. `p_value` is that of the likelihood
        ratio, where one fit is the other with terms taken out; elsewhere `note` says why not.

    Example:
        >>> import jcurve
        >>> data = jcurve.generate_exits("preset:tausch-2022", fund_type="BO", deals=500)
        >>> plain, full = (
        ...     jcurve.fit_exits(data.ledger, data.market, method="weighted", formula=formula)
        ...     for formula in ("timing=1", "timing=.")
        ... )
        >>> jcurve.compare(plain, full).query("part == 'timing'")[["model", "parameters"]]
          model  parameters
        0     a         2.0
        1     b         5.0
    """
    fits = [fit_a, fit_b, *more]
    check_count("folds", folds, 2, 100)
    check_count("seed", seed, 0, 2**63)
    check_count("The number of fits", len(fits), 2, len(ascii_lowercase))
    if not all(isinstance(fit, DealFit) for fit in fits):
        raise InputError("compare takes results of fit_exits. For other models, run a back-test.")
    if any(type(fit) is not type(fit_a) for fit in fits):
        raise InputError(
            "The paper's model and the marks model describe different outcomes, so their "
            "likelihoods cannot be compared. backtest_exits scores both on the same forecasts."
        )
    rows = []
    for segment in fit_a._kits:
        parts = [fit._kits[segment].likelihoods() if segment in fit._kits else {} for fit in fits]
        for part in parts[0]:
            lines = _lines([found.get(part) for found in parts], folds, seed)
            rows += [{"segment": segment, "part": part} | line for line in lines]
    table = pd.DataFrame(rows, columns=_COLUMNS)
    if table["held_out_gain"].isna().all():
        raise InputError(
            "These fits have no part that was fitted on the same rows, so they cannot be compared. "
            "Use one ledger, date and choice of segments, and no covariate that some deals lack."
        )
    return table


def _lines(parts: list[Likelihood | None], folds: int, seed: int) -> Iterator[dict[str, Any]]:
    first = parts[0]
    assert first is not None
    companies, company = np.unique(first.company, return_inverse=True)
    fold = (chunk_rng(seed).permutation(len(companies)) % folds)[company]
    scores = []
    for name, part in zip(ascii_lowercase, parts, strict=False):
        if part is None or not all(map(_same, _data(part), _data(first))):
            yield {"model": name, "note": _OTHER_ROWS}
            continue
        scores.append(np.bincount(company, _held_out(part, fold)))
        value, gains = float(part.rows(part.point).sum()), scores[-1] - scores[0]
        line = {"model": name, "parameters": part.parameters, "log_likelihood": value, "note": ""}
        line |= {"aic": 2 * part.parameters - 2 * value, "held_out": scores[-1].sum()}
        if len(scores) > 1:
            error = np.sqrt(len(gains)) * gains.std()
            line |= {"held_out_gain": gains.sum(), "held_out_std_error": error} | _ratio(
                first, part
            )
        yield line


def _data(part: Likelihood) -> tuple[Any, ...]:
    return part.company, *part.outcomes


def _same(one: Any, other: Any) -> bool:
    alike = np.allclose if one.dtype.kind == "f" else np.array_equal
    return one.shape == other.shape and bool(alike(one, other))


def _held_out(part: Likelihood, fold: Any) -> Floats:
    """Each row's log-likelihood under a fit on the other folds."""
    found, precision = np.zeros(len(fold)), part.precision + _RIDGE * np.eye(len(part.point))
    for number in np.unique(fold):
        counted = 1.0 * (fold != number)

        def objective(points: Floats, _: object, counted: Floats = counted) -> Derivatives:
            value, gradient, hessian = part.derivatives(points[0], counted)
            pull = precision @ (points[0] - part.centre)
            value -= pull @ (points[0] - part.centre) / 2
            return np.array([value]), (gradient - pull)[None], (hessian - precision)[None]

        point = maximise(objective, part.point, tolerance=1e-3).point[0]
        found[fold == number] = part.rows(point)[fold == number]
    return found


def _ratio(one: Likelihood, other: Likelihood) -> dict[str, Any]:
    """The likelihood ratio test, or the reason why there is none."""
    if reason := one.restrained or other.restrained:
        return {"note": f"No likelihood ratio: {reason}."}
    if one.form != other.form:
        return {"note": f"No likelihood ratio: {one.form} and {other.form} are not nested."}
    small, large = sorted((one, other), key=lambda part: part.parameters)
    pairs = list(zip(large.designs, small.designs, strict=True))
    maps = [np.linalg.lstsq(wide, narrow)[0] for wide, narrow in pairs]
    if any(
        np.abs(a @ to - b).max() > 1e-6 * np.abs(b).max()
        for (a, b), to in zip(pairs, maps, strict=True)
    ):
        return {"note": "No likelihood ratio: neither has all the terms of the other."}
    if not (df := round(large.parameters - small.parameters)):
        return {"note": "The same terms."}
    statistic = max(2 * float(large.rows(large.point).sum() - small.rows(small.point).sum()), 0)
    test = {"likelihood_ratio": statistic, "df": df}
    if large.scores is None:
        return test | {"p_value": special.chdtrc(df, statistic)}
    # A company's rows are alike but not the same, so the ratio is a weighted sum of χ² variables.
    # Its first two moments are matched (Rao and Scott 1984).
    inverse = np.linalg.inv(-large.derivatives(large.point, np.ones(len(large.company)))[2])
    dropped = null_space(block_diag(*maps).T).T
    shifts = (
        pd.DataFrame(large.scores).groupby(large.company).sum().to_numpy() @ inverse @ dropped.T
    )
    effects = np.linalg.solve(dropped @ inverse @ dropped.T, shifts.T @ shifts)
    mean, square = np.trace(effects), np.trace(effects @ effects)
    p_value = special.chdtrc(mean**2 / square, statistic * mean / square)
    return test | {"p_value": p_value, "note": "The p-value allows for several rows per company."}
