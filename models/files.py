"""Open model files and presets."""

import json
import os
import re
from collections.abc import Mapping
from importlib import import_module, resources
from itertools import accumulate
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from jcurve.core.errors import InputError, ModelFileError, suggestion
from jcurve.core.limits import MAX_MODEL_BYTES, MAX_NESTING
from jcurve.models.base import Model, first_fault

ModelSource = Model | str | os.PathLike[str]
M = TypeVar("M", bound=Model)

PRESET = "preset:"
# Imported on demand: opening one kind should not load the other families.
_CLASSES = {"exits": "ExitModel", "funds": "FundModel", "firms": "FirmModel"}
_DYNAMICS = {"marks": "MarksModel"}
_STRINGS = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)


def load_model(source: str | os.PathLike[str]) -> Model:
    """Open a model file, or a published parameter set such as `preset:tausch-2022`.

    Example:
        >>> import jcurve
        >>> model = jcurve.load_model("preset:tausch-2022")
        >>> model.segments["BO"].copula.theta
        1.135
        >>> changed = model.with_values({"copula.theta": 1.5})
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A model is a model file or a preset, not {type(source).__name__}.")
    name = os.fspath(source)
    document = _parse(_preset(name) if name.startswith(PRESET) else _content(name), name)
    kind, version = document.get("kind"), document.get("format_version")
    if not isinstance(kind, str) or kind not in _CLASSES or type(version) is not int:
        raise ModelFileError(
            f"is not a jcurve model: it needs a format_version and a kind ({', '.join(_CLASSES)}). "
            "Use the model.json that jcurve fit wrote.",
            file=name,
        )
    folder = "marks" if (kind, document.get("dynamics")) == ("exits", "marks") else kind
    family: type[Model] = getattr(
        import_module(f"jcurve.models.{folder}.model"), (_CLASSES | _DYNAMICS)[folder]
    )
    newest = getattr(family, "newest_format", family.model_fields["format_version"].default)
    if version > newest:
        raise ModelFileError(
            f"has format version {version}, from a newer jcurve; this one reads up to version "
            f"{newest}. Upgrade jcurve.",
            file=name,
        )
    try:
        return family.model_validate(document)
    except ValidationError as error:
        raise ModelFileError(
            f"{first_fault(error)} Correct it, or fit the model again.", file=name
        ) from error


def as_model(source: ModelSource, family: type[M], values: Mapping[str, float] | None = None) -> M:
    """`source` as a model of one family, with `values` overriding its parameters."""
    model = source if isinstance(source, Model) else load_model(source)
    if not isinstance(model, family):
        wanted = family.model_fields["kind"].default
        raise ModelFileError(
            f"The model is of kind {model.kind}, and this job needs kind {wanted}. "
            f"Make one with jcurve fit {wanted}.",
            file=None if isinstance(source, Model) else os.fspath(source),
        )
    return model.with_values(values) if values else model


def _preset(name: str) -> bytes:
    files = resources.files("jcurve.models.presets").iterdir()
    known = {PRESET + f.name.removesuffix(".json"): f for f in files if f.name.endswith(".json")}
    if name not in known:
        raise ModelFileError(f"There is no {name}. {suggestion(name, known)}")
    return known[name].read_bytes()


def _content(name: str) -> bytes:
    try:
        with Path(name).expanduser().open("rb") as file:
            content = file.read(MAX_MODEL_BYTES + 1)
    except (OSError, ValueError, RuntimeError) as error:
        raise ModelFileError(
            f"cannot be opened ({getattr(error, 'strerror', error)}). "
            f"Give a model file, or {PRESET}NAME.",
            file=name,
        ) from error
    if len(content) > MAX_MODEL_BYTES:
        raise ModelFileError(
            f"is over the limit of {MAX_MODEL_BYTES // 2**20} MiB for a model file.", file=name
        )
    return content


def _parse(content: bytes, name: str) -> dict[str, Any]:
    try:
        text = content.decode(json.detect_encoding(content))
        brackets = re.findall(r"[][{}]", _STRINGS.sub("", text))
        if max(accumulate(1 if b in "[{" else -1 for b in brackets), default=0) > MAX_NESTING:
            raise ModelFileError(f"is nested deeper than the limit of {MAX_NESTING}.", file=name)
        document = json.loads(text)
    except ValueError as error:
        raise ModelFileError(
            f"is cut short or is not JSON ({error}). Use the model.json that jcurve fit wrote.",
            file=name,
        ) from error
    return document if isinstance(document, dict) else {}
