"""Run jcurve beside its peers and baselines, and print the table of docs/performance.md.

Usage: python benchmarks/run.py [NAME ...]

Each benchmark stops with an error if jcurve and its baseline disagree. Keep the machine idle.
"""

import sys
from importlib import import_module

from harness import show

BENCHMARKS = (
    "exits",
    "marks",
    "funds",
    "budget",
    "firms",
    "portfolio",
    "backtests",
    "reading",
    "startup",
)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"No benchmark {', '.join(unknown)}. Choose from: {', '.join(BENCHMARKS)}.")
    show([])
    for name in sys.argv[1:] or BENCHMARKS:
        show(import_module(name).measure(), header=False)
