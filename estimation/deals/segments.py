"""What a fit of either model starts with: its segments, and the user's formulas."""

from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from jcurve.core.errors import InputError, suggestion
from jcurve.data.exits.columns import POOLED
from jcurve.data.exits.deals import Deals
from jcurve.data.exits.routes import route_column
from jcurve.data.table import Checks
from jcurve.options.exits import ExitChoices


def segments_of(
    deals: Deals, fund_type: str | None, pool: bool | None, checks: Checks
) -> dict[str, pd.DataFrame]:
    """The deals of each segment that is to be fitted."""
    frame = deals.frame
    if fund_type is not None:
        wanted = frame["segment"].str.casefold() == str(fund_type).casefold()
        if not wanted.any():
            hint = suggestion(str(fund_type), frame["segment"])
            raise InputError(f"has no deal of fund type {fund_type}. {hint}", file=checks.file)
        message = f"Not of fund type {fund_type}: not used."
        checks.add("other_fund_type", "info", frame.loc[~wanted, "row"], message)
        frame = frame[wanted]
    return {POOLED: frame} if pool else {str(name): g for name, g in frame.groupby("segment")}


def by_segment(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The segments' tables as one, with a `segment` column first."""
    if not tables:
        return pd.DataFrame({"segment": []})
    return pd.concat(tables, names=["segment"]).reset_index("segment").reset_index(drop=True)


def formulas_of(choices: ExitChoices) -> dict[str, str]:
    """Terms by part."""
    found = _formulas(choices.formulas or {}) | _formulas(choices.formula or {})
    for part, formula in found.items():
        if not isinstance(formula, str) or not formula.strip():
            raise InputError(f"The {part} formula must be text, such as '. + sector'.")
    return found


def _formulas(given: object) -> dict[str, str]:
    """Terms by part, from a mapping or from texts as the command takes them."""
    if isinstance(given, Mapping):
        return dict(given)
    texts: list[Any] = list(given) if isinstance(given, list | tuple) else [given]
    if not all(isinstance(text, str) and "=" in text for text in texts):
        raise InputError("formulas must map parts to terms, such as {'mean': '. + sector'}.")
    return {part.strip(): terms for part, terms in (text.split("=", 1) for text in texts)}


def refuse_hindsight(deals: Deals, segment: pd.DataFrame, variables: Collection[str]) -> None:
    """Refuse a covariate that no deal has before its exit, such as the route or the buyer."""
    states = deals.states.join(segment[["end", "exited"]], on="deal", how="inner")
    before = states.loc[~states["exited"] | (states["month"] < states["end"]), "position"]
    held = segment.loc[~segment["exited"], "latest"]
    for name in sorted({*variables} & {*deals.covariates}):
        # A route may be copied to the earlier rows of the deals that took it.
        rows = held if name == route_column(deals.covariates.columns) else pd.concat([before, held])
        values = deals.covariates[name]
        if len(rows) and values.notna().any() and values.loc[rows].isna().all():
            raise InputError(
                "it is known only at the exit, so it cannot forecast one. Leave it out of the "
                "formula. For exits by route, fit with --dynamics marks.",
                file=deals.file,
                column=name,
            )
