"""How much of a portfolio's risk comes from the error in the model's parameters."""

from dataclasses import replace

import pandas as pd

from jcurve.core.workers import Workers
from jcurve.simulation.funds.engine import Engine
from jcurve.simulation.funds.paths import LOSSES, Paths
from jcurve.simulation.measures import Sample

COLUMNS = ["measure", "horizon", "level", "with_error", "without_error", "added"]
_HORIZONS = (1.0, 3.0)


def added_by_error(engine: Engine, paths: Paths, level: float, workers: Workers) -> pd.DataFrame:
    """Each loss with and without that error, on the same draws. Empty if the model has none."""
    certain = replace(engine, model=engine.model.certain())
    if certain.model == engine.model:
        return pd.DataFrame(columns=COLUMNS)
    without = certain.run(paths.nav.shape[1], workers, paths.step_at(_HORIZONS[-1]))
    rows = []
    for measure in LOSSES:
        for horizon in _HORIZONS:
            losses = (run.loss(measure, 0, run.step_at(horizon)) for run in (paths, without))
            more, less = (Sample(loss).value_at_risk(level).value for loss in losses)
            rows.append((measure, horizon, level, more, less, more - less))
    return pd.DataFrame(rows, columns=COLUMNS)
