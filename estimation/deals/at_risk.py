"""The quarters in which deals were at risk of an exit, and how well a hazard describes them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jcurve.core.arrays import Flags, Floats, Ints
from jcurve.estimation.deals.ranking import auc

_GROUPS, _FEWEST_IN_GROUP = 10, 15


@dataclass(frozen=True)
class AtRisk:
    """One entry for each deal and quarter."""

    deal: Ints
    age: Ints
    """In quarters, from 0 for that of the entry."""
    exited: Flags
    chance: Floats
    """That of an exit in the quarter, by the model."""
    terms: list[str]
    design: Floats
    """A column for each of `terms`."""
    offset: Floats
    """What the log hazard has beside those and the baseline: the year's level of a cycle."""
    risk: Floats
    """The log hazard, but for anything that all deals of one age share."""

    def survival(self, deals: Flags | None = None) -> pd.DataFrame:
        """Kaplan-Meier by quarter of age, and the model's curve for the same deals at risk."""
        rows = slice(None) if deals is None else deals[self.deal]
        age = self.age[rows]
        at_risk, expected = np.bincount(age), np.bincount(age, self.chance[rows])
        exits, held = np.bincount(age, self.exited[rows]), np.maximum(at_risk, 1)
        curve = np.cumprod(1 - exits / held)
        greenwood = curve * np.sqrt(np.cumsum(exits / held / np.maximum(at_risk - exits, 1)))
        return pd.DataFrame(
            {
                "age": np.arange(1, len(curve) + 1) / 4,
                "at_risk": at_risk,
                "exits": exits.astype(int),
                "expected_exits": expected,
                "kaplan_meier": curve,
                "std_error": greenwood,
                "fitted": np.cumprod(1 - expected / held),
            }
        )

    def concordance(self) -> float:
        """Harrell's C: of two deals of one age, how often the one that exits had the higher hazard.

        It is 0.5 if no pair can be compared.
        """
        agree = pairs = 0.0
        risk = self.risk.round(10)
        for age in np.unique(self.age[self.exited]):
            same = self.age == age
            gone = self.exited[same]
            if count := gone.sum() * (~gone).sum():
                agree, pairs = agree + count * auc(risk[same], gone), pairs + count
        return float(agree / pairs) if pairs else 0.5

    def deciles(self) -> pd.DataFrame:
        """The chance of an exit in a quarter against the share that exited, by predicted chance."""
        count = self.exited.sum()
        table = by_prediction(self.chance, self.exited, np.ones(len(self.age)), count)
        spread = table["predicted"] * (1 - table["predicted"]) / table["cases"]
        return table.assign(std_error=np.sqrt(spread))

    def residuals(self) -> pd.DataFrame:
        """By deal: how long it was followed, whether it exited, and the usual three residuals."""
        # An exit lies somewhere in its quarter, so it has survived half of that quarter's chance.
        spent = np.bincount(self.deal, -np.log1p(-self.chance / (1 + self.exited)))
        exited = np.bincount(self.deal, self.exited)
        martingale = exited - spent
        squared = -2 * (martingale + np.log(spent, where=exited > 0, out=np.zeros(len(spent))))
        return pd.DataFrame(
            {
                "age": (pd.Series(self.age).groupby(self.deal).max() + 1) / 4,
                "exited": exited > 0,
                "cox_snell": spent,
                "martingale": martingale,
                "deviance": np.sign(martingale) * np.sqrt(np.maximum(squared, 0)),
            }
        )


def groups_of(predicted: Floats, weights: Floats, groups: int) -> Ints:
    """Each row's group, from the lowest prediction up, such that the groups weigh about alike."""
    rounded, cuts = predicted.round(10), np.linspace(0, 1, groups + 1)[1:-1]
    edges = np.quantile(rounded, cuts, weights=weights, method="inverted_cdf")
    return np.unique(np.searchsorted(edges, rounded), return_inverse=True)[1]


def by_prediction(
    predicted: Floats,
    observed: NDArray[Any],
    weights: Floats,
    events: float,
    clusters: Ints | None = None,
) -> pd.DataFrame:
    """Mean outcomes against mean predictions in ten groups, or in fewer if `events` are few.

    With `clusters`, each group has the standard error of the gap.
    """
    group = groups_of(predicted, weights, int(np.clip(events // _FEWEST_IN_GROUP, 2, _GROUPS)))
    cases = np.bincount(group, weights)
    means = {"predicted": predicted, "observed": observed}
    table = pd.DataFrame({k: np.bincount(group, x * weights) / cases for k, x in means.items()})
    if clusters is not None:
        # A few skewed outcomes say little of their own spread, so all groups share a relative one.
        rows = pd.DataFrame({"left": weights * (observed / predicted - 1), "weight": weights})
        squares = rows.groupby([group, clusters]).sum() ** 2
        variance = squares["left"].sum() / squares["weight"].sum()
        sizes = squares["weight"].groupby(level=0).sum()
        table["std_error"] = table["predicted"] * np.sqrt(variance * sizes) / cases
    table.insert(0, "cases", cases)
    table.insert(0, "decile", np.arange(1, len(table) + 1))
    return table
