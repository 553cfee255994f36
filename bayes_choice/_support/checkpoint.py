"""A folder of unfinished work, from which only the same inputs can go on.

It holds `inputs.json`, and named sets of arrays. Each file is replaced whole or not at all, and none holds a pickle.
"""

import hashlib
import json
import shutil
import uuid
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from ..errors import InputError, note
from .files import PARTIAL, read_json, require_version, staged, write_text
from .signals import ending_on_sigterm, uninterrupted

FORMAT_VERSION = 2
INPUTS, LOCK = "inputs.json", "lock"
Arrays = dict[str, np.ndarray]


def digest(*parts: str | np.ndarray) -> str:
    summed = hashlib.sha256()
    for part in parts:
        summed.update(part.encode() if isinstance(part, str) else np.ascontiguousarray(part).data)
        summed.update(b"\0")
    return f"sha256:{summed.hexdigest()[:32]}"


class Checkpoint:
    """With no folder, it keeps nothing."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self.id = read_json(folder / INPUTS).get("id") if folder else None  # new whenever the work starts anew

    def names(self) -> list[str]:
        return sorted(path.stem for path in self.folder.glob("*.npz")) if self.folder else []

    def write(self, name: str, arrays: Mapping[str, Any]) -> None:
        if self.folder:
            with uninterrupted(), staged(self.folder / f"{name}.npz", private=True) as draft, draft.open("wb") as file:
                np.savez(file, allow_pickle=False, **arrays)

    def read(self, name: str) -> Arrays:
        assert self.folder
        path = self.folder / f"{name}.npz"
        try:
            with path.open("rb") as file:
                return dict(np.load(file, allow_pickle=False))
        except (OSError, ValueError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{path} is damaged or missing, so the work cannot resume: {error}") from None

    def remove(self, name: str) -> None:
        if self.folder:
            (self.folder / f"{name}.npz").unlink()


def has_checkpoint(folder: Path) -> bool:
    return (folder / INPUTS).is_file()


def is_first_format(folder: Path) -> bool:
    """Does it hold a checkpoint of format version 1?"""
    return has_checkpoint(folder) and read_json(folder / INPUTS).get("format_version") == 1


def lacks_input(folder: Path, name: str) -> bool:
    """Does it hold a checkpoint from before there was such an input?"""
    return has_checkpoint(folder) and name not in read_json(folder / INPUTS).get("inputs", {})


def require_same_inputs(folder: Path, inputs: Mapping[str, Any]) -> None:
    manifest = read_json(folder / INPUTS)
    require_version(folder / INPUTS, manifest.get("format_version"), FORMAT_VERSION)
    before = manifest.get("inputs", {})
    changes = [
        f"{name} has changed"
        if str(before.get(name) or inputs[name]).startswith("sha256:")
        else f"{name} was {before.get(name)!r} and is now {inputs.get(name)!r}"
        for name in {**before, **inputs}
        if before.get(name) != inputs.get(name)
    ]
    if changes:
        raise InputError(
            f"cannot resume the work in {folder.parent}: {'; '.join(changes)}. Give the same inputs, or start anew"
        )


def locked(folder: Path) -> AbstractContextManager[Any]:
    """Keeps other processes out of a checkpoint's folder, if there is one."""
    try:
        return FileLock(folder / LOCK).acquire(timeout=0) if folder.is_dir() else nullcontext()
    except Timeout:
        raise InputError(f"another process is working in {folder.parent}; wait for it, or stop it") from None


@contextmanager
def opened(folder: Path | None, inputs: Mapping[str, Any], *, resume: bool) -> Iterator[Checkpoint]:
    """For this process alone. Unless it resumes, whatever the folder held is discarded.

    Meanwhile SIGTERM unwinds as Ctrl-C does, so that the work can be saved.
    """
    if folder is None:
        yield Checkpoint(None)
        return
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    with locked(folder), ending_on_sigterm():
        for leftover in folder.glob(f"{PARTIAL}*"):
            shutil.rmtree(leftover)
        if resume and has_checkpoint(folder):
            require_same_inputs(folder, inputs)
            if (first := read_json(folder / INPUTS).get("version")) != version("bayes-choice"):
                note(f"This work was begun with bayes-choice {first}, so it will not repeat an unbroken run exactly.")
        else:
            if resume:
                note(f"Nothing was saved in {folder.parent} to resume, so the work starts from the beginning.")
            for path in [folder / INPUTS, *folder.glob("*.npz")]:
                path.unlink(missing_ok=True)
            manifest = {"format_version": FORMAT_VERSION, "version": version("bayes-choice")}
            manifest |= {"id": uuid.uuid4().hex, "inputs": inputs}
            write_text(folder / INPUTS, json.dumps(manifest, indent=2) + "\n")
        yield Checkpoint(folder)


def stacked(draws: Sequence[Arrays], name: str) -> np.ndarray:
    """[draw, ...], or nothing if the last draw lacks it. It is NaN in draws from a version that did not record it."""
    if name not in draws[-1]:
        return np.zeros((len(draws), 0))
    return np.array([draw[name] if name in draw else np.nan * draws[-1][name] for draw in draws])
