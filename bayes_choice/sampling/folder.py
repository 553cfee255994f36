"""The folder of a run: when it may be written, and how its files are replaced."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..checkpoint import has_checkpoint
from ..errors import InputError, note
from ..files import PARTIAL, PathLike, flush, is_vacant, read_json, require_writable

CHECKPOINT, MANIFEST = "checkpoint", "run.json"
_COMPARISON = [
    "comparison.csv",
    "comparison.json",
    *(f"comparison_{x}.csv" for x in ("schools", "moves", "equilibria")),
]
_DERIVED = ["report.html", "checks.csv", "sincere.csv"]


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
    killed_at_birth = (folder / CHECKPOINT / "lock").is_file() or any(folder.glob(f"{PARTIAL}*"))
    if not (is_vacant(folder) or begun or killed_at_birth or (finished and (folder / "posterior.nc").is_file())):
        raise InputError(f"{folder} exists and is not a run; choose a new or empty folder")


def _finished_from(folder: Path, inputs: str | None) -> dict[str, Any]:
    """The manifest of the folder's run if it came from these inputs, and else nothing."""
    with suppress(InputError):
        manifest = read_json(folder / MANIFEST)
        return manifest if inputs is not None and manifest.get("inputs") == inputs else {}
    return {}


def converged_at(folder: Path, inputs: str) -> int:
    """The sweeps of the folder's run, if it came from these inputs and converged, and else 0."""
    manifest = _finished_from(folder, inputs)
    return manifest["sweeps"] if manifest.get("converged") else 0


@contextmanager
def replacing(folder: Path, sampled_from: str | None) -> Iterator[Path]:
    """A draft whose files take the place of a run's, if the block succeeds. The user's own files stay.

    `sampled_from` names the inputs of the folder's checkpoint, if the new run comes from it.
    """
    draft = folder / f"{PARTIAL}run"
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir(parents=True)
    try:
        yield draft
        flush(draft)
    except BaseException:
        shutil.rmtree(draft)
        raise
    continued, after = _finished_from(folder, sampled_from), read_json(draft / MANIFEST)
    if continued and continued["sweeps"] != after["sweeps"] and (folder / _COMPARISON[0]).exists():
        note("The run's comparison rests on its earlier draws. Compare again to use the new ones.")

    # With no manifest the folder does not load, so it is never read as a mixture of two runs.
    (folder / MANIFEST).unlink(missing_ok=True)
    for name in _DERIVED + _COMPARISON * (not continued):
        (folder / name).unlink(missing_ok=True)
    for name in ["market"] + [CHECKPOINT] * (sampled_from is None):
        shutil.rmtree(folder / name, ignore_errors=True)
    for path in sorted(draft.iterdir(), key=lambda path: path.name == MANIFEST):
        path.replace(folder / path.name)
    draft.rmdir()
