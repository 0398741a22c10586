"""One factor of a user's formula: its one spelling, and the columns that it stands for."""

import ast
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from jcurve.core.errors import InputError, suggestion
from jcurve.data.exits.covariates import Covariates
from jcurve.data.intake.vocabulary.headers import snake_case
from jcurve.estimation.deals.codings import CONTRASTS, contrasts_of, curve_options
from jcurve.models.deals.codings import Coding
from jcurve.models.deals.levels import as_levels, level_name
from jcurve.models.deals.terms import (
    CURVES,
    OWN,
    STRING,
    factors_of,
    name_of,
    node_of,
    refusal,
    text_of,
    tree_of,
    variable_called,
    with_label,
)

_FROM_R = {"factor": "C", "pmin": "minimum", "pmax": "maximum"}
_WORD = re.compile(
    rf"({STRING}|`[^`]*`|(?<![\w.])[\d.]+(?:e[-+]?\d+)?(?![\w.]))|([\w.]+)( *[(=]?=?)"
)


class Columns(NamedTuple):
    """A factor's columns: all, and if they add up to a constant, those that add something to it."""

    full: list[str]
    reduced: list[str] | None = None


@dataclass
class Scope:
    """The names that one part's formula may use."""

    part: str
    ours: Collection[str]
    """The model's own variables."""
    covariates: Covariates
    lacking: Mapping[str, str] = field(default_factory=dict)
    """The model's variables that this part or these data do not have, each with the reason."""
    taken: Collection[str] = ()
    """The names of the model's parameters. A column that has one gets `own_` before it."""
    coded: Collection[str] = ()
    """The columns that hold levels even if those are numbers."""
    codings: dict[str, Coding] = field(default_factory=dict)

    def tree(self, text: str) -> ast.expr:
        """A factor as the user wrote it, in the one spelling that terms have."""
        if not text.endswith(")"):
            return self._name(text.strip("`"))
        tree = self._spelt(tree_of(_WORD.sub(_readable, text)))
        match tree:
            case ast.Call(ast.Name("C"), [ast.Name() as name], []) if self._has_levels(name):
                return name
            case ast.Call(ast.Name("C"), [ast.Compare() as test], []):
                return ast.Call(ast.Name("I"), [test], [])
        return tree

    def columns(self, tree: ast.expr) -> Columns:
        """The columns of a factor from `tree`."""
        text = name_of(tree) if isinstance(tree, ast.Name) else text_of(tree)
        match tree:
            case ast.Name() if self._has_levels(tree):
                if (variable := variable_called(text)) not in self.coded:
                    self.covariates.refuse_stray_text(variable)
                return self._levels(text, [], {})
            case ast.Call(ast.Name("C"), [ast.Name() as name, *more], named):
                return self._levels(name_of(name), more, {k.arg: k.value for k in named})
            case ast.Call(ast.Name("I"), [ast.Compare()], []):
                found = Columns([with_label(text, "False"), with_label(text, "True")])
                found = found._replace(reduced=found.full[1:])
            case ast.Call(ast.Name(function)) if function in CURVES:
                curve = curve_options(tree)
                full = [with_label(text, str(number + 1)) for number in range(curve.columns)]
                found = Columns(full, full[1:] if curve.spans_constant else None)
            case _:
                found = Columns([text])
        (factor,) = factors_of(found.full[0])
        for variable in sorted(factor.numbers):
            self._require(variable)
            if self.covariates.is_text(variable) and variable not in self.ours:
                self.covariates.refuse_stray_text(variable)
                raise InputError(f"{variable} holds text, so the term {text} cannot be computed.")
        return found

    def _require(self, variable: str) -> None:
        if variable in self.lacking:
            raise InputError(
                f"The {self.part} formula uses {variable}, which this part does not have: "
                f"{self.lacking[variable]}."
            )

    def _has_levels(self, name: ast.Name) -> bool:
        variable = variable_called(name_of(name))
        known = self.covariates.is_text(variable) or variable in self.coded
        return known and variable not in self.ours and variable not in self.lacking

    def _name(self, written: str) -> ast.Name:
        name = snake_case(written)
        if name in self.taken and name in self.covariates:
            return node_of(OWN + name)
        if name in self.ours or name in self.lacking or name in self.covariates:
            return node_of(name)
        raise InputError(
            f"The {self.part} formula uses {written[:60]}, which this part does not have. "
            f"{suggestion(name, [*self.ours, *self.covariates.names])}"
        )

    def _spelt(self, node: ast.expr) -> ast.expr:
        match node:
            case ast.Name():
                return self._name(name_of(node))
            case ast.Call(ast.Name("Q"), [ast.Constant(str() as written)], []):
                return self._name(written)
            case ast.Call(ast.Name("C") as function, [first, *options], named):
                return ast.Call(function, [self._spelt(first), *options], named)
            case ast.Call(ast.Name(name) as function, [first, *options], named) if name in CURVES:
                for option in named:
                    option.value = _as_tuple(option.value)
                return ast.Call(function, [self._spelt(first), *map(_as_tuple, options)], named)
            case ast.Call(ast.Name() as function, [_, *_] as arguments, []):
                # The function is checked first, so that its arguments get no misleading error.
                factors_of(text_of(ast.Call(function, [ast.Constant(1)] * len(arguments), [])))
                return ast.Call(function, list(map(self._spelt, arguments)), [])
            case ast.BinOp(left, operator, right):
                return ast.BinOp(self._spelt(left), operator, self._spelt(right))
            case ast.UnaryOp(sign, operand):
                return ast.UnaryOp(sign, self._spelt(operand))
            case ast.Compare(left, [test], [ast.Constant(str() as level)]):
                if not isinstance(column := self._spelt(left), ast.Name):
                    raise refusal(text_of(node))
                return ast.Compare(
                    column, [test], [ast.Constant(self._level(name_of(column), level))]
                )
            case ast.Compare(left, [test], [right]):
                return ast.Compare(self._spelt(left), [test], [self._spelt(right)])
            case ast.Constant():
                return node
        raise refusal(text_of(node))

    def _all_levels(self, name: str) -> tuple[str, ...]:
        variable = variable_called(name)
        if variable in self.ours or variable in self.lacking:
            raise InputError(
                f"{name} is a number of the model's own, and has no levels. For a curve write "
                f"bs({name}, df=4), and for a step I({name} > 1)."
            )
        return self.covariates.levels(variable)

    def _level(self, name: str, written: object) -> str:
        levels = self._all_levels(name)
        if (level := as_levels([level_name(written)], levels)[0]) is None:
            raise InputError(f"{name} has no level {written}. {suggestion(str(written), levels)}")
        return str(level)

    def _levels(self, name: str, more: list[ast.expr], named: dict[Any, ast.expr]) -> Columns:
        """The columns of `C(name, contrasts, levels=…)`."""
        levels = self._all_levels(name)
        # Alphabetical, but numbers by their size: that is the order of R and statsmodels.
        in_order = sorted(
            levels, key=str if self.covariates.is_text(variable_called(name)) else float
        )
        if listed := named.pop("levels", None):
            given = _literal(_as_tuple(listed), name, tuple)
            in_order = list(dict.fromkeys([*(self._level(name, x) for x in given), *in_order]))
            levels = tuple(in_order)
        options, reference = [*more, *named.values()], next(iter(levels), None)
        full = [with_label(name, level) for level in in_order]
        match options:
            case [] | [ast.Name("Treatment") | ast.Call(ast.Name("Treatment"), [], [])]:
                pass
            case [ast.Call(ast.Name("Treatment"), [base], [])] | [
                ast.Call(ast.Name("Treatment"), [], [ast.keyword("reference" | "base", base)])
            ]:
                reference = self._level(name, _literal(base, name, str | int | float))
            case [ast.Name(kind) | ast.Call(ast.Name(kind), [], [])] if kind in CONTRASTS:
                text = text_of(ast.Call(ast.Name("C"), [node_of(name), ast.Name(kind)], []))
                found = self.codings[text] = contrasts_of(kind, in_order)
                return Columns(full, [with_label(text, column) for column in found.contrasts])
            case _:
                raise _bad_options(name)
        return Columns(full, [with_label(name, x) for x in in_order if x != reference])


