"""Put a run's files into the output folder whole, or leave the folder as it was.

`run.json` lists each file that jcurve wrote, with its hash. Only a listed file that still has
that hash may be replaced.
"""

import hashlib
import json
import os
import secrets
import shutil
import signal
import threading
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from jcurve.core.errors import InputError

RECORD = "run.json"
# These describe a whole run, so an old one must not stand beside new tables.
_OVERVIEWS = ("report.html", "tables.xlsx")


def publish(
    out: Path,
    writers: Mapping[str, Callable[[Path], object]],
    record: Mapping[str, Any],
    inputs: Collection[Path],
) -> None:
    """Write each named file with its writer, then move them all into `out` at once."""
    try:
        with _staging(out) as stage:
            for name, write in writers.items():
                write(stage / name)
            written = {name: _sha256(stage / name) for name in writers}
            ours, same_job = _earlier_outputs(out, record["job"])
            protected = {path.resolve() for path in inputs}
            _refuse_to_overwrite(out, written, ours, protected)
            stale = [
                name
                for name in {*same_job, *_OVERVIEWS} & ours.keys() - written.keys()
                if (out / name).resolve() not in protected
            ]
            kept = {n: sha for n, sha in ours.items() if n not in written and n not in stale}
            content = {**record, "outputs": written, "earlier_outputs": kept}
            (stage / RECORD).write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")
            _swap(stage, out, [*written, RECORD], stale)
    except OSError as error:
        raise InputError(
            f"cannot be written ({error.strerror or error}). Nothing in it was changed. "
            "Free some space, close any open file, or choose another --out.",
            file=str(out),
        ) from error


@contextmanager
def _staging(out: Path) -> Iterator[Path]:
    """A scratch folder inside `out`, so that moving a file from it is a rename."""
    if out.exists() and not out.is_dir():
        raise InputError("is a file. Give --out a folder.", file=str(out))
    created = [folder for folder in (out, *out.parents) if not folder.exists()]
    out.mkdir(parents=True, exist_ok=True)
    stage = out / f".jcurve-{secrets.token_hex(8)}"
    try:
        # Not mkdtemp: on Windows its owner-only access would stay with the files moved out of it.
        stage.mkdir()
        yield stage
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        with suppress(OSError):
            for folder in created:
                folder.rmdir()


def _earlier_outputs(out: Path, job: str) -> tuple[dict[str, str], set[str]]:
    """The unchanged files that jcurve wrote here, and those that a run of `job` just wrote."""
    if not os.path.lexists(out / RECORD):
        return {}, set()
    try:
        record = json.loads((out / RECORD).read_bytes())
        listed = {**record["earlier_outputs"], **record["outputs"]}
        same_job = set(record["outputs"]) if record["job"] == job else set()
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise _not_ours(out / RECORD) from error
    present = (path for path in out.iterdir() if path.name in listed and path.is_file())
    return {p.name: listed[p.name] for p in present if _sha256(p) == listed[p.name]}, same_job


def _refuse_to_overwrite(
    out: Path, written: Mapping[str, str], ours: Mapping[str, str], inputs: Collection[Path]
) -> None:
    for name, sha256 in written.items():
        target = out / name
        if not os.path.lexists(target) or (target.is_file() and _sha256(target) == sha256):
            continue
        if target.resolve() in inputs:
            raise InputError(
                "is an input of this run, and an output would overwrite it. Choose another --out.",
                file=str(target),
            )
        if name not in ours:
            raise _not_ours(target)


def _not_ours(path: Path) -> InputError:
    return InputError(
        "was not written by jcurve, or has been edited since, so it will not be overwritten. "
        "Move it, or choose another --out.",
        file=str(path),
    )


def _swap(stage: Path, out: Path, names: list[str], stale: list[str]) -> None:
    retired = stage / "retired"
    retired.mkdir()
    moves = [(out / n, retired / n) for n in [*names, *stale] if os.path.lexists(out / n)]
    moves += [(stage / name, out / name) for name in names]
    done: list[tuple[Path, Path]] = []
    with _signals_held():
        try:
            for origin, target in moves:
                origin.replace(target)
                done.append((origin, target))
        except BaseException:
            for origin, target in reversed(done):
                target.replace(origin)
            raise


@contextmanager
def _signals_held() -> Iterator[None]:
    """Let Ctrl-C or a kill request wait until the renames are over."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    handlers = {
        number: signal.signal(number, lambda caught, _: received.append(caught))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler or signal.SIG_DFL)
        for caught in received:
            signal.raise_signal(caught)


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
