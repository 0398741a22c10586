"""Time whole commands with their reports, beside another installed jcurve.

Usage: python benchmarks/commands.py [ROW ...] [--beside JCURVE] [--data DIR] [--repeats N]

`--data` is a folder that holds the `FILES`, at any depth; docs/performance.md says what they are.
Without it, synthetic files of about their size are made. The two programs take turns, and each
one's best time counts.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

JCURVE = str(Path(sys.executable).with_name("jcurve"))
_FUNDS = "generate funds preset:funds-2021 --funds"
_EXITS = "generate exits preset:tausch-2022 --fund-type BO --deals 2200"
FILES = {
    "funds-annual-typed.csv": (f"{_FUNDS} 1359 --frequency annual", "funds.csv"),
    "funds-annual.csv": (f"{_FUNDS} 1359 --frequency annual", "funds.csv"),
    "msci-world.csv": (f"{_FUNDS} 1359 --frequency annual", "market.csv"),
    "funds-quarterly.csv": (f"{_FUNDS} 400 --years 15", "funds.csv"),
    "us-market.csv": (f"{_FUNDS} 400 --years 15", "market.csv"),
    "funds-snapshot.csv": (f"{_FUNDS} 429 --years 15 --frequency snapshot", "funds.csv"),
    "funds-recent.csv": (f"{_FUNDS} 354 --years 15", "funds.csv"),
    "many-funds.csv": (f"{_FUNDS} 4000 --years 15 --frequency snapshot", "funds.csv"),
    "ledger.csv": (_EXITS, "ledger.csv"),
    "market.csv": (_EXITS, "market.csv"),
}
"""Each file, and the command and output that stand in for it."""
ROWS = {
    "forecast": "forecast preset:funds-2021 funds-snapshot.csv",
    "forecast-many": "forecast preset:funds-2021 many-funds.csv",
    "run": "run funds-recent.csv --market us-market.csv",
    "simulate": "simulate funds preset:funds-2021 funds-snapshot.csv",
    "fit-typed": "fit funds funds-annual-typed.csv --market msci-world.csv",
    "fit-quarterly": "fit funds funds-quarterly.csv --market us-market.csv",
    "demo": "demo",
    "fit-exits": "fit exits ledger.csv --market market.csv",
    "simulate-exits": "simulate exits preset:tausch-2022 ledger.csv --market market.csv",
    "backtest": "backtest funds funds-annual.csv --market msci-world.csv",
}


class Bench:
    """Runs commands in a scratch folder."""

    def __init__(self, scratch: Path, data: Path | None) -> None:
        self.scratch, self.data, self.made = scratch, data, {}

    def time(self, program: str, command: str) -> tuple[float, float]:
        """Seconds on the clock, and on all cores together."""
        words = [self._word(word) for word in command.split()]
        before, start = _cpu(), time.perf_counter()
        self._run(program, words)
        return time.perf_counter() - start, _cpu() - before

    def output(self, program: str, command: str) -> Path:
        """The output folder of a command, which is run once."""
        if (program, command) not in self.made:
            words = [self._word(word) for word in command.split()]
            self.made[program, command] = self._run(program, words)
        return self.made[program, command]

    def _word(self, word: str) -> str:
        if word not in FILES:
            return word
        if self.data is None or word == "many-funds.csv":
            return str(self.output(JCURVE, f"{FILES[word][0]} --no-report") / FILES[word][1])
        found = sorted(self.data.rglob(word), key=lambda path: len(path.parts))
        return str(found[0]) if found else sys.exit(f"There is no {word} in {self.data}.")

    def _run(self, program: str, words: list[str]) -> Path:
        out = Path(tempfile.mkdtemp(dir=self.scratch))
        done = subprocess.run([program, *words, "--out", out], capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"{program} {' '.join(words)} failed:\n{done.stderr}")
        return out


def _cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _row(bench: Bench, command: str, beside: str | None, repeats: int) -> str:
    # A first run may compile, and is dropped by taking the best.
    programs = [JCURVE, *[beside] * bool(beside)]
    turns = [[bench.time(program, command) for program in programs] for _ in range(repeats + 1)]
    best = [min(times) for times in zip(*turns, strict=True)]
    cells = [f"`{command}`", *(f"{wall:.1f} ({cpu:.1f})" for wall, cpu in best)]
    if beside:
        cells.append("{:.1f} ({:.1f})".format(*(b / a for a, b in zip(*best, strict=True))))
    return f"| {' | '.join(cells)} |"


def _growth(bench: Bench) -> str:
    """What ten times the funds cost each command."""
    times = []
    for count in (400, 4000):
        made = bench.output(JCURVE, f"{_FUNDS} {count} --frequency annual --no-report")
        files = f"{made / 'funds.csv'} --market {made / 'market.csv'}"
        jobs = "fit funds", "simulate funds preset:funds-2021", "backtest funds"
        times.append({job: bench.time(JCURVE, f"{job} {files}")[1] for job in jobs})
    few, many = times
    return "\n".join(
        f"`{job}`, 4,000 funds over 400: {many[job] / few[job]:.1f} times the CPU time "
        f"({many[job]:.1f} s, {few[job]:.1f} s)"
        for job in few
    )


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("rows", nargs="*", help=f"any of {', '.join(ROWS)}, growth (default: all)")
    parser.add_argument("--beside", metavar="JCURVE", help="the other program")
    parser.add_argument("--data", type=Path, metavar="DIR")
    parser.add_argument("--repeats", type=int, default=1, metavar="N")
    options = parser.parse_args()
    rows = options.rows or [*ROWS, "growth"]
    if unknown := set(rows) - {*ROWS, "growth"}:
        parser.error(f"there is no row {min(unknown)}")
    headers = ["Command", "Seconds (CPU)", *["The other", "Times as fast"] * bool(options.beside)]
    print(f"| {' | '.join(headers)} |\n{'|---' * len(headers)}|")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(Path(scratch), options.data)
        for name in [name for name in ROWS if name in rows]:
            print(_row(bench, ROWS[name], options.beside, options.repeats), flush=True)
        if "growth" in rows:
            print(f"\n{_growth(bench)}")


if __name__ == "__main__":
    main()
