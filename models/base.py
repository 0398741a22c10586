"""What all models share: frozen, validated parameters that save as plain JSON."""

import os
import reprlib
import secrets
from collections.abc import Mapping
from html import escape
from pathlib import Path
from textwrap import shorten
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from jcurve.core.errors import InputError, suggestion

_MOST_COLUMNS = 12
_BRIEF = reprlib.Repr()
_BRIEF.maxdict, _BRIEF.maxlevel, _BRIEF.maxother = 8, 2, 80


class Parameters(BaseModel):
    """A frozen group of finite parameters. Unknown names are refused."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __repr__(self) -> str:
        fields = (f"{name}={_BRIEF.repr(value)}" for name, value in self)
        return shorten(f"{type(self).__name__}({', '.join(fields)})", 1000, placeholder=" …)")

    __str__ = __repr__


class Model(Parameters):
    """A fitted or published model: all that passes from estimation to simulation."""

    kind: str
    format_version: int

    def __repr__(self) -> str:
        names = ", ".join(getattr(self, "segments", ()))
        listed = shorten(names, 160, placeholder=" …") or "none"
        return f"<{type(self).__name__} of kind {self.kind}; segments: {listed}>"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        """Each parameter that can be set, with a column for each of the first segments."""
        places, segments = self._places(self.model_dump()), list(getattr(self, "segments", ()))
        own = {
            segment: {n.removeprefix(f"{segment}.") for n in places if n.startswith(f"{segment}.")}
            for segment in segments
        }
        whole = {f"{segment}.{name}" for segment, names in own.items() for name in names}
        rows = ["".join(f"<th>{escape(text)}</th>" for text in ["", *segments[:_MOST_COLUMNS]])]
        for name in (name for name in places if name not in whole):
            shared = None if any(name in names for names in own.values()) else places[name]
            found = (
                places.get(f"{segment}.{name}", shared) for segment in segments[:_MOST_COLUMNS]
            )
            values = (place and place[0][0].get(place[0][1]) for place in found)
            cells = (f"{value:.4g}" if isinstance(value, float) else "" for value in values)
            rows.append(f"<th>{escape(name)}</th>" + "".join(f"<td>{cell}</td>" for cell in cells))
        table = "".join(f"<tr>{row}</tr>" for row in rows)
        return (
            f"<div><b>{escape(repr(self)[1:-1])}</b><div style='max-height:30em;overflow:auto'>"
            f"<table>{table}</table></div><p><small><code>.with_values({{name: value}})</code> "
            "gives a changed copy, and <code>.save(path)</code> writes the file.</small></p></div>"
        )

    def to_json(self) -> str:
        """The text of the model file."""
        return self.model_dump_json(indent=2) + "\n"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model file, whole or not at all."""
        target = Path(path).expanduser()
        draft = target.parent / f".{target.name}.{secrets.token_hex(4)}"
        try:
            try:
                draft.write_text(self.to_json(), encoding="utf-8")
                draft.replace(target)
            finally:
                draft.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"cannot be written ({error.strerror}).", file=str(path)) from error

    def with_values(self, values: Mapping[str, float]) -> Self:
        """A copy with parameters overridden, as `--set` does.

        A name is `part.term`, for every segment that has it, or `segment.part.term`.
        """
        document = self.model_dump()
        places = self._places(document)
        for name, value in values.items():
            if name not in places:
                raise InputError(f"The model has no parameter {name}. {suggestion(name, places)}")
            for holder, key in places[name]:
                holder[key] = value
        try:
            return self.model_validate(document)
        except ValidationError as error:
            raise InputError(f"Cannot set that value: {first_fault(error)}") from error

    def _places(self, document: dict[str, Any]) -> dict[str, list[tuple[dict[str, Any], str]]]:
        """Where each name that can be set lives in the model's dump.

        This finds `segments[segment][part][term]`; a model of another shape overrides it.
        """
        places: dict[str, list[tuple[dict[str, Any], str]]] = {}
        for segment, parts in document["segments"].items():
            for part, terms in parts.items():
                for term, value in terms.items() if isinstance(terms, dict) else ():
                    if isinstance(value, float):
                        for name in (f"{part}.{term}", f"{segment}.{part}.{term}"):
                            places.setdefault(name, []).append((terms, term))
        return places


def first_fault(error: ValidationError) -> str:
    """The first of pydantic's complaints, as one sentence that names the field."""
    fault = error.errors()[0]
    place = ".".join(str(step) for step in fault["loc"])
    message = fault["msg"].removeprefix("Value error, ").rstrip(".")
    given = fault["input"]
    # A number in quotes, or an empty text, would seem to be refused for no reason.
    quoted = isinstance(given, str) and not any(map(str.isalpha, given))
    shown = f'the text "{given[:40]}"' if quoted else str(given)[:40]
    found = f", not {shown}" if isinstance(given, int | float | str) else ""
    return f"{place + ': ' if place else ''}{message[:1].lower()}{message[1:]}{found}."
