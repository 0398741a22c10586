"""The weighted fit of the hurdle model, and what is done when the sample is too small for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jcurve.core.errors import FitError
from jcurve.estimation.deals.newton import Optimum, maximise
from jcurve.estimation.exits.design import Design, design
from jcurve.estimation.exits.hurdle import Amount, Payout
from jcurve.models.deals.codings import Codings
from jcurve.models.deals.terms import INTERCEPT

FEWEST_PAYOUTS = 8
_FEWEST_PER_TERM, _ENOUGH_PER_TERM = 4, 10


@dataclass(frozen=True)
class HurdleFit:
    """Both parts of the multiple, fitted on all rows with one unit of weight per company."""

    designs: dict[str, Design]
    payout: Payout
    payout_fit: Optimum
    firth: bool
    amount: Amount
    amount_fit: Optimum
    notes: list[str]

    def aic(self) -> dict[str, float]:
        """Akaike's criterion of each part, on the scale of one row per company."""
        logit = self.payout.objective(self.payout_fit.point, slice(None))[0][0]
        # The likelihood is that of log Y; the published criterion is that of Y.
        of_y = self.amount_fit.value[0] - (self.amount.weights * self.amount.log_multiple).sum()
        return {
            "payout": float(2 * self.payout_fit.point.size - 2 * logit),
            "mean and dispersion": float(2 * self.amount_fit.point.size - 2 * of_y),
        }


def fit_hurdle(
    rows: pd.DataFrame,
    terms: Mapping[str, Sequence[str]],
    margin: str,
    codings: Mapping[str, Codings],
) -> HurdleFit:
    """Fit the logit on all rows, and the mean and dispersion on those that paid."""
    paying = rows[rows["multiple"] > 0]
    if (companies := paying["company"].nunique()) < FEWEST_PAYOUTS:
        raise FitError(
            f"The multiple needs at least {FEWEST_PAYOUTS} exited companies that paid something, "
            f"and {companies} are left after the cut-offs. Add --prior preset:tausch-2022 to "
            "borrow the multiple, lower --min-age, or join fund types with --pool."
        )
    notes: list[str] = []
    logit, payout, payout_fit, firth = _fit_payout(
        rows, terms["payout"], codings.get("payout"), notes
    )
    mean, spread, amount, amount_fit = _fit_amount(paying, terms, codings, margin, notes)
    designs = {"payout": logit, "mean": mean, "dispersion": spread}
    return HurdleFit(designs, payout, payout_fit, firth, amount, amount_fit, notes)


def _fit_payout(
    rows: pd.DataFrame, terms: Sequence[str], codings: Codings | None, notes: list[str]
) -> tuple[Design, Payout, Optimum, bool]:
    paid, weights = rows["multiple"].to_numpy() > 0, rows["weight"].to_numpy()
    if paid.all():
        terms = [INTERCEPT]
    logit, left_out = design("payout", terms, rows, codings)
    payout = Payout(logit.matrix[None], paid[None], weights[None])
    odds = (weights[paid].sum() + 0.5) / (weights[~paid].sum() + 0.5)
    optimum, penalised = payout.fit(logit.constant(np.log(odds))[None], firth=bool(paid.all()))
    if not optimum.converged[0]:
        raise FitError("The payout fit did not converge. Use fewer terms: --formula payout=1.")
    notes += left_out
    defaults = rows.loc[~paid, "company"].nunique()
    if paid.all():
        notes.append(
            "No deal in the sample paid nothing, so payout has an intercept only, by Firth's "
            f"penalty: a {1 / (1 + odds):.2%} chance of a total loss. Are write-offs missing?"
        )
    elif penalised[0]:
        notes.append(
            "The payout terms separate the total losses from the other deals (separation), so "
            "maximum likelihood has no answer. Firth's penalised estimate is used."
        )
    elif defaults < _ENOUGH_PER_TERM * (len(logit.terms) - 1):
        notes.append(
            f"Only {defaults} total losses stand behind {len(logit.terms)} payout coefficients; "
            "their intervals may be too narrow."
        )
    return logit, payout, optimum, bool(penalised[0])


def _fit_amount(
    rows: pd.DataFrame,
    terms: Mapping[str, Sequence[str]],
    codings: Mapping[str, Codings],
    margin: str,
    notes: list[str],
) -> tuple[Design, Design, Amount, Optimum]:
    """The full model, or else one with a constant dispersion, or else with a constant mean too."""
    multiple, weights = rows["multiple"].to_numpy(), rows["weight"].to_numpy()
    companies = rows["company"].nunique()
    attempts = (
        (terms["mean"], terms["dispersion"], ""),
        (terms["mean"], [INTERCEPT], "dispersion has"),
        ([INTERCEPT], [INTERCEPT], "mean and dispersion have"),
    )
    for mean_terms, spread_terms, reduced in attempts:
        mean, mean_notes = design("mean", mean_terms, rows, codings.get("mean"))
        spread, spread_notes = design("dispersion", spread_terms, rows, codings.get("dispersion"))
        size = len(mean.terms) + len(spread.terms)
        if companies < _FEWEST_PER_TERM * size:
            continue
        designs = mean.matrix[None], spread.matrix[None]
        amount = Amount(margin, *designs, np.log(multiple)[None], weights[None])
        typical = np.log(np.average(multiple, weights=weights))
        optimum = maximise(amount.objective, np.r_[mean.constant(typical), spread.constant(0.0)])
        if not optimum.converged[0]:
            continue
        notes += mean_notes + spread_notes
        if reduced:
            notes.append(
                f"The {companies} companies that paid something cannot carry all the terms, so "
                f"{reduced} an intercept only."
            )
        if companies < _ENOUGH_PER_TERM * size:
            notes.append(
                f"Only {companies} companies stand behind {size} coefficients of the mean and "
                "dispersion; their intervals may be too narrow."
            )
        return mean, spread, amount, optimum
    raise FitError(
        "The multiples above zero have no spread to fit: they are all alike. Check that proceeds "
        "or distributions are what the deals really paid."
    )
