"""From a user's formula to the terms of a regression, for either model of deals.

formulaic expands the operators, and decides where a factor keeps all its levels and where it loses
one. It would evaluate a factor as Python, so it is given a placeholder for each.
"""

import ast
import math
import re
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import pandas as pd

from jcurve.core.errors import InputError
from jcurve.estimation.deals.factors import Columns, Scope
from jcurve.models.deals.terms import INTERCEPT, STRING, text_of

_LONGEST, _MOST_PRODUCTS, _MOST_TERMS = 500, 20_000, 100
_TOKEN = re.compile(
    r"\s*(?:(?P<operator>\*\*|%in%|[-+*:/^()]|[\d.]+(?![\w.]|\s+\w))|(?P<call>[\w.]+\s*\(|\{)"
    r"|(?P<name>`[^`]+`|\w[\w.]*(?: +\w[\w.]*)*))"
)
_INSIDE = re.compile(rf"{STRING}|`[^`]*`|[(){{}}^]")


def terms_of(
    formula: str | None, defaults: Sequence[str], scope: Scope, full: bool = False
) -> list[str]:
    """Expand a formula such as `. + sector - hy_spread`, in which `.` is the `defaults`.

    The intercept comes first, unless the formula takes it out. With `full`, every level gets a
    term: that spans the same, and suits a fit whose prior treats the levels alike. Such a fit
    alone may go without a formula.
    """
    trees: dict[str, ast.expr] = {}

    def placeholder(text: str) -> str:
        tree = scope.tree(text)
        trees.setdefault(spelling := text_of(tree), tree)
        return f"f{list(trees).index(spelling)}"

    if formula is None:
        # The defaults need no parser, and so no wait for formulaic.
        return [INTERCEPT, *(x for name in defaults for x in scope.columns(scope.tree(name)).full)]
    tokens = []
    for kind, text in list(_tokens(scope.part, formula)):
        if text == ".":
            tokens.append(f"({' + '.join(map(placeholder, defaults)) or '1'})")
        elif kind == "operator" or (text == INTERCEPT and text not in scope.covariates):
            tokens.append({"^": "**", INTERCEPT: "1"}.get(text, text))
        else:
            tokens.append(placeholder(text))
    parsed = _parsed(scope.part, formula, _without_in(scope.part, " ".join(tokens)))
    products = [[factor.expr for factor in term.factors if factor.expr != "1"] for term in parsed]
    if not all(name.startswith("f") for names in products for name in names):
        raise InputError(f"The {scope.part} formula has a number as a term. Put it inside I().")
    by_name = {f"f{number}": tree for number, tree in enumerate(trees.values())}
    used = dict.fromkeys(name for names in products for name in names)
    columns = {name: scope.columns(by_name[name]) for name in used}
    if (
        sum(2 ** sum(columns[n].reduced is not None for n in p) for p in products)
        > _MOST_PRODUCTS / 20
    ):
        raise _too_many(scope.part)
    terms = [INTERCEPT] * ([] in products)
    for choices in _coded([names for names in products if names], columns, full):
        if len(terms) + math.prod(map(len, choices)) > _MOST_TERMS:
            raise _too_many(scope.part)
        terms += map(":".join, product(*choices))
    return list(dict.fromkeys(terms))


def _without_in(part: str, placeholders: str) -> str:
    """In R `a %in% b` is `a:b`, where formulaic would add `b`. R does not expand a sum after it."""
    if re.search(r"%in% (\w+ : )*\(", placeholders):
        raise InputError(
            f"The {part} formula has a group after %in%. Write a:b for a %in% b, and a:b:c for "
            "a %in% (b + c)."
        )
    return placeholders.replace("%in%", ":")


def _too_many(part: str) -> InputError:
    return InputError(f"The {part} formula has over {_MOST_TERMS} terms. Use fewer.")


def _unreadable(part: str, formula: str) -> InputError:
    return InputError(
        f"The {part} formula {formula[:80]!r} cannot be read. Give only the right-hand side, join "
        "its terms with + - * : / or **, and put a name with other signs in backticks."
    )


def _tokens(part: str, formula: str) -> Iterator[tuple[str | None, str]]:
    """Each operator, name and whole call."""
    text, at = formula.lstrip("~ ").rstrip(), 0
    if len(text) > _LONGEST:
        raise InputError(f"The {part} formula is longer than {_LONGEST} characters. Shorten it.")
    while at < len(text):
        if not (found := _TOKEN.match(text, at)):
            raise _unreadable(part, formula)
        token, at, depth = found[0].strip(), found.end(), int(found.lastgroup == "call")
        token = "I(" if token == "{" else token
        while depth:
            if not (inside := _INSIDE.search(text, at)):
                raise _unreadable(part, formula)
            # Inside a call ^ is a power, as in R.
            sign = {"^": "**", "}": ")"}.get(inside[0], inside[0])
            depth += (sign == "(") - (sign == ")")
            token, at = token + text[at : inside.start()] + sign, inside.end()
        yield found.lastgroup, token


def _parsed(part: str, formula: str, placeholders: str) -> Any:
    from formulaic import Formula
    from formulaic.errors import FormulaicError

    def size(node: ast.expr) -> int:
        """No fewer than the products that the parser would make, which has no limit itself."""
        match node:
            case ast.BinOp(ast.BinOp() as base, ast.Pow(), ast.Constant(int() as n)) if 0 < n < 10:
                return int(size(base) ** n)
            case ast.BinOp(_, ast.Pow(), _):
                raise InputError(
                    f"In the {part} formula the operator ** crosses a sum with itself, as in "
                    "(a + b + c)**2. Write a power inside I(), as in I(x**2)."
                )
            case ast.BinOp(left, ast.Add() | ast.Sub(), right):
                return size(left) + size(right)
            case ast.BinOp(left, _, right):
                return (size(left) + 1) * (size(right) + 1) - 1
            case ast.UnaryOp(_, operand):
                return size(operand)
            case ast.Name() | ast.Constant():
                return 1
        raise _unreadable(part, formula)

    try:
        as_python = placeholders.replace(":", "*") or "1"
        if size(ast.parse(as_python, mode="eval").body) > _MOST_PRODUCTS:
            raise _too_many(part)
        return Formula(placeholders)
    except (FormulaicError, SyntaxError, ValueError, TypeError, RecursionError) as error:
        raise _unreadable(part, formula) from error


def _coded(
    products: list[list[str]], columns: dict[str, Columns], full: bool
) -> Iterator[list[list[str]]]:
    """For each block of the design, the columns of each of its factors."""
    from formulaic import model_matrix

    if not products:
        return
    two = {
        name: [0.0, 1.0] if found.reduced is None else pd.Categorical([0, 1])
        for name, found in columns.items()
    }
    formula = " + ".join(":".join(names) for names in products)
    matrix = model_matrix(formula, pd.DataFrame(two), context={}, ensure_full_rank=not full)
    for term, blocks, _ in matrix.model_spec.structure[1:]:
        for block in blocks:
            reduced = {scoped.factor.expr: scoped.reduced for scoped in block.factors}
            names = [factor.expr for factor in term.factors if factor.expr in reduced]
            yield [(columns[n].reduced or []) if reduced[n] else columns[n].full for n in names]
