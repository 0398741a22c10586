"""Turn a table of exchange rates into the reporting currency per unit of each other."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from jcurve.core.errors import InputError
from jcurve.data.portfolio.quotes import BASES, misfits, pair_of
from jcurve.data.table import Checks

_OPTIONS = "--fx-direction home-per-foreign or --fx-direction foreign-per-home"
# A direction is known if the other one is at least this much further from the currency's worth.
_CLEAR = 1.0
_FAR_OFF = 4.0


def without_pairs(frame: pd.DataFrame) -> tuple[pd.DataFrame, str | None]:
    """Columns such as EURUSD or FRED's DEXJPUS as prices in the currency that they share."""
    pairs = {name: pair for name in frame["currency"].unique() if (pair := pair_of(name))}
    shared = [
        leg for leg in next(iter(pairs.values()), ()) if all(leg in p for p in pairs.values())
    ]
    if not shared or len(pairs) < frame["currency"].nunique():
        return frame, None
    base = shared[-1]
    inverse = frame["currency"].map({name: pair[0] == base for name, pair in pairs.items()})
    other = frame["currency"].map({name: pair[pair[0] == base] for name, pair in pairs.items()})
    return frame.assign(currency=other, rate=frame["rate"].mask(inverse, 1 / frame["rate"])), base


def per_unit(
    frame: pd.DataFrame,
    home: str,
    wanted: Collection[str],
    *,
    base: str | None,
    direction: str | None,
    checks: Checks,
) -> pd.DataFrame:
    """The rates of the `wanted` currencies in `home`. `base` is what the headers quote them in."""
    frame = frame[(frame["rate"] != 1) | (frame["currency"] != home)]
    named = base is not None
    if base is None:
        base = _base_of(frame, home, checks.file) if (frame["currency"] == home).any() else home
    needed = {*wanted, home} & set(frame["currency"])
    if direction is not None:
        inverse = pd.Series(direction == "foreign-per-home", sorted(needed), dtype=bool)
    else:
        inverse = _inverses(misfits(frame, base), needed, base, checks, named=named)
    frame = frame[frame["currency"].isin(needed)]
    flipped = frame["currency"].isin(inverse.index[inverse])
    frame = frame.assign(rate=frame["rate"].mask(flipped, 1 / frame["rate"]))
    if base == home:
        return frame
    is_home = frame["currency"] == home
    rows = pd.concat([frame[~is_home], frame[is_home].assign(currency=base, rate=1.0)])
    known = frame[is_home].set_index("date")["rate"].reindex(rows["date"], method="ffill")
    message = f"The rates are against {base}, and were crossed into {home}."
    checks.add("fx_direction", "info", None, message)
    return rows.assign(rate=rows["rate"] / known.to_numpy()).dropna()


def _base_of(frame: pd.DataFrame, home: str, file: str) -> str:
    """The currency that a table quotes against, if the reporting currency is one of its columns."""
    unquoted = [base for base in BASES if base not in set(frame["currency"])]
    fits = {base: misfits(frame, base).dropna().mean().min() for base in unquoted}
    if len(plausible := [base for base, misfit in fits.items() if misfit < _CLEAR]) > 1:
        best, second = sorted(plausible, key=lambda base: fits[base])[:2]
        plausible = [best] if 2 * fits[best] < fits[second] else []
    if not plausible:
        raise InputError(
            f"quotes {home}, the reporting currency, at a rate other than 1, and does not tell "
            f"against what. Give each rate as {home} per unit of the other currency.",
            file=file,
        )
    return plausible[0]


def _inverses(
    misfit: pd.DataFrame, needed: Collection[str], base: str, checks: Checks, *, named: bool
) -> "pd.Series[bool]":
    """Whether each needed currency is quoted per unit of `base`. Some files have both ways."""
    lead = misfit["direct"] - misfit["inverse"]
    best = misfit.min(axis=1)
    is_clear = (lead.abs() > _CLEAR) & (best < np.maximum(_CLEAR, lead.abs() / 2))
    verdicts = lead.clip(-1, 1).where(is_clear)
    if verdicts.nunique() == 1:
        verdicts = verdicts.fillna(verdicts.max())
    verdicts = verdicts.loc[sorted(needed)]
    unsettled = verdicts.index[verdicts.isna()]
    doubted = unsettled.intersection(lead.index[(lead > _CLEAR / 4) & (best < _CLEAR)])
    if not named and len(doubted):
        raise InputError(
            f"the rates of {doubted[0]} could be {base} per {doubted[0]} or {doubted[0]} per "
            f"{base}. Pass {_OPTIONS} to say which.",
            file=checks.file,
        )
    inverse = verdicts > 0
    if inverse.any():
        message = (
            f"By what they are known to be worth, {', '.join(inverse.index[inverse])} are quoted "
            f"per {base}, and were inverted. --fx-direction home-per-foreign leaves them."
        )
        checks.add("fx_direction", "info", None, message)
    if not named and len(unsettled):
        message = (
            f"The values do not tell which way {', '.join(unsettled)} is quoted; it was read as "
            f"{base} per unit. Pass {_OPTIONS} to say."
        )
        checks.add("fx_direction", "warning", None, message)
    if len(far := verdicts.index.intersection(best.index[best > _FAR_OFF]).difference(unsettled)):
        message = (
            f"The rates of {', '.join(far)} are far from what they are known to be worth in "
            f"{base}. Check that they are for one unit, and not for 100."
        )
        checks.add("fx_direction", "warning", None, message)
    return inverse
