"""The marks model's whole commands beside the paper's, and its memory."""

import subprocess
import sys
import tempfile
from pathlib import Path

import buyout_world
from harness import Row, cost, peak_gib, show, timed

import jcurve

JCURVE = Path(sys.executable).with_name("jcurve")


def _command(folder, words):
    subprocess.run(
        [JCURVE, *words.split(), "--market", "market.csv"],
        cwd=folder,
        check=True,
        capture_output=True,
    )


def _simulate(folder, paths):
    jcurve.simulate_exits(
        *(Path(folder, x) for x in ("marks/model.json", "held.csv", "market.csv")), paths=paths
    )


def measure() -> list[Row]:
    """Time a fit of 4,000 deals, and 20,000 paths of 1,000 of them."""
    ledger, market, _ = buyout_world.history(buyout_world.World(), 4000, seed=100)
    held = jcurve.read_ledger(ledger).holdings().frame["company_id"].head(1000)
    assert len(held) == 1000
    with tempfile.TemporaryDirectory() as folder:
        files = {
            "ledger": ledger,
            "market": market,
            "held": ledger[ledger["company_id"].isin(held)],
        }
        for name, table in files.items():
            table.to_csv(Path(folder, f"{name}.csv"), index=False)
        fits, runs = {}, {}
        for name in ("marks", "paper"):
            fit = f"fit exits ledger.csv --dynamics {name} --out {name}"
            simulate = f"simulate exits {name}/model.json held.csv --paths 20000 --out risk"
            # The best of two, as the first run may compile.
            fits[name], _ = timed(lambda words=fit: _command(folder, words), 2)
            runs[name], _ = timed(lambda words=simulate: _command(folder, words), 2)
        few, many = (peak_gib(_simulate, folder, paths) for paths in (20_000, 100_000))
    growth = f"{many / few:.2f}× ({many:.2f} GiB, {few:.2f} GiB)"
    return [
        cost("`fit exits --dynamics marks`, 4,000 deals", "the paper's", *fits.values(), 3),
        cost("Its 20,000 paths of 1,000 holdings", "the paper's", *runs.values(), 5),
        Row(
            "Its memory on 100,000 paths",
            "20,000 paths",
            "at most 1.25×",
            growth,
            many < 1.25 * few,
        ),
    ]


if __name__ == "__main__":
    show(measure())
