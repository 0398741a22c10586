"""Put a run's files into the output folder whole, or leave the folder as it was.

`run.json` lists each file that jcurve wrote, with its hash. Only a listed file that still has
that hash may be replaced.
"""

import json
import os
import signal
import threading
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jcurve.core.errors import InputError
from jcurve.reports.staging import RECORD, RETIRED, sha256, staging

# These describe a whole run, so an old one must not stand beside new tables.
_OF_EVERY_JOB = (
    "report.html",
    "annex.html",
    "tables.xlsx",
    "data_checks.csv",
    "reconciliation.csv",
)
_HELD = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


def publish(
    out: Path,
    writers: Mapping[str, Callable[[Path], object]],
    record: Mapping[str, Any],
    inputs: Collection[Path],
) -> None:
    """Write each named file with its writer, then move them all into `out` at once."""
    try:
        with staging(out) as stage:
            for name, write in writers.items():
                write(stage / name)
            written = {name: sha256(stage / name) for name in writers}
            ours, jobs = _earlier_outputs(out)
            protected = {path.resolve() for path in inputs}
            _refuse_to_overwrite(out, written, ours, protected)
            stale = _stale(jobs, written, record["job"])
            stale = [name for name in stale if (out / name).resolve() not in protected]
            kept = {n: sha for n, sha in ours.items() if n not in written and n not in stale}
            content = {**record, "outputs": written, "earlier_outputs": kept}
            content["earlier_jobs"] = {name: jobs[name] for name in kept}
            (stage / RECORD).write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")
            _swap(stage, out, [*written, RECORD], stale)
    except UnicodeEncodeError as error:
        raise InputError(
            "a name or a title has a letter that this system's locale cannot spell, so nothing "
            "was written. Set LANG to a UTF-8 locale, or PYTHONUTF8=1.",
            file=str(out),
        ) from error
    except OSError as error:
        raise InputError(
            f"cannot be written ({error.strerror or error}). Nothing in it was changed. "
            "Free some space, close any open file, or choose another --out.",
            file=str(out),
        ) from error


def _earlier_outputs(out: Path) -> tuple[dict[str, str], dict[str, str]]:
    """For each unchanged file that jcurve wrote here, its hash and the job that wrote it."""
    if not os.path.lexists(out / RECORD):
        return {}, {}
    try:
        record = json.loads((out / RECORD).read_bytes())
        listed = {**record["earlier_outputs"], **record["outputs"]}
        jobs = {**record.get("earlier_jobs", {}), **dict.fromkeys(record["outputs"], record["job"])}
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise _not_ours(out / RECORD) from error
    present = (path for path in out.iterdir() if path.name in listed and path.is_file())
    ours = {path.name: listed[path.name] for path in present if sha256(path) == listed[path.name]}
    return ours, {name: str(jobs.get(name, "")) for name in ours}


def _stale(jobs: Mapping[str, str], written: Collection[str], job: str) -> list[str]:
    """The earlier files that would pass for a part of the new result.

    Those are all that the same job wrote, and the tables of any job that loses a table of its own
    to this one. The model of another job stays, as do the tables of a job that is left whole.
    """
    broken = {jobs[name] for name in written if name in jobs and name not in _OF_EVERY_JOB} - {""}
    return [
        name
        for name, writer in jobs.items()
        if name not in written
        and (writer == job or name in _OF_EVERY_JOB or (writer in broken and name.endswith(".csv")))
    ]


def _refuse_to_overwrite(
    out: Path, written: Mapping[str, str], ours: Mapping[str, str], inputs: Collection[Path]
) -> None:
    for name, digest in written.items():
        target = out / name
        if not os.path.lexists(target) or (target.is_file() and sha256(target) == digest):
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
    retired = stage / RETIRED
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
    """Let Ctrl-C, a kill request or a closed terminal wait until the renames are over."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    handlers = {
        number: signal.signal(number, lambda caught, _: received.append(caught)) for number in _HELD
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler or signal.SIG_DFL)
        for caught in received:
            signal.raise_signal(caught)
