"""The user's own columns in the hazards of the marks model."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.errors import InputError, suggestion
from jcurve.data.exits.deals import Deals
from jcurve.data.table import Checks
from jcurve.models.marks.model import Covariate
from jcurve.models.marks.terms import INTERCEPT, MARKET, TERMS

_USUAL = ("sector", "industry")
_MOST_LEVELS = 30
# A level that few deals have would name them in the model file, and could not be estimated.
_FEWEST_DEALS = 5


def chosen_columns(deals: Deals, formulas: Mapping[str, str]) -> list[str]:
    """The sector or industry, if the ledger has one; changed by the formula of timing."""
    known = [name for name in deals.covariates.columns if name not in {*TERMS, INTERCEPT, MARKET}]
    usual = [name for name in _USUAL if name in known][:1]
    text = "+" + formulas.get("timing", ".").lstrip("~ ")
    steps = re.findall(r"([-+])\s*(?:C\((\w+)\)|(\w+|\.))\s*(?=[-+]|$)", text)
    if formulas.keys() - {"timing"} or len(steps) != len(re.findall("[-+]", text)):
        raise InputError(
            "Under --dynamics marks a formula adds the ledger's columns to the hazards, or takes "
            "them out, as in timing='. + region - sector'. It has no other parts or operators."
        )
    chosen: list[str] = []
    for sign, name in ((sign, text or plain) for sign, text, plain in steps):
        if name not in (".", "1", *known):
            raise InputError(f"has no column {name}. {suggestion(name, known)}", file=deals.file)
        names = {".": usual, "1": []}.get(name, [name])
        chosen = [other for other in chosen if other not in names] + names * (sign == "+")
    return chosen


def covariates_of(
    deals: Deals, rows: pd.DataFrame, names: list[str], checks: Checks
) -> tuple[dict[str, Covariate], Floats]:
    """Each column's coding, and the rows' values of all their terms. A gap counts as typical."""
    found, columns = {}, [np.empty((len(rows), 0))]
    for name in names:
        values = deals.covariates[name].loc[rows["position"].astype(int)].reset_index(drop=True)
        if values.dtype.kind in "iuf":
            coding = (
                Covariate(centre=values.mean(), scale=values.std()) if values.std() > 0 else None
            )
        else:
            counts = (
                rows["deal"].groupby(values).nunique().sort_values(ascending=False, kind="stable")
            )
            levels = sorted(counts.index[counts >= _FEWEST_DEALS][:_MOST_LEVELS])
            coding = Covariate(levels=tuple(levels)) if len(levels) > 1 else None
        if coding is None:
            checks.add("unused_column", "info", None, f"{name} does not tell the deals apart.")
            continue
        coded, unknown = coding.coded(values.to_numpy())
        message = f"Its {name} is empty or rare, so it counts as typical."
        first = rows.loc[unknown].groupby("deal")["row"].first()
        checks.add("typical_covariate", "info", first, message)
        found[name] = coding
        columns.append(coded)
    return found, np.hstack(columns)
