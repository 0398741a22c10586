"""The options of the quarter-end job. Each replaces the key of its name in the settings."""

import os
from dataclasses import KW_ONLY
from typing import TYPE_CHECKING, Annotated, Any, Literal

from jcurve.options.declaration import Input, Option
from jcurve.options.funds import Prior, Strategies
from jcurve.options.portfolio import (
    CASH,
    CREDIT_LINE,
    LIQUID_ASSETS,
    Commitments,
    Currency,
    Facts,
    Fx,
    Today,
)
from jcurve.options.shared import PATHS, SEED, Market, Parallel, Reads, Returns
from jcurve.options.treasury import Share, YearEnd

if TYPE_CHECKING:
    from jcurve.data.table import Table, TableSource
    from jcurve.models.files import ModelSource

TITLE = Option("The report's title.", "TEXT")
Previous = Annotated[
    str | os.PathLike[str] | None, Input("The output of an earlier run, to compare with.", "DIR")
]
GivenModel = Annotated["ModelSource | None", Input("A model to use in place of a fit.", "MODEL")]
FlowTiming = Annotated[
    Literal["middle", "dated"] | None, Option("When in its period a flow falls, for NAV returns.")
]


class Run(Share, Parallel, Reads):
    """Run the quarter-end job on your funds, and write the committee report."""

    config: Annotated[
        "Table | TableSource",
        Input("A funds file, or the settings of a job in TOML.", flag="FUNDS|CONFIG"),
    ]
    _: KW_ONLY
    previous: Previous = None
    title: Annotated[str | None, TITLE] = None
    market: Market = None
    as_of: Today = None
    paths: Annotated[int | None, PATHS] = None
    seed: Annotated[int | None, SEED] = None
    model: GivenModel = None
    prior: Prior = None
    strategies: Strategies = None
    returns: Returns = None
    commitments: Commitments = None
    facts: Facts = None
    scenarios: Annotated[
        str | os.PathLike[str] | None, Input("Your views, decisions and stresses, in TOML.")
    ] = None
    year_end: YearEnd = None
    flow_timing: FlowTiming = None
    currency: Currency = None
    fx: Fx = None
    cash: Annotated[float | None, CASH] = None
    liquid_assets: Annotated[float | None, LIQUID_ASSETS] = None
    credit_line: Annotated[float | None, CREDIT_LINE] = None

    def record(self) -> dict[str, Any]:
        """Nothing: the job records the settings that these options went into."""
        return {}