def _readable(found: re.Match[str]) -> str:
    """A word inside a call, such that Python can parse it. Strings and numbers stay."""
    word, after = found[2], found[3]
    if found[1] or after.strip() == "=":
        return found[0]
    word = re.sub(r"^(np|numpy|as)\.", "", word)
    if word.startswith("contr."):
        return word.removeprefix("contr.").capitalize() + after
    if after.strip().startswith("("):
        return _FROM_R.get(word, word) + after
    return (
        word.capitalize() if word in ("TRUE", "FALSE", "True", "False") else f"`{word}`"
    ) + after


def _as_tuple(node: ast.expr) -> ast.expr:
    """A list in the notation of Python or of R. In a term, square brackets name a column."""
    match node:
        case ast.List(items) | ast.Call(ast.Name("c"), items, []):
            return ast.Tuple(items)
    return node


def _literal(node: ast.expr, name: str, kind: Any) -> Any:
    try:
        if isinstance(value := ast.literal_eval(node), kind):
            return value
    except (ValueError, TypeError) as error:
        raise _bad_options(name) from error
    raise _bad_options(name)


def _bad_options(name: str) -> InputError:
    return InputError(
        f"This use of C() is not allowed. Write C({name}), C({name}, Treatment('level')), "
        f"C({name}, levels=['first', 'second']), or name one of {', '.join(CONTRASTS)}."
    )
