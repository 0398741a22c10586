"""The scratch folder in which a run writes, and what to do with one that a killed run left."""

import hashlib
import json
import os
import re
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from jcurve.core.errors import InputError

RECORD = "run.json"
RETIRED = "retired"
"""Inside the scratch folder: the earlier files, while the new ones take their place."""
_NAME = re.compile(r"\.jcurve-[0-9a-f]{16}")
_LOCK = ".lock"


@contextmanager
def staging(out: Path) -> Iterator[Path]:
    """A scratch folder inside `out`, so that moving a file from it is a rename."""
    if out.exists() and not out.is_dir():
        raise InputError("is a file. Give --out a folder.", file=str(out))
    created = [folder for folder in (out, *out.parents) if not folder.exists()]
    out.mkdir(parents=True, exist_ok=True)
    _clear_abandoned(out)
    stage = out / f".jcurve-{secrets.token_hex(8)}"
    try:
        # Not mkdtemp: on Windows its owner-only access would stay with the files moved out of it.
        stage.mkdir()
        with (stage / _LOCK).open("w") as held:
            # Some network drives have no locks. There, no run's folder is taken as abandoned.
            with suppress(OSError):
                _lock(held)
            yield stage
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        with suppress(OSError):
            for folder in created:
                folder.rmdir()


def sha256(path: Path) -> str:
    """The hash of a file, as `run.json` lists it."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _lock(file: IO[str]) -> None:
    """Take the lock, which ends with its process, or raise `OSError` if another run has it."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _clear_abandoned(out: Path) -> None:
    for stage in [path for path in out.iterdir() if _NAME.fullmatch(path.name)]:
        with suppress(OSError, ValueError, KeyError, TypeError):
            if not stage.is_symlink():
                with (stage / _LOCK).open("a") as held:
                    _lock(held)
                    _undo_swap(stage, out)
                shutil.rmtree(stage)


def _undo_swap(stage: Path, out: Path) -> None:
    """Bring the earlier files back, if the run was killed before its record arrived."""
    if not ((stage / RETIRED).is_dir() and (stage / RECORD).exists()):
        return
    written = json.loads((stage / RECORD).read_bytes())["outputs"]
    for path in list(out.iterdir()):
        arrived = path.name in written and not (stage / path.name).exists()
        if arrived and path.is_file() and sha256(path) == written[path.name]:
            path.replace(stage / path.name)
    for path in list((stage / RETIRED).iterdir()):
        if not os.path.lexists(out / path.name):
            path.replace(out / path.name)
