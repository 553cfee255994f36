"""Work side by side: in threads, which serve because the kernels release the GIL, or on any executor.

Forking after JAX has started hangs, so a process pool should use the "spawn" method.
"""

import math
import os
import pickle
import traceback
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import ExitStack, contextmanager
from functools import cached_property
from importlib.metadata import version
from itertools import islice
from threading import Lock
from typing import Any, Generic, TypeVar

from threadpoolctl import ThreadpoolController

from ..errors import InputError, require_whole
from . import cgroups

MOST_WAITING = 128
_DASK_IS_GONE = ("ClosedClientError", "CommClosedError")  # by name, since Dask is optional
Value = TypeVar("Value")


def available_cores() -> int:
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(visible, cgroups.cores()))


class _OneBlasThread:
    """While any task runs. More threads would fight with the other tasks, and change the rounding."""

    def __init__(self) -> None:
        self._lock, self._users, self._limit = Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._limit.enter_context(ThreadpoolController().limit(limits=1))
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._limit.close()


one_blas_thread = _OneBlasThread()


class Shared(Generic[Value]):
    """What many tasks read. It is pickled once, and each process unpickles it once."""

    def __init__(self, value: Value) -> None:
        self.value = value

    @cached_property
    def _parcel(self) -> tuple[str, str, bytes]:
        import cloudpickle  # a scenario can hold a user's function

        return version("bayes-choice"), uuid.uuid4().hex, cloudpickle.dumps(self.value)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, self._parcel


_LATEST: dict[str, Shared[Any]] = {}


def _unpacked(sender: str, token: str, data: bytes) -> Shared[Any]:
    if (own := version("bayes-choice")) != sender:
        raise InputError(f"a worker has bayes-choice {own}, and this machine has {sender}; install the same")
    if (shared := _LATEST.get(token)) is None:
        _LATEST.clear()
        shared = _LATEST[token] = Shared(pickle.loads(data))
    return shared


def _task(function: Callable[..., Value], *arguments: Any) -> Value:
    with one_blas_thread:
        return function(*arguments)


@contextmanager
def _losing_workers() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if isinstance(error, BrokenExecutor):
            raise ConnectionError(f"a worker died, perhaps for lack of memory: {error}") from None
        if isinstance(error, CancelledError) or type(error).__name__ in _DASK_IS_GONE:
            raise ConnectionError("the cluster's scheduler has gone away, or has cancelled the work") from None
        raise


def _lost_on_the_way(future: Future[Any]) -> bool:
    """If a worker goes while its result is fetched, Dask's executor takes the result for an error, and fails on it."""
    if future.cancelled() or not isinstance(error := future.exception(), TypeError | ValueError):
        return False
    modules = [frame.f_globals.get("__name__") for frame, _ in traceback.walk_tb(error.__traceback__)]
    return modules == ["distributed.cfexecutor"] and "unpack" in str(error)


class Workers:
    """Tasks in progress, each under a key. A task must not change its arguments, since a cluster may repeat it."""

    def __init__(self, executor: Executor, *, local: bool) -> None:
        self.local = local
        self._executor, self._tasks = executor, dict[Future[Any], tuple[Any, ...]]()

    def start(self, key: Any, function: Callable[..., Any], *arguments: Any) -> None:
        with _losing_workers():
            self._tasks[self._executor.submit(_task, function, *arguments)] = key, function, *arguments

    def finished(self) -> Iterator[tuple[Any, Any]]:
        """Keys and results as they come, including those of tasks that are started meanwhile."""
        while self._tasks:
            wait(self._tasks, return_when=FIRST_COMPLETED)
            future = next(future for future in self._tasks if future.done())  # in order: results before a failure
            if _lost_on_the_way(future):
                self.start(*self._tasks.pop(future))
                continue
            with _losing_workers():
                result = future.result()
            yield self._tasks.pop(future)[0], result

    def through(self, tasks: Iterable[tuple[Any, ...]]) -> Iterator[tuple[Any, Any]]:
        """`finished` for many tasks, each the arguments of `start`. A cluster is not sent them all at once."""
        waiting = iter(tasks)
        for task in islice(waiting, MOST_WAITING):
            self.start(*task)
        for pair in self.finished():
            for task in islice(waiting, 1):
                self.start(*task)
            yield pair

    def cancel(self) -> None:
        for future in self._tasks:
            future.cancel()


def local_tasks(executor: Executor | None, cores: int | None) -> int:
    """How many tasks run at once in this process."""
    require_whole(1, cores=1 if cores is None else cores)
    if executor is not None and not isinstance(executor, Executor):
        hint = "; for Dask, pass client.get_executor()" if hasattr(executor, "get_executor") else ""
        raise InputError(f"executor must be a concurrent.futures.Executor, not a {type(executor).__name__}{hint}")
    if executor is not None and cores is not None:
        raise InputError("give cores or an executor (a cluster), not both")
    return 0 if executor is not None else cores or available_cores()


@contextmanager
def workers_on(executor: Executor | None, cores: int | None) -> Iterator[Workers]:
    """Without an executor, threads on this many cores, or on all. After a failure, waiting tasks are cancelled."""
    threads = local_tasks(executor, cores)
    with one_blas_thread, ExitStack() as stack:
        workers = Workers(executor or stack.enter_context(ThreadPoolExecutor(threads)), local=executor is None)
        stack.callback(workers.cancel)
        yield workers
