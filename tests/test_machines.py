"""Containers, clusters, Windows consoles and shared disks."""

import math
import os
import shutil
import stat
import subprocess
import sys
from pathlib import Path

import pytest

import bayes_choice as bc
from bayes_choice import cli
from bayes_choice._support import cgroups
from bayes_choice._support.memory import memory_limit
from bayes_choice._support.workers import available_cores
from tests.helpers import small_market


@pytest.mark.long
@pytest.mark.both_generations
def test_a_read_only_install_with_no_home(tmp_path):
    """Root can write anywhere, so a file stands in the way of each cache folder."""
    package = shutil.copytree(Path(bc.__file__).parent, tmp_path / "bayes_choice", ignore=lambda *_: ["__pycache__"])
    for source in package.rglob("__init__.py"):
        source.with_name("__pycache__").touch()
    (tmp_path / "home").touch()
    small_market({"A": 1, "B": 1}, {"x": ["A", "B"], "y": ["A"]}).write(tmp_path / "market")
    code = """if True:
        from bayes_choice import cli
        from bayes_choice._support import compat
        assert compat.arviz().rhat
        assert not any(cli.main([command, "market", "--out", f"{command}.csv"]) for command in ("assign", "chances"))
    """
    environment = {"HOME": str(tmp_path / "home"), "PATH": os.environ["PATH"]}
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert [done.stderr.count(name) for name in ("NUMBA_CACHE_DIR", "JAX_COMPILATION_CACHE_DIR", "Warning")] == [
        1,
        1,
        0,
    ]
    assert len((tmp_path / "chances.csv").read_text().split()) == 4


def test_output_in_cp1252_loses_no_letter(tmp_path):
    small_market({"A": 1, "Łódź 3": 1}, {"x": ["A"]}).write(tmp_path / "market")
    command = [sys.executable, "-m", "bayes_choice", "check", tmp_path / "market"]
    said = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert "Łódź 3" in said.decode("unicode_escape")


@pytest.mark.parametrize(
    ("groups", "mounts", "files"),
    [
        (
            "0::/slurm/job/step/task",
            ["/ {}/v2 rw shared:4 - cgroup2 cgroup2 rw"],
            {
                "v2/slurm/memory.max": "900000000",
                "v2/slurm/job/memory.max": "700000000",
                "v2/slurm/job/cpu.max": "50000 100000",
                "v2/slurm/job/step/task/memory.max": "max",
                "v2/slurm/job/step/task/cpu.max": "max 100000",
                "v2/slurm/other/memory.max": "1",
            },
        ),
        (
            "4:memory:/docker/id/job/task\n2:cpu,cpuacct:/docker/id/job\n1:cpuset:/other\n0::/",
            [
                "/docker/id {}/memory rw - cgroup cgroup rw,memory",
                "/docker/id {}/cpu rw - cgroup cgroup rw,cpu,cpuacct",
            ],
            {
                "memory/job/memory.limit_in_bytes": "700000000",
                "memory/job/task/memory.limit_in_bytes": "9223372036854771712",
                "cpu/cpu.cfs_quota_us": "-1",
                "cpu/cpu.cfs_period_us": "100000",
                "cpu/job/cpu.cfs_quota_us": "100000",
                "cpu/job/cpu.cfs_period_us": "200000",
            },
        ),
    ],
)
def test_the_limits_of_nested_groups_are_seen(tmp_path, monkeypatch, groups, mounts, files):
    monkeypatch.setattr(cgroups, "PROCESS", tmp_path)
    assert (cgroups.memory_bytes(), cgroups.cores()) == (math.inf, math.inf)
    listing = "".join(f"36 27 0:32 {line.format(tmp_path)}\n" for line in mounts)
    for name, text in (files | {"cgroup": groups, "mountinfo": listing}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert (memory_limit(), cgroups.cores(), available_cores()) == (7e8, 0.5, 1)


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.fixture
def usual_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.slow
def test_student_data_is_private_and_a_replaced_file_keeps_its_mode(usual_umask, folder, monkeypatch):
    monkeypatch.chdir(folder.parent)
    commands = [
        "assign market --out assigned.csv",
        "fit market --model model.toml --out run --warmup 5 --max-sweeps 10 --utility-draws 2 --overwrite",
        "compare run --scenarios scenarios.toml --lotteries 2",
    ]
    assert not any(cli.main(command.split()) for command in commands)
    private = ["assigned.csv", "market/students.csv", "run/market/pairs.csv", "run/utilities.nc", "run/unexplained.csv"]
    assert {mode(Path(name)) for name in [*private, "run/comparison.csv", *Path("run/checkpoint").glob("*.npz")]} == {
        0o600
    }
    assert {mode(Path(name)) for name in ("run/report.html", "run/summary.csv")} == {0o644}

    chosen = {"assigned.csv": 0o640, "run/market": 0o750, "run/market/students.csv": 0o640}
    chosen |= dict.fromkeys(["run/report.html", "run/posterior.nc", "run/run.json"], 0o600)
    compared = dict.fromkeys(["run/comparison.csv", "run/comparison.json"], 0o640)
    for wanted, again in ((compared, commands[2:]), (chosen, commands)):
        for name, bits in wanted.items():
            Path(name).chmod(bits)
        assert not any(cli.main(command.split()) for command in again)
        assert {name: mode(Path(name)) for name in wanted} == wanted
