"""Let formulaic learn a formula's centres, scales, knots and contrasts, and keep them as numbers.

formulaic evaluates a factor as Python. So it never sees a user's text: only a call that is written
here from numbers that have been checked.
"""

import ast
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.core.errors import InputError
from jcurve.models.deals.codings import Coding, Codings, Contrasts, Curves, Standard
from jcurve.models.deals.terms import Variables, needs_of, text_of, tree_of

CONTRASTS = ("Sum", "Helmert", "Poly", "Diff")
_BOUNDS = ("lower_bound", "upper_bound")
_OPTIONS = {
    "bs": ("df", "knots", "degree", "include_intercept", *_BOUNDS),
    "cr": ("df", "knots", *_BOUNDS, "constraints"),
    "ns": ("df", "knots", *_BOUNDS),
    "poly": ("degree", "raw"),
}
_MOST_COLUMNS, _HIGHEST_DEGREE = 20, 6


class Curve(NamedTuple):
    """The checked arguments of a spline or a polynomial."""

    function: str
    options: dict[str, Any]
    columns: int
    inner_knots: int
    spans_constant: bool


def curve_options(call: ast.expr) -> Curve:
    """Check a call of `bs`, `cr`, `ns` or `poly`, and count its columns."""
    assert isinstance(call, ast.Call) and isinstance(call.func, ast.Name)
    function, names = call.func.id, _OPTIONS[call.func.id]
    example = "poly(x, 2)" if function == "poly" else f"{function}(x, df=4)"
    fault = InputError(
        f"The term {text_of(call)[:60]!r} is not allowed. Write it as {example}, with at most "
        f"{_MOST_COLUMNS} columns. Its options are {', '.join(names)}."
    )
    try:
        given = dict(zip(names, call.args[1:], strict=False))
        given |= {str(option.arg): option.value for option in call.keywords}
        options = {name: ast.literal_eval(node) for name, node in given.items()}
        if "knots" in options:
            options["knots"] = sorted(map(float, np.ravel(options["knots"])))
        options |= {name: float(options[name]) for name in _BOUNDS if name in options}
    except (ValueError, TypeError, OverflowError) as error:
        raise fault from error
    degree = options.setdefault("degree", 1 if function == "poly" else 3)
    numbers = [*options.get("knots", ()), *(options.get(name, 0) for name in _BOUNDS)]
    if (
        given.keys() - set(names)
        or {"df", "knots"} <= given.keys()
        or not all(type(x) is int for x in (degree, options.get("df", 0)))
        or not all(abs(number) < 1e100 for number in numbers)
        or options.get("constraints", "center") != "center"
    ):
        raise fault
    spans = bool(options.get("include_intercept", function == "cr" and "constraints" not in given))
    # The number of columns that it has without an inner knot.
    fewest = {"bs": degree + spans, "cr": 1 + spans, "ns": 1, "poly": degree}[function]
    inner = options["df"] - fewest if "df" in options else len(options.get("knots", ()))
    if inner < (function in ("cr", "ns")) or not (
        0 < fewest + inner <= _MOST_COLUMNS and 0 <= degree <= _HIGHEST_DEGREE
    ):
        raise fault
    return Curve(function, options, fewest + inner, inner, spans)


def contrasts_of(kind: str, levels: Sequence[str]) -> Contrasts:
    """The columns of one of `CONTRASTS`."""
    from formulaic.transforms import ContrastsRegistry

    if len(levels) < 2:
        return Contrasts(contrasts={})
    matrix = getattr(ContrastsRegistry, kind.lower())().get_coding_matrix(list(levels))
    return Contrasts(contrasts={str(name): x.to_dict() for name, x in matrix.astype(float).items()})


def learn(
    part: str, terms: Sequence[str], variables: Variables, given: Codings, earlier: Codings
) -> tuple[list[str], dict[str, Coding], list[str]]:
    """The terms that these rows can code, their codings, and a note on the others.

    `given` codings stand as they are. `earlier` ones are a prior's: its splines are kept, so that
    its curve is not lost between other knots, and its centres serve where the rows have none.
    """
    codings: dict[str, Coding] = {}
    failed: dict[str, None] = {}
    for term in terms:
        for need in needs_of([term]):
            if need.text in codings:
                continue
            found = given.get(need.text)
            if found is None and (need.kind is not Curves or need.text not in earlier):
                with np.errstate(all="ignore"):
                    values = np.atleast_1d(need.argument(variables, codings)).astype(float)
                refuse_infinite(part, need.text, values)
                found = _learnt(need.text, values)
            if (found := found or earlier.get(need.text)) is None:
                failed[need.text] = None
                break
            codings[need.text] = found
    kept = [term for term in terms if all(need.text in codings for need in needs_of([term]))]
    names = ", ".join(f"{part}.{text}" for text in failed)
    return (
        kept,
        codings,
        [f"Not identified, and left out for too few values: {names}."] * bool(names),
    )


