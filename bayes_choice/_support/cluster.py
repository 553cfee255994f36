"""A Dask cluster as an executor."""

import logging
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from ..errors import InputError, note

CONNECT_SECONDS = 15


@contextmanager
def cluster_at(address: str | None) -> Iterator[Executor | None]:
    """The executor of the scheduler at this address, or None for no address. Dask repeats a dead worker's tasks."""
    if address is None:
        yield None
        return
    try:
        import dask
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("a cluster needs Dask: in the checkout, run pip install '.[dask]'") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address!r}: {error}") from None
    # Each task carries the market, by design: then no worker holds anything that could be lost with it.
    with client, dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
        if not client.nthreads():
            note(f"The cluster at {address} has no workers yet. The work starts when one joins.")
        try:
            yield client.get_executor(pure=False)
        except KilledWorker as error:
            raise OSError(f"workers keep dying, perhaps for lack of memory: {error}") from None
        except Exception as error:
            if client.status == "running":
                raise
            # Dask then fails in many ways, depending on where each task had got to, and logs tracebacks as it closes.
            logging.disable(logging.CRITICAL)
            try:
                client.close()
            finally:
                logging.disable(logging.NOTSET)
            raise ConnectionError(f"the scheduler has gone away from {address}") from error
