"""Back-test the budget: the whole portfolio's flows and NAV, quarter by quarter."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from jcurve.core.arrays import Flags, Floats
from jcurve.data.periods import quarter_of
from jcurve.models.funds.dynamics import STEP
from jcurve.simulation.funds.engine import Engine
from jcurve.simulation.funds.forecast import from_reports
from jcurve.simulation.funds.kernel import NAV
from jcurve.validation.cases import FITTED

TO_DATE, QUARTER = "to_date", "quarter"
_TARGETS = ("contribution", "distribution", "net_cash", "nav")
_LEVELS = {"p05": 0.05, "p25": 0.25, "p75": 0.75, "p95": 0.95}
COLUMNS = ["model", "target", "span", "horizon", "mean", *_LEVELS, "outcome"]
# A sum says little of the portfolio if the funds that are still seen held less of its NAV.
_LEAST_SEEN = 0.5


def total_cases(
    engine: Engine,
    today: int,
    paths: int,
    outcomes: Floats,
    baselines: Mapping[str, Floats],
) -> pd.DataFrame:
    """One origin's forecasts and outcomes, over the opening NAV of the funds that were seen.

    `outcomes` and `baselines` have calls so far, distributions so far and NAV, by fund and quarter.
    """
    seen, opening = np.asarray(~np.isnan(outcomes).any(axis=0)), engine.book.nav
    patterns, group = np.unique(seen, axis=0, return_inverse=True)
    lag, steps = today - quarter_of(engine.positions["date"]), np.arange(seen.shape[1])
    flows = from_reports(engine, lag, dict.fromkeys(lag, steps), paths, group.ravel())[: NAV + 1]
    flows[:NAV] = flows[:NAV].cumsum(axis=2)
    by_model = {FITTED: (flows, patterns)}
    by_model |= {name: (x[..., None], seen) for name, x in baselines.items()}
    rows = []
    for step in steps[opening @ seen > _LEAST_SEEN * opening.sum()]:
        for span in (TO_DATE, QUARTER):
            # A quarter's flow needs the report before it too.
            since = step - 1 if span == QUARTER else -1
            if (nav := opening @ (seen[:, step] & (seen[:, since] | (since < 0)))) <= 0:
                continue
            real = _summed(outcomes[..., None], seen, since, step)[:, 0] / nav
            for name, (amounts, known) in by_model.items():
                sums = _summed(amounts, known, since, step) / nav
                bands = np.quantile(sums, list(_LEVELS.values()), axis=1)
                figures = np.c_[sums.mean(1), bands.T * (1 if name == FITTED else np.nan), real]
                targets = _TARGETS if span == TO_DATE else _TARGETS[:-1]
                rows += [
                    (name, target, span, (step + 1) * STEP, *line)
                    for target, line in zip(targets, figures, strict=False)
                ]
    return pd.DataFrame(rows, columns=COLUMNS)


def _summed(amounts: Floats, seen: Flags, since: int, step: int) -> Floats:
    chosen = seen[:, step] & (seen[:, since] | (since < 0))
    calls, paid, nav = amounts[:, chosen, step].sum(axis=1)
    if since >= 0:
        calls, paid = np.array([calls, paid]) - amounts[:NAV, chosen, since].sum(axis=1)
    return np.array([calls, paid, paid - calls, nav])


def total_scores(cases: pd.DataFrame) -> pd.DataFrame:
    """The error of the mean forecast by whole years, and of each quarter of the first year."""
    yearly = (cases["span"] == TO_DATE) & (cases["horizon"] % 1 == 0)
    cases = cases[yearly | ((cases["span"] == QUARTER) & (cases["horizon"] <= 1))]
    miss, banded = cases["mean"] - cases["outcome"], cases["p05"].notna()
    scored = cases.assign(
        horizon=cases["horizon"].where(cases["span"] == TO_DATE, STEP),
        error=miss.abs(),
        bias=miss,
        coverage_90=cases["outcome"].between(cases["p05"], cases["p95"]).where(banded),
        coverage_50=cases["outcome"].between(cases["p25"], cases["p75"]).where(banded),
    )
    groups = scored.groupby(["target", "horizon", "model"], sort=False)
    table = groups[["error", "bias", "coverage_90", "coverage_50"]].mean().astype(float)
    return (
        table.assign(cases=groups.size())
        .sort_index(level=[0, 1], sort_remaining=False)
        .reset_index()
    )


def total_cautions(scores: pd.DataFrame) -> Iterator[str]:
    """Where a simple rule forecast the portfolio's net cash better than the model."""
    errors = scores.query("target == 'net_cash' and horizon >= 1")
    errors = errors.pivot(index="horizon", columns="model", values="error")
    for name in errors.columns.drop(FITTED, errors="ignore"):
        if len(years := errors.index[errors[name] < errors[FITTED]]):
            yield (
                f"The portfolio's net cash was forecast better by {name} over "
                f"{', '.join(f'{year:g}' for year in years)} year(s)."
            )
