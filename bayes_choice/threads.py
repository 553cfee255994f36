"""Work side by side. Threads serve because the kernels release the GIL, and forking after JAX starts hangs."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from threading import Event
from typing import TypeVar

from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Result = TypeVar("Result")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def side_by_side(
    task: Callable[[Item], Result], items: Iterable[Item], cores: int | None, stop: Event | None = None
) -> list[Result]:
    """Results in order. After Ctrl-C or a failure, `stop` is set so that long tasks can end early."""
    with threadpool_limits(1), ThreadPoolExecutor(cores or available_cores()) as pool:
        futures = [pool.submit(task, item) for item in items]
        try:
            for future in wait(futures, return_when=FIRST_EXCEPTION).done:
                future.result()
        except BaseException:
            if stop is not None:
                stop.set()
            pool.shutdown(cancel_futures=True)
            raise
        return [future.result() for future in futures]
