"""The terms of a regression on deals, and how each is computed from its variables.

A term is one column of a design: a product of factors joined by `:`. A factor is arithmetic, such
as `log1p(size)`; one level, such as `sector[software]`; or one column of a call that has several,
such as `bs(size, df=4)[2]`. Terms come from model files, so they are interpreted here from a short
list of operations and never run.
"""

import ast
import keyword
import re
import unicodedata
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np

from jcurve.core.errors import InputError
from jcurve.models.deals.codings import Codings, Contrasts, Curves, Standard

INTERCEPT = "intercept"
AMOUNTS = ("nav", "paid_in")
OWN = "own_"
"""Goes before the name of a user's column where jcurve has a use for that name itself."""
WORKING_NAMES = frozenset(
    {"age", "company", "end", "entry", "exited", "first", "latest", "month", "multiple", "position"}
    | {"quarter", "route", "row", "rvpi", "segment", "start", "undisclosed", "watched", "weight"}
)
"""The columns of jcurve's own tables of deals. In a term such a name means the user's column."""
STANDARDS, CURVES = ("center", "scale", "standardize"), ("bs", "cr", "ns", "poly")

Variables = Mapping[str, Any]
_Compute = Callable[[Variables, Codings], Any]
_FUNCTIONS: dict[str, np.ufunc] = {
    "I": np.positive,
    **{name: getattr(np, name) for name in ("abs", "exp", "log", "log1p", "log2", "log10", "sqrt")},
    "minimum": np.minimum,
    "maximum": np.maximum,
}
_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
}
_COMPARISONS: dict[type, np.ufunc] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
STRING = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_FACTOR = re.compile(rf"""((?:{STRING}|[^:\[\]'"])+)(?:\[((?:[^\]\\]|\\.)*)\])?""", re.DOTALL)
_QUOTED = "_quoted_"
_LONGEST_FACTOR = 200


class Need(NamedTuple):
    """A call that cannot be computed without a coding."""

    text: str
    argument: _Compute
    column: str | None
    kind: type


@dataclass
class Factor:
    """What one factor of a term uses."""

    text: str
    compute: _Compute = field(init=False)
    numbers: set[str] = field(default_factory=set)
    levelled: set[str] = field(default_factory=set)
    """The variables that it takes as numbers, and level by level."""
    needs: list[Need] = field(default_factory=list)
    """The inner ones first."""


def variable_called(name: str) -> str:
    """The variable that a name in a term stands for."""
    return OWN + name if name in WORKING_NAMES else name


def with_label(factor: str, label: str) -> str:
    """The factor that is one level of a variable, or one column of a call."""
    return factor + "[" + re.sub(r"([\]\\])", r"\\\1", label) + "]"


def block_of(term: str) -> str:
    """A term without its levels and column numbers: what it was in the formula."""
    return ":".join(match[1] for match in _FACTOR.finditer(term))


def variables_of(terms: Iterable[str]) -> set[str]:
    """The variables that any of these terms needs."""
    return {name for term in terms for f in factors_of(term) for name in f.numbers | f.levelled}


def needs_of(terms: Iterable[str]) -> list[Need]:
    """The calls in these terms that need a coding."""
    return [need for term in terms for factor in factors_of(term) for need in factor.needs]


def check_codings(terms: Iterable[str], codings: Codings) -> None:
    """Refuse terms whose codings are missing, or lack their columns."""
    for need in needs_of(terms):
        found, columns = codings.get(need.text), list[str | None]([None])
        if isinstance(found, Curves):
            columns = [str(number + 1) for number in range(len(found.weights))]
        elif isinstance(found, Contrasts):
            columns = list(found.contrasts)
        if not isinstance(found, need.kind) or need.column not in columns:
            raise InputError(f"codings must describe every column of {need.text}")


