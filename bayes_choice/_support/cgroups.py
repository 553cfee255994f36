"""The limits that Slurm, Docker or systemd set on this process, through Linux's control groups of either version.

A group is bound by each group above it too, so a job's limit may stand several folders above its task.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

PROCESS = Path("/proc/self")


def memory_bytes() -> float:
    """Infinite if there is no limit."""
    names = ("memory.max", "memory.limit_in_bytes")
    limits = [limit for group in _groups("memory") for limit in _numbers(group, *names)]
    return min(limits, default=math.inf)


def cores() -> float:
    """The processor time allowed, in cores. Infinite if there is no limit."""
    quotas = [_numbers(group, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us") for group in _groups("cpu")]
    return min((quota[0] / quota[1] for quota in quotas if len(quota) == 2), default=math.inf)


def _words(path: Path, separator: str | None = None) -> list[list[str]]:
    """Of each line. None if the file is absent."""
    with suppress(OSError):
        return [line.split(separator) for line in path.read_text(encoding="utf-8", errors="replace").splitlines()]
    return []


def _numbers(group: Path, *names: str) -> list[int]:
    """Without "max" and -1, which stand for no limit."""
    return [int(word) for name in names for line in _words(group / name) for word in line if word.isdigit()]


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group, and of those above it that can be seen."""
    mounts = _words(PROCESS / "mountinfo", " ")
    for _, controllers, *path in _words(PROCESS / "cgroup", ":"):
        own = PurePosixPath(":".join(path))
        for _, _, _, root, folder, *_, kind, _, options in mounts:
            first_version = kind == "cgroup" and controller in set(controllers.split(",")) & set(options.split(","))
            if first_version or (kind == "cgroup2" and not controllers):
                below = own.relative_to(root) if own.is_relative_to(root) else PurePosixPath()
                yield from (Path(folder, part) for part in (below, *below.parents))
