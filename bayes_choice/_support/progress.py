"""A progress bar for terminals and notebooks, which leaves logs and pipes clean."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn


@contextmanager
def progress_bar(label: str, total: int, show: bool) -> Iterator[Callable[..., None]]:
    """Yields a function to call with `completed`, a new `total` or a `status`."""
    console = Console(stderr=True)
    live = console.is_terminal or console.is_jupyter
    columns = (TextColumn(label), BarColumn(20), MofNCompleteColumn(), TimeElapsedColumn())
    status = TextColumn("{task.fields[status]}", markup=False)
    with Progress(*columns, status, console=console, disable=not (show and live), refresh_per_second=2) as bar:
        task, start = bar.add_task(label, total=total, status=""), time.monotonic()

        def update(**changes: Any) -> None:
            bar.update(task, **changes)
            if show and not live and "status" in changes:
                line = f"{label}, {time.monotonic() - start:,.0f} s: {changes['status']}"
                console.print(line, markup=False, highlight=False, soft_wrap=True)

        yield update
