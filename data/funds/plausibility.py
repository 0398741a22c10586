"""Doubt a fund's figures that its other figures make unlikely. Nothing here changes one."""

import numpy as np
import pandas as pd

from jcurve.core.arrays import Flags, Floats, Ints
from jcurve.data.intake.flows.roll_forward import Record, check_roll_forward
from jcurve.data.notes import SLIPS, amount_text
from jcurve.data.table import Checks

# Real funds that recycle have paid in up to about three times their commitment.
_OVERDRAWN = 5
# From this age in years, a fund that has begun has drawn more than this share.
_SLOWEST = ((1, 0.0015), (3, 0.02), (5, 0.15))
_SEVERAL_CALLS = 3
_ABOVE_PEERS, _APART = 30, 100
_FEWEST_PEERS = 4
# A spike rises by the first factor, and later falls by the second.
_SPIKE, _FALLS_BACK = 100, 10
_ROUNDING = 1e-9


def check_plausibility(frame: pd.DataFrame, checks: Checks, *, running_totals: bool) -> None:
    """Check commitments and roll-forwards. `frame` is in order of `fund`, a number, and date."""
    fund, names = frame["fund"].to_numpy(), frame["fund_id"]
    amounts = (frame[name].to_numpy(float) for name in ("contribution", "distribution", "nav"))
    record = Record(fund, frame.index.to_numpy(), frame["date"].to_numpy().view(np.int64), *amounts)
    commitments = np.full(fund[-1] + 1, np.nan)
    if "commitment" in frame:
        commitments = _sound_commitments(frame, record, checks)
    check_roll_forward(
        record,
        commitments,
        lambda at: "Fund " + names.iloc[at],
        checks,
        running_totals=running_totals,
    )
    _check_spikes(record, names, checks)


def spikes(fund: Ints, total: Floats) -> Flags:
    """The rows from a hundredfold jump of a running total until it falls back.

    The rows are in order of `fund` and date.
    """
    same = fund[1:] == fund[:-1]
    if not (same & (_FALLS_BACK * total[1:] < total[:-1])).any():
        return np.zeros(len(total), dtype=bool)
    backwards = pd.Series(total[::-1]).groupby(fund[::-1])
    least, last = (x.to_numpy()[::-1] for x in (backwards.cummin(), backwards.transform("first")))
    high = (total > _FALLS_BACK * least) & (least > _ROUNDING * total)
    before = np.append(0, total[:-1] * same)
    # A first flow has nothing before it, so the rows after it are its measure.
    jumps = np.where(
        before > _ROUNDING * total,
        total >= _SPIKE * before * (1 - _ROUNDING),
        (total >= _SPIKE * least) & (total > _FALLS_BACK * last),
    )
    run = np.cumsum(np.append(True, ~same | (high[1:] != high[:-1])))
    return np.asarray(pd.Series(high & jumps).groupby(run).cummax(), dtype=bool)


def _check_spikes(record: Record, names: "pd.Series[str]", checks: Checks) -> None:
    """A row whose NAV is in the same wrong unit as its totals rolls forward, and shows only so."""
    for word, flows in (("calls", record.calls), ("distributions", record.payouts)):
        if not (flows < 0).any():
            continue
        total = np.asarray(pd.Series(flows).groupby(record.holding).cumsum(), dtype=np.float64)
        # A fund's last row is never in a spike, so each has an end.
        edges = np.flatnonzero(np.diff(spikes(record.holding, total).astype(int), prepend=0))
        if not len(edges):
            continue
        said = checks.frame()
        named = {*said.loc[said["check"].isin(SLIPS), "row"].dropna()}
        found = [
            (start, end)
            for start, end in edges.reshape(-1, 2)
            if named.isdisjoint(record.rows[start : end + 1])
        ]
        messages = [
            f"Fund {names.iloc[start]} has a running total of {word} that jumps from "
            f"{amount_text(total[start] - flows[start])} to {amount_text(total[start])}, and "
            f"falls back to {amount_text(total[end])}. The row may be in another unit. "
            f"At stake: {amount_text(total[start] - total[end])}."
            for start, end in found
        ]
        first, after = np.array(found, dtype=np.int64).reshape(-1, 2).T
        at_stake = total[first] - total[after]
        checks.add("implausible_flow", "warning", record.rows[first], messages, at_stake)