def refuse_infinite(part: str, term: str, values: Floats) -> None:
    """Refuse a term that cannot be computed on some rows."""
    if wrong := np.count_nonzero(~(np.abs(values) < 1e100)):
        raise InputError(
            f"The {part} term {term} has no finite value on {wrong:,} rows. "
            "For a variable that can be 0, write log1p(x) in place of log(x)."
        )


def rounded_range(low: float, high: float) -> tuple[float, float]:
    """Outwards, to two significant figures. An extreme is one deal's own figure, which a model
    file must not give away."""

    def up(value: float) -> float:
        unit = 10.0 ** (math.floor(math.log10(abs(value))) - 1) if value else 1.0
        return float(f"{math.ceil(round(value / unit, 9)) * unit:.3g}")

    return -up(-low), up(high)


def _learnt(text: str, values: Floats) -> Coding | None:
    call, distinct = tree_of(text), len(np.unique(values))
    assert isinstance(call, ast.Call) and isinstance(call.func, ast.Name)
    if distinct < 2 or np.ptp(values) < 1e-12 * np.abs(values).max():
        return None
    if call.func.id not in _OPTIONS:
        state = _state(_fitted(f"{call.func.id}(x)", values))
        return Standard(centre=float(state["center"]), scale=float(state["scale"] or 1))
    curve = curve_options(call)
    low, high = _outer_knots(values, curve.options)
    if curve.function == "poly":
        return _polynomial(curve, values, low, high) if distinct > curve.columns else None
    inner = curve.options.get("knots") or _inner_knots(curve, values, low, high)
    if not low < high or not all(low <= knot <= high for knot in inner):
        raise InputError(
            f"The knots of {text} must lie between its bounds, which are {low:g} and {high:g}."
        )
    if curve.function == "bs":
        degree = curve.options["degree"]
        knots = (*[low] * (degree + 1), *inner, *[high] * (degree + 1))
        weights = np.eye(len(knots) - degree - 1)[-curve.columns :]
        return Curves(knots=knots, degree=degree, weights=weights.tolist(), held=True)
    if len({low, *inner, high}) < len(inner) + 2:
        return None
    centred = ", constraints='center'" * ("constraints" in curve.options)
    arguments = f"knots={inner}, lower_bound={low}, upper_bound={high}{centred}"
    spec, at = _fitted(f"cr(x, {arguments})", values.clip(low, high)), np.r_[low, inner, high]
    return _through(at, _columns(spec, at)[:, -curve.columns :], 3, natural=True)


def _outer_knots(values: Floats, options: dict[str, Any]) -> tuple[float, float]:
    """An extreme is one deal's own figure, so each is rounded outwards, to a tenth of the range
    or less. Beside an intercept, that does not change a B-spline's fit."""
    unit = 10.0 ** (math.floor(math.log10(np.ptp(values))) - 1)
    low, high = math.floor(values.min() / unit) * unit, math.ceil(values.max() / unit) * unit
    return options.get("lower_bound", _tidy(low)), options.get("upper_bound", _tidy(high))


def _inner_knots(curve: Curve, values: Floats, low: float, high: float) -> list[float]:
    """At quantiles, as in R. A quantile may be one deal's figure too, so each is rounded, by at
    most 0.5% of the way to its neighbour."""
    inside = values[(values >= low) & (values <= high)]
    if not curve.inner_knots or not len(inside):
        return np.linspace(low, high, curve.inner_knots + 2)[1:-1].tolist()  # type: ignore[no-any-return]
    # mgcv, whose splines `cr` makes, takes each value once.
    inside = np.unique(inside) if curve.function == "cr" else inside
    knots = np.quantile(inside, np.linspace(0, 1, curve.inner_knots + 2)[1:-1])
    gaps = np.abs(knots[:, None] - np.r_[low, knots, high])
    units = 10.0 ** (np.floor(np.log10(np.where(gaps > 0, gaps, np.inf).min(axis=1))) - 2)
    return [_tidy(knot) for knot in (np.round(knots / units) * units).clip(low, high)]


def _tidy(number: float) -> float:
    return float(f"{number:.13g}") + 0.0


def _polynomial(curve: Curve, values: Floats, low: float, high: float) -> Curves:
    raw, at = bool(curve.options.get("raw")), np.linspace(low, high, curve.columns + 1)
    spec = _fitted(f"poly(x, {curve.columns}, raw={raw})", values)
    return _through(at, _columns(spec, at), curve.columns, natural=False)


def _through(at: Floats, columns: Floats, degree: int, natural: bool) -> Curves:
    from scipy.interpolate import make_interp_spline

    spline = make_interp_spline(at, columns, degree, bc_type="natural" if natural else None)
    knots, weights = spline.t.tolist(), spline.c.T.tolist()
    return Curves(knots=knots, degree=degree, weights=weights, held=natural)


def _fitted(call: str, values: Floats) -> Any:
    from formulaic import model_matrix

    return model_matrix(f"0 + {call}", pd.DataFrame({"x": values}), context={}).model_spec


def _state(spec: Any) -> Any:
    return next(iter(spec.transform_state.values()))


def _columns(spec: Any, at: Floats) -> Floats:
    return np.asarray(spec.get_model_matrix(pd.DataFrame({"x": at})), dtype=float)