def check_levels(
    terms: Iterable[str], levels: Mapping[str, Sequence[str]], numeric: Container[str]
) -> None:
    """Refuse terms that a model's `levels` do not serve. Those of `numeric` are numbers."""
    for factor in (factor for term in terms for factor in factors_of(term)):
        if any(not levels.get(name) for name in factor.levelled):
            raise ValueError("levels must list the levels of every text variable")
        if any(levels.get(name) and name not in numeric for name in factor.numbers):
            raise ValueError(f"the term {factor.text} takes text for a number")
    for name in filter(numeric.__contains__, levels):
        if not all(re.fullmatch(r"-?\d+(\.\d+)?(e[-+]\d+)?", level) for level in levels[name]):
            raise ValueError(f"the levels of {name} must be numbers")


def evaluate(term: str, variables: Variables, codings: Codings | None = None) -> Any:
    """The term's value. Variables are arrays that broadcast against each other."""
    values = [factor.compute(variables, codings or {}) for factor in factors_of(term)]
    return reduce(np.multiply, values) if values else 1.0


def linear_predictor(
    coefficients: Mapping[str, Any], variables: Variables, codings: Codings | None = None
) -> Any:
    """The sum of each coefficient times its term."""
    with np.errstate(all="ignore"):
        products = [x * evaluate(term, variables, codings) for term, x in coefficients.items()]
    # Smallest arrays first, so that what is constant over paths is added up only once.
    return sum(sorted(products, key=np.size), 0.0)


def tree_of(text: str) -> ast.expr:
    """The syntax of an expression, in which a name that Python cannot read stands in backticks."""
    plain = re.sub(
        rf"({STRING})|`([^`]+)`", lambda found: found[1] or node_of(found[2]).id, text.strip()
    )
    try:
        if len(text) <= _LONGEST_FACTOR:
            return ast.parse(plain, mode="eval").body
    except (SyntaxError, ValueError, RecursionError) as error:
        raise refusal(text) from error
    raise refusal(text)


def text_of(tree: ast.expr) -> str:
    """The reverse of `tree_of`, with one spelling for each expression."""
    return re.sub(
        rf"({STRING})|\b{_QUOTED}\w+",
        lambda found: found[1] or f"`{name_of(ast.Name(found[0]))}`",
        ast.unparse(tree),
    )


def node_of(name: str) -> ast.Name:
    """A name as it stands in a tree."""
    readable = name.isidentifier() and unicodedata.is_normalized("NFKC", name)
    plain = readable and not keyword.iskeyword(name)
    return ast.Name(name if plain else _QUOTED + name.encode(errors="replace").hex())


def name_of(node: ast.Name) -> str:
    """The reverse of `node_of`."""
    quoted = re.fullmatch(rf"{_QUOTED}((?:[0-9a-f]{{2}})+)", node.id)
    return bytes.fromhex(quoted[1]).decode(errors="replace") if quoted else node.id


def refusal(text: str) -> InputError:
    """The error for what a term cannot hold."""
    return InputError(
        f"The term {text[:60]!r} is not allowed. A term may use variables, numbers, + - * / **, "
        f"comparisons and the functions {', '.join([*_FUNCTIONS, 'C', *STANDARDS, *CURVES])}."
    )


@lru_cache(maxsize=4096)
def factors_of(term: str) -> tuple[Factor, ...]:
    """The factors whose product a term is."""
    if term == INTERCEPT:
        return ()
    matches = list(_FACTOR.finditer(term))
    if not matches or ":".join(match[0] for match in matches) != term:
        raise refusal(term)
    factors = tuple(Factor(match[0]) for match in matches)
    for factor, (text, label) in zip(factors, (match.groups() for match in matches), strict=True):
        tree = node_of(text) if re.fullmatch(r"\w+", text) else tree_of(text)
        if label is None:
            factor.compute = _arithmetic(tree, factor)
        else:
            factor.compute = _column(tree, re.sub(r"\\(.)", r"\1", label, flags=re.DOTALL), factor)
    return factors


