"""Time whole commands with their reports, beside another installed jcurve.

Usage: python benchmarks/commands.py [ROW ...] [--beside JCURVE] [--data DIR] [--repeats N]

`--data` is a folder that holds the `FILES`, at any depth; docs/performance.md says what they are.
Without it, synthetic files of about their size are made. Kernels are compiled before the clock
starts. The other program is timed once a row, as it may take minutes.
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
    "ledger.csv": (_EXITS, "ledger.csv"),
    "market.csv": (_EXITS, "market.csv"),
}
"""Each file, and the command and output that stand in for it."""
ROWS = {
    "fit-typed": "fit funds funds-annual-typed.csv --market msci-world.csv",
    "fit-quarterly": "fit funds funds-quarterly.csv --market us-market.csv",
    "demo": "demo",
    "fit-exits": "fit exits ledger.csv --market market.csv",
    "simulate": "simulate funds MODEL funds-snapshot.csv",
    "backtest": "backtest funds funds-annual.csv --market msci-world.csv",
}
"""MODEL is each program's own default fit of funds-annual.csv."""
_MODEL = "fit funds funds-annual.csv --market msci-world.csv --no-report"


class Bench:
    """Runs commands in a scratch folder."""

    def __init__(self, scratch: Path, data: Path | None) -> None:
        self.scratch, self.data, self.made = scratch, data, {}

    def time(self, program: str, command: str) -> tuple[float, float]:
        """Seconds on the clock, and on all cores together."""
        words = [self._word(program, word) for word in command.split()]
        before, start = _cpu(), time.perf_counter()
        self._run(program, words)
        return time.perf_counter() - start, _cpu() - before

    def output(self, program: str, command: str) -> Path:
        """The output folder of a command, which is run once."""
        if (program, command) not in self.made:
            words = [self._word(program, word) for word in command.split()]
            self.made[program, command] = self._run(program, words)
        return self.made[program, command]

    def _word(self, program: str, word: str) -> str:
        if word == "MODEL":
            return str(self.output(program, _MODEL) / "model.json")
        if word not in FILES:
            return word
        if self.data is None:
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
    # The first run compiles, and is dropped by taking the best.
    wall, cpu = min(bench.time(JCURVE, command) for _ in range(repeats + 1))
    cells = [f"`{command}`", f"{wall:.1f} ({cpu:.1f})"]
    if beside:
        other_wall, other_cpu = bench.time(beside, command)
        cells.append(f"{other_wall:.1f} ({other_cpu:.1f})")
        cells.append(f"{other_wall / wall:.1f} ({other_cpu / cpu:.1f})")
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
        if options.beside:
            bench.output(options.beside, "demo --only funds --no-report")
        for name in [name for name in ROWS if name in rows]:
            print(_row(bench, ROWS[name], options.beside, options.repeats), flush=True)
        if "growth" in rows:
            print(f"\n{_growth(bench)}")


if __name__ == "__main__":
    main()