def _by_fund(frame: pd.DataFrame, record: Record) -> pd.DataFrame:
    starts = np.flatnonzero(np.diff(record.holding, prepend=-1))
    given = frame["commitment"].to_numpy(float)
    latest = np.maximum.reduceat(np.where(given > 0, np.arange(len(given)), -1), starts)
    last = frame.iloc[np.append(starts[1:], len(frame)) - 1].reset_index(drop=True)
    labels = frame.columns.intersection(["vintage", "currency"])
    labelled = frame.groupby("fund")[list(labels)].last().reindex(columns=["vintage", "currency"])
    first_call = np.where(record.calls > 0, np.arange(len(given)), len(given) - 1)
    began = frame["date"].to_numpy()[np.minimum.reduceat(first_call, starts)]
    by_vintage = last["date"].dt.year + last["date"].dt.month / 12 - labelled["vintage"] - 1
    return pd.DataFrame(
        {
            "name": "Fund " + last["fund_id"].astype(str),
            "row": record.rows[latest],
            "commitment": np.where(latest >= 0, given[latest], np.nan),
            "paid": np.add.reduceat(record.calls, starts),
            "calls": np.add.reduceat((record.calls > 0).astype(int), starts),
            "returned": np.add.reduceat(record.payouts, starts),
            "nav": np.nan_to_num(np.fmax.reduceat(record.nav, starts)),
            "age": np.fmax((last["date"] - began).dt.days / 365, by_vintage.astype(float)),
            "currency": labelled["currency"].fillna("").astype(str).str.upper(),
        }
    )


def _sound_commitments(frame: pd.DataFrame, record: Record, checks: Checks) -> Floats:
    """Each fund's commitment, or NaN where it is missing or was just doubted."""
    funds = _by_fund(frame, record)
    commitment, paid = funds["commitment"], funds["paid"]
    value = funds["nav"] + funds["returned"].clip(lower=0)
    used = np.maximum(paid, funds["nav"])
    drawn, peers = used / commitment, commitment.groupby(funds["currency"])

    idle = (drawn < _SLOWEST[1][1]) & (
        commitment > _ABOVE_PEERS * peers.transform("quantile", 0.5, "lower")
    )
    for age, share in _SLOWEST:
        begun = funds["calls"] >= _SEVERAL_CALLS if age == 1 else used > 0
        idle |= begun & (funds["age"] >= age) & (drawn < share)
    overdrawn = np.minimum(paid, value) > _OVERDRAWN * commitment
    ranked = funds[commitment > 0].sort_values("commitment").groupby("currency")["commitment"]
    several = peers.transform("count") > _FEWEST_PEERS
    largest = (peers.transform("max") == commitment) & several
    runner_up = ranked.shift().reindex(funds.index)
    apart = largest & (commitment > _APART * runner_up) & ~idle

    unit = "The commitment may be in another unit"
    for chosen, at_stake, cause in (
        (idle, commitment - paid, f"{unit}, or earlier calls may be missing"),
        (overdrawn, paid - commitment, f"{unit} than the flows"),
        (apart, commitment, "It dwarfs every other fund, as if in another unit or currency"),
    ):
        found = funds.assign(at_stake=at_stake)[chosen]
        messages = [
            f"{fund['name']} has paid in {amount_text(fund['paid'])} of a commitment of "
            f"{amount_text(fund['commitment'])}, at an age of {max(fund['age'], 0):.1f} years. "
            f"{cause}. At stake: {amount_text(fund['at_stake'])}."
            for fund in found.to_dict("records")
        ]
        checks.add("implausible_commitment", "warning", found["row"], messages, found["at_stake"])
    return commitment.mask(idle | overdrawn).to_numpy(float)