def _column(tree: ast.expr, label: str, factor: Factor) -> _Compute:
    text = text_of(tree)
    match tree:
        case ast.Name():
            return _indicator(tree, label, factor)
        case ast.Call(ast.Name("C"), [ast.Name() as variable, ast.Name()], []):
            factor.levelled.add(name := variable_called(name_of(variable)))
            factor.needs.append(Need(text, lambda values, _: values[name], label, Contrasts))
            return lambda values, codings: _contrast(codings[text], label, values[name])
        case ast.Call(ast.Name(function), [first, *others], named) if function in CURVES:
            try:
                [ast.literal_eval(node) for node in (*others, *(k.value for k in named))]
            except (ValueError, TypeError) as error:
                raise refusal(text) from error
            inner = _arithmetic(first, factor)
            factor.needs.append(Need(text, inner, label, Curves))
            return lambda values, codings: _curve(codings[text], label, inner(values, codings))
        case ast.Call(ast.Name("I"), [ast.Compare()], []) if label in ("True", "False"):
            holds = _arithmetic(tree, factor)
            return holds if label == "True" else lambda *given: 1 - holds(*given)
    raise refusal(text)


def _arithmetic(node: ast.expr, factor: Factor) -> _Compute:
    function: Callable[..., Any]
    match node:
        case ast.Name():
            factor.numbers.add(name := variable_called(name_of(node)))
            return lambda values, _: values[name]
        case ast.Constant(int() | float() as number):
            return lambda *_: float(number)
        case ast.Compare(ast.Name() as variable, [ast.Eq() | ast.NotEq() as is_], [right]) if (
            isinstance(right, ast.Constant) and isinstance(right.value, str)
        ):
            has = _indicator(variable, right.value, factor)
            return has if isinstance(is_, ast.Eq) else lambda *given: 1 - has(*given)
        case ast.Call(ast.Name(called), [argument], []) if called in STANDARDS:
            text, inner = text_of(node), _arithmetic(argument, factor)
            factor.needs.append(Need(text, inner, None, Standard))
            return lambda values, codings: _standard(codings[text], inner(values, codings))
        case ast.Compare(left, [test], [right]) if type(test) in _COMPARISONS:
            function, operands = _as_number(_COMPARISONS[type(test)]), [left, right]
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            function, operands = _OPERATORS[type(operator)], [left, right]
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            function, operands = _OPERATORS[type(sign)], [operand]
        case ast.Call(ast.Name(called), operands, []) if (
            called in _FUNCTIONS and len(operands) == _FUNCTIONS[called].nin
        ):
            function = _FUNCTIONS[called]
        case _:
            raise refusal(factor.text)
    parts = [_arithmetic(operand, factor) for operand in operands]
    return lambda values, codings: function(*(part(values, codings) for part in parts))


def _as_number(test: np.ufunc) -> Callable[[Any, Any], Any]:
    return lambda left, right: 1.0 * test(left, right)


def _indicator(variable: ast.Name, level: str, factor: Factor) -> _Compute:
    factor.levelled.add(name := variable_called(name_of(variable)))
    return lambda values, _: _is_level(values[name], level)


def _is_level(values: Any, level: str) -> Any:
    if np.asarray(values).dtype.kind not in "iuf":
        return 1.0 * (values == level)
    try:
        return 1.0 * np.isclose(values, float(level), rtol=1e-14, atol=0)
    except ValueError:
        return np.zeros(np.shape(values))


def _contrast(coding: Any, column: str, values: Any) -> Any:
    weights = coding.contrasts[column].items()
    return sum((weight * _is_level(values, level) for level, weight in weights), 0.0)


def _curve(coding: Any, column: str, values: Any) -> Any:
    return coding.column(int(column), values)


def _standard(coding: Any, values: Any) -> Any:
    return (values - coding.centre) / coding.scale
