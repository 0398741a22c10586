"""Mean NAV and distributions by age: the real funds' beside a model's."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from jcurve.data.funds.histories import Histories
from jcurve.models.funds.model import POOLED, FundModel

COLUMNS = ["measure", "year", "funds", "real", "std_error", "model"]
LAST_YEAR = 15
_YEAR = 4
# A miss is this large, per 100 committed for NAV and relative for what has been distributed, and
# more than this many standard errors of the real mean.
_NAV_MISS, _PAID_MISS, _ERRORS = 8.0, 0.15, 3.0
_FEWEST_FUNDS, _LEAST_PAID = 10, 20.0
MISSES = "The model misses the funds'"
"""How each warning of `misses` begins."""


def means_by_age(
    known: Histories, model: FundModel, strategies: Mapping[str, str] | None = None
) -> pd.DataFrame:
    """Per 100 committed: `nav`, the year's `distributions`, and `distributed` so far.

    Each fund counts with its last report in each year of its life, and after it is wound up with
    a NAV of 0. The model's figure is for new funds of the same types, at the same ages.
    """
    rows = known.periods().dropna(subset=["nav", "distributed"])
    rows = rows.loc[
        rows["fund"].map(known.funds["opening"]) == 0,
        ["fund", "quarter", "age", "nav", "distributed"],
    ]
    last = rows.drop_duplicates("fund", keep="last").query("nav == 0 and distributed > 0")
    years = ((known.quarter - last["quarter"]) // _YEAR).clip(upper=2 * LAST_YEAR)
    later = last.loc[last.index.repeat(years)]
    later = later.assign(
        age=later["age"] + _YEAR * (later.groupby("fund").cumcount() + 1).to_numpy()
    )
    rows = pd.concat([rows, later]).sort_values(["fund", "age"]).query("age > 0")
    rows["year"] = (rows["age"] + _YEAR - 1) // _YEAR
    rows = rows.drop_duplicates(["fund", "year"], keep="last").reset_index(drop=True)
    before = rows.groupby("fund")[["age", "distributed"]].shift()
    before.loc[rows["year"] == 1] = 0.0
    whole = (rows["age"] - before["age"] == _YEAR) | (rows["year"] == 1)
    rows["distributions"] = (rows["distributed"] - before["distributed"]).where(whole)

    types, mapped = known.funds["fund_type"].fillna(POOLED), strategies or {}
    segments = {name: model.segment_of(mapped.get(name, name)) for name in types.unique()}
    expected = pd.DataFrame(np.nan, rows.index, ["nav", "distributions", "distributed"])
    for segment, own in rows.groupby(rows["fund"].map(types.map(segments))):
        _, paid, nav = (curve.mean(axis=1) for curve in model.population(str(segment)))
        now, then = ((own["age"] - back).clip(0, len(nav) - 1) for back in (0, _YEAR))
        expected.loc[own.index] = np.c_[nav[now], paid[now] - paid[then], paid[now]]
    tables = []
    for measure in expected:
        both = pd.DataFrame({"real": rows[measure], "model": expected[measure]}).dropna() * 100
        by_year = both.groupby(rows["year"])
        table = by_year.mean().assign(funds=by_year.size(), std_error=by_year["real"].sem())
        tables.append(table.reset_index().assign(measure=str(measure)))
    table = pd.concat(tables, ignore_index=True)[COLUMNS]
    return table[table["year"] <= LAST_YEAR + 5].reset_index(drop=True)


def misses(means: pd.DataFrame) -> Iterator[str]:
    """A warning for each measure whose model mean is far from the funds' own."""
    rows = means[(means["year"] <= LAST_YEAR) & (means["funds"] >= _FEWEST_FUNDS)]
    rows = rows.assign(gap=(rows["model"] - rows["real"]).abs())
    rows = rows[rows["gap"] > _ERRORS * rows["std_error"]]
    far = {
        "mean NAV": (rows["measure"] == "nav") & (rows["gap"] > _NAV_MISS),
        "mean distributions to date": (rows["measure"] == "distributed")
        & (rows["gap"] > _PAID_MISS * rows["real"].clip(lower=_LEAST_PAID)),
    }
    for subject, chosen in far.items():
        if chosen.any():
            worst = rows[chosen].nlargest(1, "gap").iloc[0]
            yield (
                f"{MISSES} {subject} in {chosen.sum()} of the first {LAST_YEAR} "
                f"years of life: {worst['model']:.0f} against {worst['real']:.0f} per 100 "
                f"committed in year {worst['year']}. These funds' years may have been unusual; if "
                "not, figures beyond a few years are off."
            )
