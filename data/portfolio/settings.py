"""Read a TOML file of settings."""

import hashlib
import json
import os
import tomllib
from typing import Any

from jcurve.core.errors import InputError
from jcurve.data.table import Source, local_path

_MAX_BYTES = 2**20


def read_settings(path: str | os.PathLike[str]) -> tuple[dict[str, Any], Source]:
    """The file's settings, and the record of the file."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Settings come from a TOML file, not from a {type(path).__name__}.")
    file = local_path(path)
    try:
        with file.open("rb") as opened:
            content = opened.read(_MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"cannot be opened ({reason}).", file=str(file)) from error
    if len(content) > _MAX_BYTES:
        raise InputError("is over the limit of 1 MiB for a file of settings.", file=file.name)
    try:
        # JSON's detection also knows the byte-order marks and UTF-16 that Windows editors write.
        document = tomllib.loads(content.decode(json.detect_encoding(content)))
    except UnicodeDecodeError as error:
        raise InputError("is not UTF-8. Save it as UTF-8.", file=file.name) from error
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"is not valid TOML: {error}. Put text in straight quotes, write numbers with a "
            "decimal point and no commas, and use / in paths.",
            file=file.name,
        ) from error
    source = Source(file.name, hashlib.sha256(content).hexdigest(), file.resolve())
    return document, source
