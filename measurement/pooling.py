"""The multiples, the IRR and the public market equivalents of any group of dated flows."""

from typing import Any

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.measurement.benchmark import Benchmarked, against_index
from jcurve.measurement.irr import internal_rates

UNIQUE, NOT_UNIQUE, UNDATED = "unique", "not unique", "none: the flows have no dates"
# As a spreadsheet's XIRR counts.
YEAR = np.timedelta64(365, "D")
_FLOWS = ["contribution", "distribution"]


def amounts_by(rows: pd.DataFrame, key: str) -> pd.DataFrame:
    """One row for each value of `key`. An `opening` NAV counts as money put in on its date."""
    groups = rows.groupby(key)
    table = groups[[*_FLOWS, "residual"]].sum().set_axis(["paid_in", "distributed", "nav"], axis=1)
    table.insert(0, "date", groups["date"].max())
    table.insert(0, "since", groups["start"].min())
    table.insert(2, "opening_nav", groups["opening"].sum())
    paid = table["opening_nav"] + table["paid_in"]
    return table.assign(gain=table["distributed"] + table["nav"] - paid)


def measures_by(rows: pd.DataFrame, key: str) -> pd.DataFrame:
    """`amounts_by`, with the multiples and the rates."""
    table = amounts_by(rows, key)
    paid = table["opening_nav"] + table["paid_in"]
    paid = paid.where(paid > 0)
    table["dpi"], table["rvpi"] = table["distributed"] / paid, table["nav"] / paid
    table["tvpi"] = table["dpi"] + table["rvpi"]
    amounts = rows[[*_FLOWS, "residual"]].assign(
        contribution=rows["contribution"] + rows["opening"]
    )
    units = amounts.div(rows["level"], axis=0).mask(amounts == 0, 0.0)
    by_date = amounts.join(units.add_suffix("_units")).groupby([rows[key], rows["date"]]).sum()
    dates = by_date.index.get_level_values("date").to_numpy()
    cuts = np.flatnonzero(np.diff(pd.factorize(by_date.index.get_level_values(key))[0])) + 1
    years, parts = np.split((dates - dates.min()) / YEAR, cuts), np.split(by_date.to_numpy(), cuts)
    undated = rows.groupby(key)["undated"].any()
    flows = [part[:, 1] + part[:, 2] - part[:, 0] for part in parts]
    rates = pd.DataFrame(map(_irr, years, flows, undated), index=table.index)
    unknown = undated | units.isna().any(axis=1).groupby(rows[key]).any()
    compared = [
        Benchmarked() if lacking else against_index(times, part[:, :3], part[:, 3:])
        for times, part, lacking in zip(years, parts, unknown, strict=True)
    ]
    return table.join(rates).join(pd.DataFrame(compared, index=table.index))


def _irr(years: Floats, flows: Floats, undated: bool) -> dict[str, Any]:
    rates = [] if undated else internal_rates(years, flows)
    if rates:
        status = UNIQUE if len(rates) == 1 else NOT_UNIQUE
    elif undated:
        status = UNDATED
    elif len(flows) == 1:
        status = "none: no time has passed"
    elif not (flows > 0).any():
        status = "none: nothing came back"
    elif not (flows < 0).any():
        status = "none: nothing was paid in"
    elif (flows[flows != 0][0] > 0) != (flows[flows != 0][-1] > 0):
        status = "none: the rate is outside the range searched"
    else:
        status = "none: no rate makes the flows worth zero"
    return {
        "irr": rates[0] if status == UNIQUE else np.nan,
        "irr_status": status,
        "irr_candidates": f"any of {', '.join(f'{r:.2%}' for r in rates)}"
        if len(rates) > 1
        else None,
    }
