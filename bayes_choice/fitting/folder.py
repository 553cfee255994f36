"""The folder of a run: when it may be written, and how its files are replaced."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from .._support.access import Permissions
from .._support.checkpoint import LOCK, has_checkpoint
from .._support.files import PARTIAL, PathLike, flush, is_vacant, read_json, require_writable
from ..errors import InputError, note

CHECKPOINT, MANIFEST = "checkpoint", "run.json"
_COMPARISON = [
    "comparison.csv",
    "comparison.json",
    *(f"comparison_{x}.csv" for x in ("schools", "moves", "equilibria", "neighborhoods")),
    *("search.json", "search.csv", "search_outcomes.csv", "search_tried.csv"),
]
_DRAFT = f"{PARTIAL}run"
_DERIVED = ["report.html", "checks.csv", "sincere.csv", "partial_correlations.csv"]


def require_destination(folder: PathLike, *, overwrite: bool, resume: bool = False) -> None:
    """A run goes to a new or empty folder or, if asked, resumes or replaces another. Nothing else is replaced."""
    folder = Path(folder)
    require_writable(folder / MANIFEST if folder.is_dir() else folder)
    finished, begun = (folder / MANIFEST).is_file(), has_checkpoint(folder / CHECKPOINT)
    if finished and not (overwrite or resume):
        raise InputError(f"{folder} already holds a run; choose another folder, or ask to resume or overwrite it")
    if begun and not (overwrite or resume):
        raise InputError(f"{folder} holds an unfinished run; ask to resume it, or to overwrite it")
    if finished and not (begun or overwrite):
        raise InputError(f"{folder} holds a run with no {CHECKPOINT}/, so it cannot be resumed or extended")
    only_locked = [path.name for path in folder.glob("*")] == [CHECKPOINT] and (folder / CHECKPOINT / LOCK).is_file()
    cut_short = only_locked or (folder / _DRAFT).is_dir()
    if not (is_vacant(folder) or begun or cut_short or (finished and (folder / "posterior.nc").is_file())):
        raise InputError(f"{folder} exists and is not a run; choose a new or empty folder")


def finished_from(folder: Path, checkpoint: str | None) -> dict[str, Any]:
    """The manifest of the folder's run if it came from the checkpoint with this id, and else nothing."""
    with suppress(InputError):
        manifest = read_json(folder / MANIFEST)
        return manifest if checkpoint is not None and manifest.get("checkpoint") == checkpoint else {}
    return {}


@contextmanager
def replacing(folder: Path, sampled_from: str | None) -> Iterator[Path]:
    """A draft whose files take the place of a run's, if the block succeeds. The user's own files stay.

    `sampled_from` is the id of the folder's checkpoint, if the new run comes from it.
    """
    draft = folder / _DRAFT
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir(mode=0o700, parents=True)
    try:
        yield draft
        flush(draft)
        for path in draft.iterdir():
            Permissions(folder / path.name).give(path)
    except BaseException:
        shutil.rmtree(draft)
        raise
    continued = finished_from(folder, sampled_from)
    if continued and (folder / _COMPARISON[0]).exists():
        note("The run's comparison rests on its earlier draws. Compare again to use the new ones.")
    if continued and (folder / "search.json").exists():
        note("The run's search rests on its earlier draws. Search again to use the new ones.")

    # With no manifest the folder does not load, so it is never read as a mixture of two runs.
    (folder / MANIFEST).unlink(missing_ok=True)
    for name in _DERIVED + _COMPARISON * (not continued):
        (folder / name).unlink(missing_ok=True)
    for name in ["market"] + [CHECKPOINT] * (sampled_from is None):
        shutil.rmtree(folder / name, ignore_errors=True)
    for path in sorted(draft.iterdir(), key=lambda path: path.name == MANIFEST):
        path.replace(folder / path.name)
    draft.rmdir()
