"""Who may read the files that this package writes. Many of them hold children's records."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, Self

_ACCESS_LIST = "system.posix_acl_access"


class _Access(NamedTuple):
    kind: int
    mode: int
    group: int
    access_list: bytes | None

    @classmethod
    def of(cls, path: Path) -> Self:
        status, access_list = path.stat(), None
        with suppress(OSError, AttributeError):  # it has none, or this is not Linux
            access_list = os.getxattr(path, _ACCESS_LIST)
        return cls(stat.S_IFMT(status.st_mode), stat.S_IMODE(status.st_mode), status.st_gid, access_list)

    def give(self, path: Path) -> None:
        mode, present = self.mode, self.of(path)
        if present == self or present.kind != self.kind:
            return
        try:
            if present.group != self.group:
                os.chown(path, -1, self.group)
            if self.access_list:
                os.setxattr(path, _ACCESS_LIST, self.access_list)
        except OSError:  # the rights of one group must not pass to another
            mode &= ~stat.S_IRWXG
        _set_mode(path, mode)


class Permissions:
    """Those of a file, or of a folder and all that it holds, as they are now."""

    def __init__(self, path: Path) -> None:
        self._held: dict[Path, _Access] = {}
        for each in _tree(path):
            with suppress(OSError):  # not there, or a broken link
                self._held[each.relative_to(path)] = _Access.of(each)

    def give(self, path: Path) -> None:
        """To a successor, as far as it has the same names."""
        for name, access in reversed(self._held.items()):
            if (path / name).exists():
                access.give(path / name)


@contextmanager
def permissions_kept(path: Path) -> Iterator[None]:
    """For a block that deletes a file and later writes it anew."""
    before = Permissions(path)
    try:
        yield
    finally:
        before.give(path)


def make_private(path: Path) -> None:
    """Only its owner can read this file, or this folder and all that it holds."""
    for each in _tree(path):
        _set_mode(each, 0o700 if each.is_dir() else 0o600)


def _tree(path: Path) -> list[Path]:
    return [path, *path.rglob("*")]


def _set_mode(path: Path, mode: int) -> None:
    with suppress(OSError):  # some network and USB drives have no permissions
        path.chmod(mode)
