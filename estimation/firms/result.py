"""The result of fitting listed peers."""

from dataclasses import dataclass

import pandas as pd

from jcurve.data.result import plain_table
from jcurve.estimation.inference import Fit
from jcurve.models.base import Model
from jcurve.models.firms.model import FirmModel

USED = "used"
_TERMS = ("asset_volatility", "index_correlation")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FirmFit(Fit):
    """Asset volatilities and correlations, by industry and by firm."""

    model: FirmModel
    firms: pd.DataFrame
    """Each peer's estimate, and in `status` whether it is used or why it is not."""

    @property
    def segments(self) -> pd.DataFrame:
        """One row per segment of the model."""
        rows = [
            {"segment": name, **self.model.segments[name].model_dump()} for name in self.model.names
        ]
        return pd.DataFrame(rows).astype({f"{term}_error": float for term in _TERMS})

    @property
    def estimates(self) -> pd.DataFrame:
        """Each term of each industry, then of each firm that gave an estimate."""
        firms = self.firms.rename(
            columns={"firm_id": "segment", "std_error": "asset_volatility_error"}
        )
        parts = []
        for part, table in (("industry", self.segments.assign(status=USED)), ("firm", firms)):
            for term in _TERMS:
                rows = table[table[term].notna()]
                errors = rows[f"{term}_error"]
                columns = {"segment": rows["segment"], "part": part, "term": term}
                columns |= {"estimate": rows[term], "std_error": errors}
                columns["source"] = errors.notna().map({True: "fitted", False: "assumed"})
                parts.append(pd.DataFrame(columns | {"status": rows["status"]}))
        estimates = pd.concat([part for part in parts if len(part)])
        order = estimates.sort_values(["part", "segment", "term"], ascending=[False, True, True])
        return order.reset_index(drop=True)

    @property
    def correlations(self) -> pd.DataFrame:
        """The correlations between indices, one row per pair of segments."""
        names = self.model.names
        pairs = pd.MultiIndex.from_product([names, names], names=["segment", "other"])
        return pd.DataFrame({"correlation": self.model.between(names).ravel()}, pairs).reset_index()

    def tables(self) -> dict[str, pd.DataFrame]:
        """The estimates, the peers, and the correlations between indices."""
        return {"estimates": self.estimates, "firms": self.firms, "correlations": self.correlations}

    def models(self) -> dict[str, Model]:
        """The fitted model."""
        return {"model": self.model}

    def summary(self) -> str:
        """The range of volatilities, and the table by segment."""
        segments, used = self.segments, int((self.firms["status"] == USED).sum())
        volatility = segments["asset_volatility"]
        shown = segments[["segment", "firms", *(t + end for t in _TERMS for end in ("", "_error"))]]
        shown.columns = pd.Index(["segment", "firms", _TERMS[0], "error", _TERMS[1], "error"])
        return (
            f"Asset volatilities run from {volatility.min():.1%} to {volatility.max():.1%} a year, "
            f"on {used:,} of {len(self.firms):,} listed peers.\n{plain_table(shown)}"
        )
