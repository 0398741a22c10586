"""What all models share: frozen, validated parameters that save as plain JSON."""

import os
import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from jcurve.core.errors import InputError, suggestion


class Parameters(BaseModel):
    """A frozen group of finite parameters. Unknown names are refused."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class Model(Parameters):
    """A fitted or published model: all that passes from estimation to simulation."""

    kind: str
    format_version: int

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
    found = f", not {str(given)[:40]}" if isinstance(given, int | float | str) else ""
    return f"{place + ': ' if place else ''}{message[:1].lower()}{message[1:]}{found}."
