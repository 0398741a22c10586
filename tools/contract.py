"""Print, as JSON, what the installed jcurve offers: names, arguments, flags and output columns.

Usage: python tools/contract.py > tests/contracts/VERSION.json

Run it at a release. tests/test_contract.py then holds every later version to that file.
"""

import inspect
import io
import json
import sys
import tempfile
import typing
from argparse import ArgumentParser, _SubParsersAction
from collections.abc import Callable, Iterator
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import pandas as pd

import jcurve
from jcurve.cli.main import build_commands, main

_DEALS = "deals/ledger.csv --market deals/market.csv"
_FUNDS = "funds/funds.csv --market funds/market.csv"
_HELD = f"fund-fit/model.json {_FUNDS} --paths 200"
_PAST = "--origins 2 --horizons 1 --paths 200"
RUNS = {
    "deals": "generate exits preset:tausch-2022 --fund-type BO --deals 400",
    "funds": "generate funds preset:buchner-2017 --funds 60 --years 16",
    "firms": "generate firms preset:firms-example --firms 24 --years 1 --deals 10",
    "check-ledger": "check ledger deals/ledger.csv",
    "check-holdings": "check holdings deals/ledger.csv",
    "check-market": "check market deals/market.csv",
    "check-funds": "check funds funds/funds.csv",
    "check-discounts": "check discounts funds/discounts.csv",
    "check-peers": "check peers firms/peers.csv",
    "check-buyouts": "check buyouts firms/buyouts.csv",
    "exit-fit": f"fit exits {_DEALS} --resamples 20",
    "fund-fit": f"fit funds {_FUNDS} --discounts funds/discounts.csv --resamples 20",
    "paper-fit": f"fit funds {_FUNDS} --dynamics paper --resamples 20",
    "firm-fit": "fit firms firms/peers.csv",
    "exit-risk": f"simulate exits exit-fit/model.json {_DEALS} --paths 200",
    "fund-risk": f"simulate funds {_HELD} --studies",
    "firm-risk": "simulate firms preset:firms-example firms/buyouts.csv --paths 2000",
    "pacing": f"pacing {_HELD} --years 3",
    "var-nav": f"var nav {_FUNDS}",
    "var-cashflow": f"var cashflow {_HELD}",
    "performance": f"performance {_FUNDS}",
    "stress": f"stress {_HELD} --horizons 1 --limit var=0",
    "funding": f"funding {_HELD} --cash 10 --years 1",
    "diversification": f"diversification {_HELD}",
    "exit-backtest": f"backtest exits {_DEALS} {_PAST} --no-funds",
    "fund-backtest": f"backtest funds {_FUNDS} {_PAST}",
    "committee": "run job.toml --paths 200",
    "budget": f"forecast {_HELD} --years 2",
    "allocation": f"pacing {_HELD} --years 3 --total-assets 20000 --target-share 0.1",
    "net-risk": f"simulate exits exit-fit/model.json {_DEALS} --paths 200 --terms terms.csv",
    "waterfall": "waterfall flows.csv",
    "short-committee": f"run {_FUNDS} --paths 200",
}
"""Commands by their output folder, from which later ones read."""
_FILES = {
    "job.toml": '[data]\nfunds = "funds/funds.csv"\nmarket = "funds/market.csv"\n',
    "terms.csv": "fund_id,carry,hurdle\n,0.2,0.08\n",
    "flows.csv": "date,contribution,distribution\n2015-03-31,100,0\n2020-03-31,0,250\n",
}


def commands(parser: ArgumentParser, name: str = "") -> Iterator[tuple[str, ArgumentParser]]:
    """Each command's name and parser."""
    branches = [action for action in parser._actions if isinstance(action, _SubParsersAction)]
    if not branches:
        yield name.strip(), parser
    for branch in branches:
        for word, child in branch.choices.items():
            yield from commands(child, f"{name} {word}")


def arguments(function: Callable[..., Any]) -> dict[str, list[str]]:
    """The names that a function takes in order, by keyword, and without a default."""
    found: dict[str, list[str]] = {"ordered": [], "keywords": [], "required": []}
    for name, part in inspect.signature(function).parameters.items():
        if part.kind == part.VAR_KEYWORD:
            found["keywords"] += typing.get_args(part.annotation)[0].__annotations__
            continue
        found["keywords"].append(name)
        found["ordered"] += [name] * (part.kind == part.POSITIONAL_OR_KEYWORD)
        found["required"] += [name] * (part.default is part.empty)
    return found


def members(offered: Any) -> list[str]:
    """The public attributes of a class, or of what a function returns."""
    kind = offered if inspect.isclass(offered) else inspect.signature(offered).return_annotation
    # Of several kinds of result, the first is that of the default options.
    bases = getattr(next(iter(typing.get_args(kind)), kind), "__mro__", ())
    own = [base for base in bases if base.__module__.startswith("jcurve")]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def interface() -> dict[str, Any]:
    """The public names, their arguments and attributes, and each command's flags and choices."""
    public = {name: getattr(jcurve, name) for name in jcurve.__all__}
    flags = {
        name: {flag: list(a.choices or ()) for a in parser._actions for flag in a.option_strings}
        for name, parser in commands(build_commands().parser)
    }
    functions = {name: arguments(x) for name, x in public.items() if inspect.isfunction(x)}
    offers = {name: members(x) for name, x in public.items() if callable(x)}
    return {"names": sorted(public), "functions": functions, "members": offers, "flags": flags}


def outputs(folder: Path) -> dict[str, dict[str, list[str]]]:
    """By run and file: the columns of a table, or the keys of a JSON file."""
    for name, text in _FILES.items():
        (folder / name).write_text(text)
    for name, command in RUNS.items():
        with chdir(folder), redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as told:
            code = main([*command.split(), "--no-report", "--out", name])
        if code:
            raise RuntimeError(f"jcurve {command}: {told.getvalue()}")
    return {name: {p.name: _fields(p) for p in sorted((folder / name).iterdir())} for name in RUNS}


def _fields(path: Path) -> list[str]:
    if path.suffix == ".csv":
        return list(pd.read_csv(path, nrows=0))
    return list(json.loads(path.read_text())) if path.suffix == ".json" else []


def _lines(value: Any, depth: int) -> str:
    """JSON with a line for each entry down to `depth`, so that a change shows as one line."""
    if not (depth and isinstance(value, dict)):
        return json.dumps(value)
    entries = (f"{json.dumps(key)}: {_lines(item, depth - 1)}" for key, item in value.items())
    return "{\n  " + ",\n".join(entries).replace("\n", "\n  ") + "\n}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        offered = {key: _lines(value, 1) for key, value in interface().items()}
        offered["outputs"] = _lines(outputs(Path(scratch)), 2)
    sys.stdout.write("{\n" + ",\n".join(f'"{key}": {x}' for key, x in offered.items()) + "\n}\n")
