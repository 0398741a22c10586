"""Run independent chunks of work on threads or on a Dask cluster, with the same result."""

import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np

from jcurve.core.errors import InputError
from jcurve.core.limits import MAX_JOBS, check_count
from jcurve.core.progress import step

if TYPE_CHECKING:
    from distributed import Client

Scheduler: TypeAlias = "str | Client | None"
Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_PATIENCE_SECONDS = 5


def chunk_rng(seed: int, *key: int) -> np.random.Generator:
    """The random stream of one chunk. It depends on `seed` and `key`, never on who runs it."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


def chunks(total: int, size: int) -> list[tuple[int, int]]:
    """`total` items as (chunk number, item count) pairs, of `size` items but for the last."""
    return [(n, min(size, total - start)) for n, start in enumerate(range(0, total, size))]


@dataclass(frozen=True)
class Workers:
    """Where chunks run: on `jobs` local cores (all by default), or through a Dask scheduler."""

    jobs: int | None = None
    scheduler: Scheduler = None
    progress: bool = False

    def __post_init__(self) -> None:
        if self.jobs not in (None, -1):
            check_count("jobs", self.jobs, 1, MAX_JOBS)

    def map(
        self, function: Callable[[Task], Outcome], tasks: Sequence[Task], label: str
    ) -> Iterator[Outcome]:
        """`function` of each task, in the order of `tasks`, a few at a time."""
        run = self._on_threads if self.scheduler is None else self._on_cluster
        with step(label, len(tasks), self.progress) as advance:
            for outcome in run(function, tasks):
                advance()
                yield outcome

    def _on_threads(
        self, function: Callable[[Task], Outcome], tasks: Sequence[Task]
    ) -> Iterator[Outcome]:
        from joblib import Parallel, delayed

        # The chunks already fill the cores; BLAS threads would only fight over them.
        with _thread_pools(len(sys.modules)).limit(limits=1, user_api="blas"):
            if self.jobs == 1 or len(tasks) == 1:
                yield from map(function, tasks)
            else:
                pool = Parallel(n_jobs=self.jobs or -1, backend="threading", return_as="generator")
                yield from pool(delayed(function)(task) for task in tasks)

    def _on_cluster(
        self, function: Callable[[Task], Outcome], tasks: Sequence[Task]
    ) -> Iterator[Outcome]:
        with _connected(self.scheduler) as client:
            # Sent once, as a task and not scattered: the scheduler can then make it again
            # when the only worker that held it dies.
            shared = client.submit(_Parcel.open, _Parcel(function), pure=False)
            window = 4 * sum(client.nthreads().values())
            pending: deque[Any] = deque()
            for task in tasks:
                pending.append(client.submit(_call, shared, _Parcel(task), pure=False))
                if len(pending) > window:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()


@lru_cache(maxsize=1)
def _thread_pools(modules_loaded: int) -> Any:
    """Searching the process for them is slow, and only an import can bring a new one."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _Parcel:
    """Hides a value from Dask, which would otherwise search it for keys and rebuild it."""

    def __init__(self, content: Any) -> None:
        self.content = content

    def open(self) -> Any:
        return self.content


def _call(function: Callable[[Any], Outcome], task: _Parcel) -> Outcome:
    return function(task.open())


@contextmanager
def _connected(scheduler: Scheduler) -> Iterator["Client"]:
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise InputError(
            "A scheduler needs Dask. Install jcurve with its dask extra: pip install '.[dask]'."
        ) from error
    try:
        given = scheduler if isinstance(scheduler, Client) else None
        client = given or Client(str(scheduler), timeout=_PATIENCE_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler}. Start one with `dask scheduler`, "
            "or leave out --scheduler to run on this machine."
        ) from error
    try:
        with nullcontext() if given else client:
            yield _staffed(client)
    except (CancelledError, KilledWorker, OSError) as error:
        raise InputError(
            f"The Dask cluster did not finish the work ({type(error).__name__}). Check that it is "
            "still running, and that each worker has this version of jcurve and enough memory."
        ) from error


def _staffed(client: "Client") -> "Client":
    try:
        client.wait_for_workers(1, timeout=_PATIENCE_SECONDS)
    except TimeoutError as error:
        raise InputError(
            "The Dask scheduler has no workers. Start one with `dask worker ADDRESS`."
        ) from error
    return client
