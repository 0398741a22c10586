"""Set one segment's fit against its ledger, in tables for the report."""

import numpy as np
import pandas as pd
from scipy import special

from jcurve.data.periods import quarter_end
from jcurve.estimation.deals.ranking import auc
from jcurve.estimation.inference import Z_95
from jcurve.estimation.influence import largest_shifts
from jcurve.estimation.marks.amounts import multiples_of
from jcurve.estimation.marks.prices import HEAVIEST_TAIL, STALEST
from jcurve.estimation.marks.priors import WORTH
from jcurve.estimation.marks.segment import SegmentFit
from jcurve.models.marks.model import AMOUNT
from jcurve.models.marks.terms import INTERCEPT

_BORROWED = 0.05  # an own weight below this is the prior's figure
_AGE_BANDS = np.array([0, 1, 2, 3, 4, 6, 8, 10])
_NEAR = 0.03


def limits(table: pd.DataFrame, z: float) -> "tuple[pd.Series[float], pd.Series[float]]":
    """Each estimate's interval of `z` standard errors, inside what its parameter can be."""
    slopes = table["part"].str.startswith("timing_") | (table["part"] == AMOUNT)
    margin, term = z * table["std_error"], table["term"].mask(slopes)
    shares = term.isin(
        ["pays", "persistence", "staleness", "revalued", "revalued_in_round", "mean"]
    )
    positive = shares | term.isin(["volatility", "multiple", "dispersion", "step_up"])
    return (
        (table["estimate"] - margin).clip(lower=np.where(positive, 0, -np.inf)),
        (table["estimate"] + margin).clip(upper=np.where(shares, 1, np.inf)),
    )


def estimates(fit: SegmentFit) -> pd.DataFrame:
    """Every estimate with its 95% interval, and how far it leans on the prior."""
    table = pd.DataFrame(
        [(name, term, *found) for name, part in fit.parts.items() for term, found in part.items()],
        columns=["part", "term", "estimate", "std_error", "own_weight", "prior"],
    )
    term, (lower, upper) = table["term"], limits(table, Z_95)
    unclear = [f"cycle_{name}" for name, found in fit.hazards.items() if not found.cycle.is_clear]
    status = np.select(
        [
            ((term == "staleness") & (table["estimate"] > STALEST - _NEAR))
            | ((term == "tail") & (table["estimate"] == HEAVIEST_TAIL)),
            table["own_weight"] < _BORROWED,
            table["part"].isin(unclear),
        ],
        ["on bound", "borrowed", "not identified"],
        "fitted",
    )
    slopes = table["part"].str.startswith("timing_") & (term != INTERCEPT)
    tested = (slopes | (table["part"] == "price")) & (status != "borrowed")
    return table.assign(
        lower_95=lower,
        upper_95=upper,
        p_value=np.where(
            tested, 2 * special.ndtr(-np.abs(table["estimate"] / table["std_error"])), np.nan
        ),
        status=status,
    )[
        [
            "part",
            "term",
            "estimate",
            "std_error",
            "lower_95",
            "upper_95",
            "p_value",
            "own_weight",
            "prior",
            "status",
        ]
    ]


def events(fit: SegmentFit) -> pd.DataFrame:
    """For each event: its count, its yearly rate, and how well the hazard ranks and fits it."""
    lines, ages = [], by_age(fit).set_index("event")
    for name, (came, exposure) in fit.sample.events().items():
        at_risk = exposure > 0
        hazard = fit.hazards[name].fitted[at_risk] / exposure[at_risk]
        bands = ages.loc[[name]].query("expected >= 5")
        misfit = ((bands["observed"] - bands["expected"]) ** 2 / bands["expected"]).sum()
        p_value = special.chdtrc(len(bands) - 2, misfit) if len(bands) > 2 else np.nan
        ranked = auc(hazard, came[at_risk] > 0)
        lines.append((name, int(came.sum()), 4 * came.mean(), ranked, p_value))
    return pd.DataFrame(lines, columns=["event", "count", "yearly_rate", "auc", "p_value_by_age"])


def by_age(fit: SegmentFit) -> pd.DataFrame:
    """Observed and expected events by band of age, which starts at `age` years."""
    bands = _AGE_BANDS[np.searchsorted(_AGE_BANDS, fit.sample.rows["age"] / 4, "right") - 1]
    return _observed(fit, pd.Series(bands, name="age"), "fitted")


def by_year(fit: SegmentFit) -> pd.DataFrame:
    """Observed events by calendar year, and those expected without the cycle."""
    return _observed(fit, (fit.sample.rows["quarter"] // 4).rename("year"), "usual")


def _observed(fit: SegmentFit, groups: "pd.Series[int]", expected: str) -> pd.DataFrame:
    tables = {
        name: pd.DataFrame(
            {
                "years_at_risk": 0.25,
                "observed": came,
                "expected": getattr(fit.hazards[name], expected),
            }
        )
        .groupby(groups)
        .sum()
        for name, (came, _) in fit.sample.events().items()
    }
    return pd.concat(tables, names=["event"]).reset_index()


def returns(fit: SegmentFit) -> pd.DataFrame:
    """By quarter: the return on all marks, that of stocks, and the shock that prices shared."""
    totals = fit.anchor.by_quarter
    at = (totals.index - totals.index.min()).to_numpy(int)
    return pd.DataFrame(
        {
            "date": quarter_end(totals.index),
            "opening_nav": totals["nav"].to_numpy(),
            "ledger_return": totals["gain"].to_numpy() - 1,
            "market_return": np.expm1(fit.stocks[at]),
            "shared_shock": fit.prices.shocks[at],
        }
    )


def influence(fit: SegmentFit, companies: "pd.Series[str]") -> pd.DataFrame:
    """Each exit's part in its route's mean multiple: a few large ones decide it."""
    shifts, errors = {}, []
    for route in fit.sample.routes:
        found = fit.parts[f"proceeds_{route}"]["multiple"]
        paid = multiples_of(fit.prices, route, fit.anchor.reported)
        parts = paid["weight"] * (paid["multiple"] - found.value) / (paid["weight"].sum() + WORTH)
        shifts[f"proceeds_{route}.multiple"] = parts.groupby(paid["deal"].map(companies)).sum()
        errors.append(found.std_error)
    return largest_shifts(pd.DataFrame(shifts, dtype=float).fillna(0.0), np.array(errors))
