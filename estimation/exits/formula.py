"""From a user's formula to the terms of a regression."""

import re
from collections.abc import Collection, Mapping
from itertools import product

from jcurve.core.errors import InputError, suggestion
from jcurve.models.exits.terms import (
    DEFAULT_TERMS,
    INTERCEPT,
    level_factor,
    text_variables_of,
    variables_of,
)

_LONGEST, _MOST_PRODUCTS, _MOST_GROUPS, _MOST_TERMS = 500, 6, 3, 100


def terms_of(
    part: str, formula: str, known: Collection[str], levels: Mapping[str, tuple[str, ...]]
) -> list[str]:
    """Expand a formula such as `. + sector - hy_spread`, in which `.` is the default terms.

    formulaic only parses here. It would evaluate a factor as Python, so that is left to
    `models.exits.terms`, which runs nothing.
    """
    defaults = [t for t in DEFAULT_TERMS[part] if t in known]
    text = re.sub(r"(?<![\w.)])\.(?![\w.])", " + ".join(defaults) or "1", formula.lstrip("~ "))
    terms = []
    for factors in _parsed(part, re.sub(r"\b(np|numpy)\.", "", text)):
        choices = [_columns(factor, known, levels, part) for factor in factors if factor != "1"]
        terms += [":".join(chosen) or INTERCEPT for chosen in product(*choices)]
        if len(terms) > _MOST_TERMS:
            raise InputError(f"The {part} formula has over {_MOST_TERMS} terms. Use fewer.")
    if part == "timing":
        return [term for term in terms if term != INTERCEPT]
    if INTERCEPT not in terms:
        raise InputError(f"The {part} formula must keep its intercept. Remove the -1 or 0.")
    return list(dict.fromkeys(terms))


def _parsed(part: str, text: str) -> list[list[str]]:
    from formulaic import SimpleFormula
    from formulaic.errors import FormulaicError
    from formulaic.formula import Formula

    outside, calls = text[: _LONGEST + 1], 1
    while calls:
        outside, calls = re.subn(r"\w+\((?:[^()]|\([^()]*\))*\)", "x", outside)
    # Powers and long products of sums expand without limit inside the parser.
    too_wide = outside.count("*") > _MOST_PRODUCTS or outside.count("(") > _MOST_GROUPS
    if len(text) > _LONGEST or too_wide or re.search(r"\*\*|[\^~|/{`%\[]", outside):
        raise InputError(
            f"The {part} formula is too long, or uses an operator other than + - * and :. "
            "Give only the right-hand side, and write arithmetic inside I(), as in I(x**2)."
        )
    try:
        parsed = Formula(text)
    except (FormulaicError, SyntaxError, ValueError, RecursionError) as error:
        reason = str(error).partition("\n")[0].rstrip(".")
        raise InputError(f"The {part} formula {text!r} cannot be read: {reason}.") from error
    if not isinstance(parsed, SimpleFormula):
        raise InputError(f"The {part} formula must be one sum of terms.")
    return [[factor.expr for factor in term.factors] for term in parsed]


def _columns(
    factor: str, known: Collection[str], levels: Mapping[str, tuple[str, ...]], part: str
) -> list[str]:
    """A factor itself, or one indicator for each level of a text variable but its first."""
    name = re.sub(r"^C\((\w+)\)$", r"\1", factor)
    if name in levels:
        return [level_factor(name, level) for level in levels[name][1:]]
    if factor == INTERCEPT:
        return [factor]
    if name != factor and name in known:
        raise InputError(f"{factor} needs a column of text. Write its levels as words.")
    for variable in sorted(variables_of([name])):
        if variable not in known:
            raise InputError(
                f"The {part} formula uses {variable}, which this part does not have. "
                f"{suggestion(variable, known)}"
            )
        if variable in levels or text_variables_of([name]):
            raise InputError(f"{variable} holds text, so the term {factor} cannot be computed.")
    return [factor]
