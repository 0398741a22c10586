"""The settings of a run as a TOML file, to edit and to run next quarter."""

import datetime
import json
from collections.abc import Iterator, Mapping
from typing import Any

from jcurve.committee.config import Config

CONFIG = "quarter-end.toml"
_HEAD = f"""\
# The settings of this run. Next quarter, edit a copy and run it:
#   jcurve run {CONFIG} --previous THIS_FOLDER --out NEW_FOLDER
# A line after # is an example, and is not in force. Amounts are in the unit of the funds file.
"""
_EXAMPLES: dict[str, dict[str, str]] = {
    "": {"as_of": "2025-12-31  # by default the last date of the funds file", "backtest": "true"},
    "data": {
        "currency": '"EUR"',
        "market": '"market.csv"  # date, equity_index',
        "commitments": '"commitments.csv"  # planned funds: date, commitment',
        "facts": '"facts.csv"  # fund_id, date, fact, amount',
    },
    "model": {
        "prior": '"none"  # by default the fit leans on preset:funds-2026',
        "returns": "0.08  # by default history for plans, and prudent for risk",
    },
    "budget": {"year_end": "12"},
    "funding": {"cash": "50", "credit_line": "20"},
    "limits": {"var": "300"},
    "pacing": {"total_assets": "10000", "target_share": "0.15"},
}


def as_toml(config: Config, written: Mapping[str, Any]) -> str:
    """What was set, and as comments the keys that most runs add."""
    values = {name: getattr(config, name) for name in ("title", "seed", "paths", "level")}
    values |= {**written, "budget": {"years": config.budget.years} | written.get("budget", {})}
    values[""] = {name: value for name, value in values.items() if not isinstance(value, dict)}
    return "\n".join([_HEAD, *(line for name in _EXAMPLES for line in _table(name, values))])


def _table(name: str, values: Mapping[str, Any]) -> Iterator[str]:
    own = values.get(name, {})
    if name:
        # Even an empty table of that name asks for a plan.
        yield f"[{name}]" if own or name != "pacing" else f"# [{name}]"
    yield from (f"{key} = {_value(value)}" for key, value in own.items())
    # A model that is given is not fitted, and so takes no prior.
    examples = {k: v for k, v in _EXAMPLES[name].items() if k != "prior" or "file" not in own}
    yield from (f"# {key} = {text}" for key, text in examples.items() if key not in own)
    yield ""


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_value(k)} = {_value(v)}" for k, v in value.items()) + " }"
    if isinstance(value, datetime.date):
        return value.isoformat()
    # JSON's strings, numbers and lists are TOML's, but for this one character.
    return json.dumps(value, ensure_ascii=False, default=list).replace("\x7f", "\\u007f")
