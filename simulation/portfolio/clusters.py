"""Cluster holdings that are alike in vintage, type, region, industry and manager."""

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import pdist

from jcurve.core.arrays import Ints
from jcurve.core.errors import InputError

# Vintages this far apart have nothing in common: a whole investment period lies between them.
_UNRELATED_YEARS = 5
ALIKE = 0.4
"""No two holdings of a cluster differ by more than this share of the dimensions."""
_MOST_KINDS = 10_000


def cluster(labels: pd.DataFrame) -> Ints:
    """Each row's cluster, from 0, by complete linkage on Gower's distance.

    A label that is not known differs from every other, so ignorance makes no cluster.
    """
    if labels.shape[1] == 0:
        return np.arange(len(labels))
    kind = np.asarray(labels.groupby(list(labels.columns), dropna=False).ngroup())
    kinds = labels.iloc[np.unique(kind, return_index=True)[1]]
    if len(kinds) == 1:
        return kind
    if len(kinds) > _MOST_KINDS:
        raise InputError(
            f"The holdings have {len(kinds):,} combinations of labels, and the cluster analysis "
            f"takes {_MOST_KINDS:,}. Leave out a column such as manager."
        )
    distance = np.zeros(len(kinds) * (len(kinds) - 1) // 2)
    for name, column in kinds.items():
        values = column / _UNRELATED_YEARS if name == "vintage" else pd.factorize(column)[0]
        known = np.where(column.isna(), np.nan, values)[:, None]
        distance += np.fmin(pdist(known, "cityblock"), 1) / kinds.shape[1]
    found = fcluster(linkage(distance.round(9), "complete"), ALIKE, "distance")
    return np.asarray(found[kind] - 1, np.int64)


def describe_cluster(labels: pd.DataFrame) -> str:
    """What a cluster's holdings have in common."""
    parts = []
    for name, column in labels.dropna(axis=1).items():
        if name == "vintage":
            parts.append(
                "–".join(dict.fromkeys(f"{year:.0f}" for year in column.agg(["min", "max"])))
            )
        elif column.nunique() == 1:
            parts.append(str(column.iloc[0]))
    return ", ".join(parts) or "mixed"
