"""How many real funds the plausibility checks flag, and how many planted slips they catch.

    python benchmarks/slips.py FUNDS.csv ... [--half tuning|held-out]

The thresholds were chosen on the funds whose name has an even CRC-32, the `tuning` half. A slip is
planted in one fund in ten at a time, until every fund has had it. It is a hit if the fund gets a
warning that it did not have before. Only slips that move over 5% of the commitment are scored.
"""

import argparse
import zlib

import numpy as np
import pandas as pd

import jcurve
from jcurve.data.notes import SLIPS

MATERIAL, ROUNDS = 0.05, 10
FLOWS = ["contribution", "distribution"]
# The column, the factor, and the rows: the fund's last, one at random, or all.
PLANTED = {
    "Last NAV × 1,000": ("nav", 1e3, "last"),
    "Last NAV ÷ 1,000": ("nav", 1e-3, "last"),
    "Any NAV × 1,000": ("nav", 1e3, "any"),
    "Any NAV ÷ 1,000": ("nav", 1e-3, "any"),
    "All a fund's NAVs × 1,000": ("nav", 1e3, "all"),
    "All a fund's NAVs ÷ 1,000": ("nav", 1e-3, "all"),
    "Last NAV × 10": ("nav", 10, "last"),
    "Last NAV lost, as 0": ("nav", 0, "last"),
    "Any NAV lost, as 0": ("nav", 0, "any"),
    "Sign of a NAV": ("nav", -1, "any"),
    "Call × 1,000": ("contribution", 1e3, "any"),
    "Call ÷ 1,000": ("contribution", 1e-3, "any"),
    "Sign of a call": ("contribution", -1, "any"),
    "Distribution × 1,000": ("distribution", 1e3, "any"),
    "Distribution ÷ 1,000": ("distribution", 1e-3, "any"),
    "Sign of a distribution": ("distribution", -1, "any"),
    "Commitment × 1,000": ("commitment", 1e3, "all"),
    "Commitment ÷ 1,000": ("commitment", 1e-3, "all"),
}


def as_written(path: str, half: str) -> tuple[pd.DataFrame, bool]:
    """The funds of one half, with flows or running totals as the file has them."""
    table = jcurve.read_funds(path)
    frame = table.frame.drop(columns="unfunded", errors="ignore")
    even = frame["fund_id"].map(lambda name: zlib.crc32(name.encode()) % 2 == 0)
    frame = frame[even == (half == "tuning")].reset_index(drop=True)
    if table.states_totals:
        frame[FLOWS] = frame.groupby("fund_id")[FLOWS].cumsum()
    return frame, table.states_totals


def doubts(frame: pd.DataFrame, totals: bool) -> set[tuple[str, int, str]]:
    """The fund, the position of the row and the message of each doubt."""
    checks = jcurve.read_funds(frame, cumulative=totals).checks
    found = checks[checks["check"].isin(SLIPS)]
    places = found["row"].to_numpy(int) - 2
    return set(zip(frame["fund_id"].to_numpy()[places], places, found["message"], strict=True))


def score(frame: pd.DataFrame, totals: bool, slip: tuple[str, float, str]) -> np.ndarray:
    """How many slips were planted, were caught, and were caught on their own row."""
    column, factor, which = slip
    rng, before, counts = np.random.default_rng(0), doubts(frame, totals), np.zeros(3, int)
    filled = frame[frame[column] > 0]
    if which == "last":
        filled = filled[~frame["fund_id"].duplicated(keep="last")[filled.index]]
    elif which == "any":
        filled = filled.sample(frac=1, random_state=rng).drop_duplicates("fund_id")
    moved = (filled[column] * abs(factor - 1) / filled["commitment"]).groupby(filled["fund_id"])
    funds = moved.max()[lambda share: share > MATERIAL].index
    for turn in range(ROUNDS):
        chosen = funds[turn::ROUNDS]
        rows = filled.index[filled["fund_id"].isin(chosen)]
        spoiled = frame.copy()
        spoiled.loc[rows, column] *= factor
        new = [doubt for doubt in doubts(spoiled, totals) - before if doubt[0] in chosen]
        on_row = {fund for fund, place, _ in new if place in rows}
        counts += len(chosen), len({doubt[0] for doubt in new}), len(on_row)
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+")
    parser.add_argument("--half", choices=["tuning", "held-out"], default="held-out")
    options = parser.parse_args()
    books = {path.rpartition("/")[2]: as_written(path, options.half) for path in options.files}
    print("| |", " | ".join(books), "| All | On the row |\n" + "|---" * (len(books) + 3) + "|")
    flagged = np.array(
        [
            (len({doubt[0] for doubt in doubts(frame, totals)}), frame["fund_id"].nunique())
            for frame, totals in books.values()
        ]
    )
    cells = [f"{some} of {of} ({some / of:.1%})" for some, of in (*flagged, flagged.sum(axis=0))]
    print("| Real funds flagged |", " | ".join(cells), "| |")
    for name, slip in PLANTED.items():
        counts = np.array([score(*book, slip) for book in books.values()])
        planted, caught, on_row = counts.sum(axis=0)
        cells = [f"{hits / max(of, 1):.0%}" for of, hits, _ in counts]
        cells += [f"{caught / planted:.0%} of {planted:,}", f"{on_row / planted:.0%}"]
        print(f"| {name} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
