"""Find thousands among millions in a file of peers (Bongaerts and Charlier 2008, section 7.1).

The paper rescales every firm whose leverage is above 99% or below 1%. Sound firms do have debt
below 1% of their value, so here a low figure is changed only on the evidence of the firm's own
other reports, unless the user asks for the paper's rule.
"""

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats, Ints
from jcurve.data.table import Checks

DEBT = ("short_term_debt", "long_term_debt")
UNIT_RULES = ("cautious", "paper", "keep")
# Debt over market capitalisation at a leverage of 99%; its inverse is that at 1%.
_EXTREME = 99.0


def mend_units(frame: pd.DataFrame, rule: str, checks: Checks) -> None:
    """Rescale in place. `frame` is in order of firm and date, and has a firm number `firm`."""
    if rule != "keep":
        _mend_market_caps(frame, checks)
    reports, report_of_row = _reports(frame)
    powers = np.zeros(len(reports)) if rule == "keep" else _debt_powers(reports, rule)
    if powers.any():
        for name in DEBT:
            frame[name] /= 1000.0 ** powers[report_of_row]
    _name_findings(reports.assign(power=powers), checks)


def _thousands(ratio: Floats, within: float) -> Floats:
    """The power of 1,000 that each ratio is within a factor of; 0 if there is none."""
    power = np.log(ratio) / np.log(1000)
    return np.where(
        np.abs(power - np.round(power)) < np.log(within) / np.log(1000), np.round(power), 0
    )


def _mend_market_caps(frame: pd.DataFrame, checks: Checks) -> None:
    """Where a firm's market capitalisation steps by a factor of 1,000, its usual unit is right."""
    firms = frame["firm"]
    steps = _thousands((frame["market_cap"] / frame["market_cap"].shift()).to_numpy(), within=2)
    steps[(firms != firms.shift()).to_numpy()] = 0
    if not steps.any():
        return
    level = pd.Series(steps, index=frame.index).groupby(firms).cumsum()
    power = level - np.floor(level.groupby(firms).transform("median"))
    frame["market_cap"] /= 1000.0**power
    wrong = power != 0
    messages = (
        "Firm " + frame["firm_id"][wrong] + ": market_cap is in another unit than on its other "
        "days, and was " + power[wrong].map(_change) + "."
    )
    checks.add("unit_error", "warning", frame.index[wrong], messages)


def _reports(frame: pd.DataFrame) -> tuple[pd.DataFrame, Ints]:
    """One row for each stretch of days on which a firm's debt stays the same."""
    debt = (frame[DEBT[0]] + frame[DEBT[1]]).to_numpy()
    starts = (np.diff(debt, prepend=-1) != 0) | (np.diff(frame["firm"], prepend=-1) != 0)
    report_of_row = np.cumsum(starts) - 1
    ratios, firsts = debt / frame["market_cap"].to_numpy(), np.flatnonzero(starts)
    # The least extreme day counts: a wrong unit is wrong on all days, distress only on some.
    ratio = np.clip(1.0, np.minimum.reduceat(ratios, firsts), np.maximum.reduceat(ratios, firsts))
    reports = frame.loc[starts, ["firm", "firm_id"]].assign(debt=debt[starts], ratio=ratio)
    return reports, report_of_row


def _debt_powers(reports: pd.DataFrame, rule: str) -> Floats:
    """For each report, the power of 1,000 by which its debt is too large."""
    ratio = reports["ratio"].where(reports["ratio"] > 0)
    is_usual = ratio.between(1 / _EXTREME, _EXTREME)
    usual_debt = reports["debt"].where(is_usual).groupby(reports["firm"]).transform("median")
    by_own_reports = _thousands(
        (reports["debt"].where(ratio > 0) / usual_debt).to_numpy(), within=3
    )
    # A firm with no usual report: a debt of 99 times its equity, in every report, is no firm's.
    too_large = np.ceil(np.log(ratio / _EXTREME) / np.log(1000)).clip(lower=0)
    too_small = np.floor(np.log(ratio * _EXTREME) / np.log(1000)).clip(upper=0)
    by_leverage = too_large + too_small if rule == "paper" else too_large
    powers = np.where(usual_debt.notna(), by_own_reports, by_leverage)
    return np.where(is_usual | ratio.isna(), 0.0, powers)


def _change(power: float) -> str:
    return f"{'divided' if power > 0 else 'multiplied'} by {1000 ** abs(power):,.0f}"


def _name_findings(reports: pd.DataFrame, checks: Checks) -> None:
    def findings(rows: pd.DataFrame) -> "pd.Series[str]":
        leverage = (rows["ratio"] / (1 + rows["ratio"])).map("{:.3%}".format).astype(object)
        return "Firm " + rows["firm_id"] + " has a leverage of " + leverage

    mended = reports[reports["power"] != 0]
    changes = mended["power"].map(_change).astype(object)
    messages = findings(mended) + ", which points to mixed units. Its debt was " + changes + "."
    checks.add("unit_error", "warning", mended.index, messages)

    kept = reports[(reports["power"] == 0) & (reports["ratio"] > 0)]
    extreme = kept[~kept["ratio"].between(1 / _EXTREME, _EXTREME)].drop_duplicates("firm")
    remedy = ". It was kept as it is; check that debt and market_cap are in one unit."
    checks.add("extreme_leverage", "warning", extreme.index, findings(extreme) + remedy)
