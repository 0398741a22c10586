"""Fund histories cut into stretches of about a year, whatever the frequency of their reports.

Budgets, limits and back-tests are all yearly, so the default model is fitted on years. That also
makes an annual file, a quarterly one and one with reports missing the same kind of data.
"""

import numpy as np
import pandas as pd

from jcurve.data.funds.histories import SNAPSHOT, Histories

YEAR = 4
_LONGEST_AGE = 200
_USUALLY_RECALLABLE = 0.15
_AMOUNTS = ["undrawn", "paid_in", "distributed", "nav", "calls", "distributions", "closing"]


def recallable_part(
    unfunded: "pd.Series[float]", uncalled: "pd.Series[float]", nav: "pd.Series[float]"
) -> "pd.Series[float]":
    """What a stated `unfunded` holds beyond the `uncalled` commitment, as far as is usual.

    The model allows for recalled distributions itself, so that files with and without the column
    give the same fit, and must not count them twice.
    """
    return (unfunded - uncalled.clip(lower=0)).clip(0, _USUALLY_RECALLABLE * nav).fillna(0)


def windows(known: Histories) -> pd.DataFrame:
    """One row for each fund and stretch between two valuations, with amounts per `unit`.

    The columns are `fund`; the `quarter` at whose end the stretch closes and its `length` in
    quarters; the `age` in quarters, `undrawn`, `paid_in`, `distributed` and `nav` that it opens
    with; its `calls`, `distributions` and `closing` NAV; and `unseen`, for a first row that holds
    the totals of a past in which the fund was not watched. The `unit` is the fund's size over
    the least `say` in the stretch, and a stretch without any is left out.
    """
    rows = known.rows[known.rows["nav"].notna()]
    size = rows["fund"].map(known.funds["size"])
    rows = rows[size > 0]
    fund, quarter = rows["fund"].to_numpy(), rows["quarter"].to_numpy()
    # Years are counted back from today, so that the newest reports make a whole one.
    year = (known.quarter - quarter) // YEAR
    first = np.diff(fund, prepend=-1) != 0
    last_of_year = np.append(first[1:] | (np.diff(year) != 0), True)[: len(fund)]
    age = quarter - known.funds["birth"].reindex(fund).to_numpy()
    unseen = first & ((age > max(known.period, 1)) | (known.period == SNAPSHOT))
    opening = known.funds["opening"].reindex(fund).to_numpy()
    kept = last_of_year | unseen | (first & (opening > 0))

    rows = rows.assign(paid_in=rows["paid_in"] + opening)[kept]
    fund, age = fund[kept], age[kept].clip(1, None)
    first = np.diff(fund, prepend=-1) != 0
    amounts = rows[["paid_in", "distributed", "nav"]].div(size[rows.index], axis=0)
    undrawn = 1 - amounts["paid_in"]
    if "unfunded" in rows:
        stated = (rows["unfunded"] / size[rows.index]).fillna(undrawn)
        undrawn = stated - recallable_part(stated, undrawn, amounts["nav"])
    before = amounts.shift().mask(pd.Series(first, rows.index), 0.0, axis=0)
    age_before = np.where(first, 0, np.roll(age, 1))
    table = pd.DataFrame(
        {
            "fund": fund,
            "quarter": rows["quarter"],
            "length": age - age_before,
            "age": age_before,
            "undrawn": undrawn.shift().mask(first, 1.0).clip(lower=0),
            **before,
            "calls": amounts["paid_in"] - before["paid_in"],
            "distributions": amounts["distributed"] - before["distributed"],
            "closing": amounts["nav"],
            "unseen": unseen[kept],
        }
    )
    # An opening balance is no flow, and a fund that has been wound up tells nothing more.
    usable = ~(first & (opening[kept] > 0)) & (table["length"] > 0) & (age < _LONGEST_AGE)
    usable &= (table["nav"] > 0) | (table["distributed"] <= 0)
    stretch = rows.index.to_series().reindex(known.rows.index).groupby(known.rows["fund"]).bfill()
    say = known.rows["say"].groupby(stretch).min().set_axis(rows.index)
    table[_AMOUNTS], table["unit"] = table[_AMOUNTS].mul(say, axis=0), size[rows.index] / say
    return pd.DataFrame(table[usable & (say > 0)]).reset_index(drop=True)
