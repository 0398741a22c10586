"""The terms of the exit model's regressions, and how each is computed from its variables.

A term is a product of factors joined by `:`. A factor is arithmetic on variables, such as
`log1p(time_to_exit)`, or one level of a text variable, such as `sector[software]`. Terms come
from model files, so they are interpreted here from a short list of operations and never run.
"""

import ast
import re
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np

from jcurve.core.errors import InputError

INTERCEPT = "intercept"
EQUITY_MULTIPLE = "equity_multiple_minus_1"
RVPI = "rvpi_minus_1"
MONTHLY_VARIABLES = ("equity_return", "hy_spread")
MULTIPLE_VARIABLES = (
    "holding_period",
    "time_to_exit",
    RVPI,
    EQUITY_MULTIPLE,
    "hy_spread",
    "hy_spread_at_exit",
)
HELD_IN_RANGE = ("time_to_exit", EQUITY_MULTIPLE)
"""A log link would blow these up, so they are kept to the model's range."""
DEFAULT_TERMS = {
    "timing": ("equity_return", "hy_spread", "fund_age"),
    "payout": (INTERCEPT, "holding_period", RVPI, EQUITY_MULTIPLE, "hy_spread"),
    "mean": (INTERCEPT, "holding_period", "time_to_exit", EQUITY_MULTIPLE, "hy_spread"),
    "dispersion": (INTERCEPT, "holding_period", "time_to_exit"),
}

Variables = Mapping[str, Any]
_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "I": np.positive,
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
}
_LEVEL = r"(\w+)\[((?:[^\]\\]|\\.)*)\]"
_FACTOR = re.compile(rf"{_LEVEL}|([^:\[\]]+)", re.DOTALL)
_LONGEST_FACTOR = 120


class _Factor(NamedTuple):
    variables: frozenset[str]
    compute: Callable[[Variables], Any]


def level_factor(variable: str, level: str) -> str:
    """The factor that is 1 where a text variable has this level."""
    return variable + "[" + re.sub(r"([\]\\])", r"\\\1", level) + "]"


def variables_of(terms: Iterable[str]) -> set[str]:
    """The variables that any of these terms needs."""
    return {name for term in terms for factor in _factors(term) for name in factor.variables}


def text_variables_of(terms: Iterable[str]) -> set[str]:
    """The variables that these terms take level by level."""
    return {match[1] for term in terms for match in _FACTOR.finditer(term) if match[1]}


def evaluate(term: str, variables: Variables) -> Any:
    """The term's value. Variables are arrays that broadcast against each other."""
    values = [factor.compute(variables) for factor in _factors(term)]
    return reduce(np.multiply, values) if values else 1.0


def linear_predictor(coefficients: Mapping[str, Any], variables: Variables) -> Any:
    """The sum of each coefficient times its term."""
    with np.errstate(all="ignore"):
        products = [value * evaluate(term, variables) for term, value in coefficients.items()]
    # Smallest arrays first, so that what is constant over paths is added up only once.
    return sum(sorted(products, key=np.size), 0.0)


@lru_cache(maxsize=4096)
def _factors(term: str) -> tuple[_Factor, ...]:
    if term == INTERCEPT:
        return ()
    matches = list(_FACTOR.finditer(term))
    if not matches or ":".join(match[0] for match in matches) != term:
        raise _refusal(term)
    return tuple(_level(m[1], m[2]) if m[1] else _arithmetic(m[3]) for m in matches)


def _level(variable: str, escaped: str) -> _Factor:
    level = re.sub(r"\\(.)", r"\1", escaped, flags=re.DOTALL)
    return _Factor(frozenset([variable]), lambda values: 1.0 * (values[variable] == level))


def _arithmetic(text: str) -> _Factor:
    if len(text) > _LONGEST_FACTOR:
        raise _refusal(text)
    try:
        tree = ast.parse(text.strip(), mode="eval")
    except (SyntaxError, ValueError) as error:
        raise _refusal(text) from error
    names: set[str] = set()

    def translate(node: ast.expr) -> Callable[[Variables], Any]:
        match node:
            case ast.Name(name):
                names.add(name)
                return lambda values: values[name]
            case ast.Constant(int() | float() as number):
                return lambda _: float(number)
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                function, operands = _OPERATORS[type(operator)], [left, right]
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                function, operands = _OPERATORS[type(sign)], [operand]
            case ast.Call(ast.Name(name), [argument], []) if name in _FUNCTIONS:
                function, operands = _FUNCTIONS[name], [argument]
            case _:
                raise _refusal(text)
        parts = [translate(operand) for operand in operands]
        return lambda values: function(*(part(values) for part in parts))

    compute = translate(tree.body)
    return _Factor(frozenset(names), compute)


def _refusal(text: str) -> InputError:
    return InputError(
        f"The term {text[:60]!r} is not allowed. A term may use variables, numbers, + - * / ** "
        f"and the functions {', '.join(_FUNCTIONS)}."
    )
