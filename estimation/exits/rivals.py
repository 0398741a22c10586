"""Each part of one segment's fit beside its alternatives, by AIC."""

from contextlib import suppress

import pandas as pd

from jcurve.core.errors import FitError
from jcurve.estimation.exits.dependence import rival_copulas
from jcurve.estimation.exits.kit import SIZE
from jcurve.estimation.exits.margins import fit_hurdle
from jcurve.estimation.exits.segment import SegmentFit, Stages
from jcurve.estimation.exits.timing import fit_timing
from jcurve.models.deals.terms import INTERCEPT
from jcurve.models.exits.baseline import BASELINES
from jcurve.models.exits.margins import MARGINS
from jcurve.models.exits.model import MULTIPLE_PARTS

AS_FITTED, INDEPENDENCE, JOINTLY = "as fitted", "independence", "Joe 180°, with the margin refitted"
CLEAR_GAP = 10.0
"""In AIC. Beyond this the worse model has next to no support (Burnham and Anderson 2002)."""
_PAPER_SETS = {
    "no covariates": (),
    "set a": ("equity_return", "hy_spread", "fund_age"),
    "set b": ("equity_return", "fund_age"),
    "set c": ("hy_spread", "fund_age"),
}
_Line = tuple[str, str, float]


def compare_rivals(fit: SegmentFit, stages: Stages) -> pd.DataFrame:
    """The table of AIC. A warning about a rival that could not be tried goes to the fit."""
    lines = [*_timing(stages), *_multiple(stages), *_copulas(fit, stages)]
    table = pd.DataFrame(lines, columns=["part", "model", "aic"])
    return table.assign(above_best=table["aic"] - table.groupby("part")["aic"].transform("min"))


def better_forms(comparison: pd.DataFrame) -> dict[str, tuple[str, float]]:
    """By part: the option that changes its distribution, and its lead in AIC, if that is clear."""
    found = {}
    for part, rows in comparison.groupby("part", sort=False) if len(comparison) else ():
        aic = rows.set_index("model")["aic"]
        for name in aic.index[aic.index.str.endswith((" baseline", " margin"))]:
            form, option = name.lower().split()
            if (lead := aic[AS_FITTED] - aic[name]) > CLEAR_GAP:
                found[str(part)] = f"--{option} {form}", float(lead)
    return found


def _timing(stages: Stages) -> list[_Line]:
    timing, timed, market = stages.timing, stages.timed, stages.market
    baseline, lines = timing.likelihood.baseline, [("timing", AS_FITTED, timing.aic)]
    shared = "drift" if timing.drift else "cycle" if timing.cycle else None
    terms, codings = stages.terms.parts["timing"], stages.terms.codings["timing"]
    for other in BASELINES.keys() - {baseline}:
        with suppress(FitError):
            found = fit_timing(timed, market, terms, other, shared, stages.spells, None, codings)  # type: ignore[arg-type]
            lines.append(("timing", f"{other.replace('wei', 'Wei')} baseline", found.aic))
    available, tried = {*market.variables(), *timed.dropna(axis=1)}, set()
    for name, wanted in _PAPER_SETS.items():
        # Without a spread or a vintage, some of the paper's sets are the same.
        if (kept := tuple(term for term in wanted if term in available)) not in tried:
            tried.add(kept)
            label = f"{name}: {', '.join(kept)}" if kept else name
            with suppress(FitError):
                lines.append(("timing", label, fit_timing(timed, market, kept, baseline).aic))
    return lines


def _multiple(stages: Stages) -> list[_Line]:
    hurdle, margin = stages.hurdle, stages.hurdle.amount.margin
    constants = {part: [INTERCEPT] for part in MULTIPLE_PARTS}
    plain, lines = fit_hurdle(stages.rows, constants, margin, {}).aic(), []
    for part, aic in hurdle.aic().items():
        lines += [(part, AS_FITTED, aic), (part, "no covariates", plain[part])]
    terms = {part: design.terms for part, design in hurdle.designs.items()}
    for other in MARGINS.keys() - {margin}:
        with suppress(FitError):
            found = fit_hurdle(stages.rows, terms, other, stages.terms.codings)
            lines.append((SIZE, f"{MARGINS[other].title} margin", found.aic()[SIZE]))
    return lines


def _copulas(fit: SegmentFit, stages: Stages) -> list[_Line]:
    amount, gains = stages.hurdle.amount, {"Joe 180°": stages.theta_gain}
    try:
        log_u = amount.log_cdf(stages.ifm_point[None])[0]
        gains |= rival_copulas(log_u, stages.joint.log_v[0], amount.weights[0])
    except (ImportError, OSError, RuntimeError) as error:
        fit.warnings.append(
            "The comparison with other copulas is left out, as pyvinecopulib does not run on this "
            f"machine ({str(error).partition(chr(10))[0]}). The estimates do not need it."
        )
    if fit.joint and not fit.joint[0].ran_away:
        gains[JOINTLY] = fit.joint[1].gain
    return [("copula", INDEPENDENCE, 0.0), *(("copula", k, 2 - 2 * x) for k, x in gains.items())]
