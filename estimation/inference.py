"""What every fit offers: its estimates, their intervals and their covariance, as in statsmodels."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from statistics import NormalDist
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jcurve.core.limits import check_number
from jcurve.data.result import Result
from jcurve.data.table import html_table

Z_95 = NormalDist().inv_cdf(0.975)
_MOST_SHOWN = 60
_SHOWN = [
    "segment",
    "part",
    "term",
    "estimate",
    "std_error",
    "lower_95",
    "upper_95",
    "p_value",
    "own_weight",
    "status",
    "source",
]
Block = tuple[str, Sequence[str], ArrayLike]
"""A segment, the names of some of its parameters as `part.term`, and their covariance."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Result):
    """The base of fits. A subclass has a table of `estimates`, and gives its covariance."""

    def _blocks(self) -> Iterator[Block]:
        """The groups of parameters whose covariance was estimated."""
        return iter(())

    def _limits(self, table: pd.DataFrame, z: float) -> tuple[ArrayLike, ArrayLike]:
        """Each estimate's interval of `z` standard errors."""
        margin = z * table["std_error"].fillna(0)
        return table["estimate"] - margin, table["estimate"] + margin

    def _view(self) -> str:
        if len(self._table) > _MOST_SHOWN:
            return super()._view()
        table = self._table.filter(_SHOWN)
        return (
            f"<p>{escape(self.summary().partition(chr(10))[0])}</p>{html_table(table, _MOST_SHOWN)}"
        )

    @property
    def _table(self) -> pd.DataFrame:
        return cast(pd.DataFrame, cast(Any, self).estimates)

    @property
    def params(self) -> "pd.Series[float]":
        """The estimates, indexed by segment, part and term."""
        names = ["segment", "part", "term"]
        # With its levels in the table's order, pandas takes the index as sorted, and does not warn.
        codes, levels = zip(*(pd.factorize(self._table[name]) for name in names), strict=True)
        index = pd.MultiIndex(list(levels), list(codes), names=names)
        return pd.Series(self._table["estimate"].to_numpy(float), index, name="estimate")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """The `lower` and `upper` end of each estimate's interval, indexed like `params`.

        `alpha` is the chance of a miss, so 0.05 gives 95% intervals. For a term without a standard
        error, such as an assumed one, both ends are its value.
        """
        z = NormalDist().inv_cdf(1 - check_number("alpha", alpha, 1e-12, 1) / 2)
        lower, upper = map(np.asarray, self._limits(self._table, z))
        return pd.DataFrame({"lower": lower, "upper": upper}, self.params.index)

    def cov_params(self) -> pd.DataFrame:
        """The covariance of the estimates, with the index of `params` on both sides.

        The diagonal is the square of `std_error`. A 0 beside it may mean that the covariance was
        not estimated: it is not between segments, between firms, or for a cycle or a shared shock.
        """
        index = self.params.index
        places = {(segment, f"{part}.{term}"): at for at, (segment, part, term) in enumerate(index)}
        matrix = np.diag(self._table["std_error"].fillna(0) ** 2)
        for segment, names, block in self._blocks():
            own = [number for number, name in enumerate(names) if (segment, name) in places]
            at = [places[segment, names[number]] for number in own]
            matrix[np.ix_(at, at)] = np.reshape(block, (len(names),) * 2)[np.ix_(own, own)]
        return pd.DataFrame(matrix, index, index)
