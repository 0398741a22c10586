"""Read a TOML file of settings."""

import hashlib
import json
import os
import re
import tomllib
from typing import Any

from jcurve.core.errors import InputError
from jcurve.data.table import Source, local_path

_MAX_BYTES = 2**20
_COMMENT_OR_TEXT = re.compile(r"""#.*|'[^'\n]*'|"(?:[^"\\\n]|\\.)*\"""")
_LIKE_A_PATH = re.compile(r'^"(?:[A-Za-z]:|\.\.?)\\|\.[A-Za-z]{3,7}"$')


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
        text = content.decode(json.detect_encoding(content))
        _refuse_backslashes(text, file.name)
        document = tomllib.loads(text)
    except UnicodeDecodeError as error:
        raise InputError("is not UTF-8. Save it as UTF-8.", file=file.name) from error
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"is not valid TOML: {error}. Put text in straight quotes, write numbers with a "
            "decimal point and no commas, and use / in paths, not a backslash.",
            file=file.name,
        ) from error
    source = Source(file.name, hashlib.sha256(content).hexdigest(), file.resolve())
    return document, source


def _refuse_backslashes(text: str, file: str) -> None:
    """TOML would refuse most such paths obscurely, and read a line break into the others."""
    for number, line in enumerate(text.splitlines(), 1):
        for quoted in _COMMENT_OR_TEXT.findall(line):
            lone = "\\" in re.sub(r'\\[\\"]|\\u[0-9A-Fa-f]{4}', "", quoted)
            if quoted.startswith('"') and lone and _LIKE_A_PATH.search(quoted):
                raise InputError(
                    f"line {number}: between double quotes, TOML takes a backslash for an escape. "
                    f"Write the path with /, or in single quotes: '{quoted[1:-1]}'.",
                    file=file,
                )
