"""Ctrl-C, and SIGTERM, with which Slurm, Docker and Kubernetes end a job."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Terminated(SystemExit):
    """It ends a program as the signal would have, but lets the work be saved on the way out."""


def _terminate(*details: object) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a launcher often passes it on again, which would cut the save short
    raise Terminated(128 + signal.SIGTERM)


@contextmanager
def ending_on_sigterm() -> Iterator[None]:
    """Within the block, the signal raises `Terminated`. A program's own handler stays in charge."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, _terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Either signal takes effect only once the block ends.

    `np.savez` needs this: interrupted midway, zipfile raises an error of its own in place of the interruption.
    """
    is_main = threading.current_thread() is threading.main_thread()
    held = [number for number in (signal.SIGINT, signal.SIGTERM) if is_main and callable(signal.getsignal(number))]
    arrived: list[int] = []
    handlers = {number: signal.signal(number, lambda number, frame: arrived.append(number)) for number in held}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if arrived:
            signal.raise_signal(arrived[0])
