"""This package's own files: never half written, and read back with clear errors."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from ..errors import InputError
from .access import Permissions, make_private

PathLike = str | os.PathLike[str]
PARTIAL = ".partial-"  # starts the name of a folder that is still being written


@contextmanager
def reading(path: Path) -> Iterator[Path]:
    """For a file that this package wrote: whatever goes wrong in the block, the file is damaged."""
    if not path.is_file():
        raise InputError(f"{path} is missing")
    try:
        yield path
    except InputError:
        raise
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: {error}") from None


def read_json(path: Path) -> dict[str, Any]:
    with reading(path):
        return dict(json.loads(path.read_bytes()))


def require_version(path: Path, found: object, newest: int) -> None:
    if found not in range(1, newest + 1):
        raise InputError(
            f"{path} has format version {found!r}, and this bayes-choice reads up to version {newest}; upgrade it"
        )


def require_writable(path: Path) -> None:
    """Fail now, and not after the work, if nothing can be written at `path`."""
    parent = next(folder for folder in path.resolve().parents if folder.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise InputError(f"cannot write {path}: {parent} is not a folder that you can write to")


def is_vacant(folder: Path) -> bool:
    return not folder.exists() or (folder.is_dir() and not any(folder.iterdir()))


def require_vacant(folder: PathLike) -> None:
    require_writable(Path(folder))
    if not is_vacant(Path(folder)):
        raise InputError(f"{folder} already exists; choose a new or empty folder")


def flush(path: Path) -> None:
    """Get a file, or a folder's files, onto the disk. A full one may say so only now."""
    for each in (each for each in [path, *path.rglob("*")] if each.is_file()):
        with each.open("rb+") as file:
            os.fsync(file.fileno())


@contextmanager
def staged(destination: PathLike, *, private: bool = False) -> Iterator[Path]:
    """A path at which to write a file or folder. It replaces `destination` only if the block succeeds.

    What is replaced passes on its permissions. What is new is its owner's alone if `private`, as student data must be.
    """
    target = Path(destination).resolve()
    require_writable(target)
    target.parent.mkdir(parents=True, exist_ok=True)
    permissions = Permissions(target)
    scratch = Path(tempfile.mkdtemp(prefix=PARTIAL, dir=target.parent))
    new, old = scratch / "new", scratch / "old"
    try:
        yield new
        flush(new)
        if private:
            make_private(new)
        permissions.give(new)
        if target.is_dir():
            if not new.is_dir():
                raise InputError(f"cannot write the file {destination}: it is a folder")
            target.rename(old)
        new.replace(target)
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        shutil.rmtree(scratch)


def write_together(folder: Path, manifest: str, contents: str, texts: Mapping[str, str]) -> None:
    """Private files that belong together, with the `manifest` that a reader opens first and its `contents`."""
    with ExitStack() as drafts:  # they take their places in reverse order, once all are written
        for file, text in {manifest: contents, **texts}.items():
            draft = drafts.enter_context(staged(folder / file, private=True))
            draft.write_text(text, encoding="utf-8", newline="")
            flush(draft)
        # The manifest goes first and comes back last, so a save that is cut short never loads as a mixture.
        (folder / manifest).unlink(missing_ok=True)


def write_text(path: PathLike, text: str, *, private: bool = False) -> None:
    if Path(path).is_char_device() or Path(path).is_fifo():  # such as /dev/stdout: never replace it
        Path(path).write_text(text, encoding="utf-8", newline="")
        return
    with staged(path, private=private) as draft:
        draft.write_text(text, encoding="utf-8", newline="")
