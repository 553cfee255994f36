"""However a fit is stopped and wherever it runs, it gives the draws of an unbroken run."""

import errno
import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import xarray as xr
from filelock import FileLock

import bayes_choice as bc
from bayes_choice._support import files
from bayes_choice._support.checkpoint import opened
from bayes_choice._support.signals import Terminated
from bayes_choice.fitting import driver, settings, summary
from bayes_choice.fitting.segment import stride
from tests.helpers import assert_same_draws, faults_of
from tests.sizes import long

SHORT = {"chains": 2, "warmup": 25, "max_sweeps": 20, "utility_draws": 4, "progress": False}


@pytest.fixture
def restless(monkeypatch):
    """Every sweep is a segment of its own, and is saved."""
    monkeypatch.setattr(driver, "LOCAL_SEGMENT", 0)
    monkeypatch.setattr(driver, "SAVE_EVERY", 0)


@pytest.fixture(scope="module")
def unbroken(market, district):
    return bc.fit(market, district.demand, **SHORT)


@pytest.mark.parametrize(
    "model", [{"behavior": "mixed", "covariance": "factor"}, {"behavior": "truthful", "covariance": "lasso"}, {}]
)
def test_segments_leave_no_trace(market, district, request, model):
    demand = district.demand.model_copy(update=model)
    whole = bc.fit(market, demand, **SHORT)
    request.getfixturevalue("restless")
    assert_same_draws(bc.fit(market, demand, **SHORT), whole)


def test_thinning_keeps_between_half_and_all_of_its_limit():
    for most in (1, 5, 1000):
        kept = [sweeps // stride(sweeps, most) for sweeps in range(most, 5000)]
        assert ((most + 1) // 2, most) == (min(kept), max(kept))


@pytest.mark.parametrize(("chains", "draws"), [(1, 30), (2, 15), (4, 7), (5, 7)])
def test_few_chains_keep_as_many_draws_in_all_as_four(market, district, monkeypatch, chains, draws):
    monkeypatch.setattr(settings, "MOST_DRAWS", 10)
    monkeypatch.setattr(settings, "IN_ALL", 40)
    fit = bc.fit(market, district.demand, **SHORT | {"chains": chains, "warmup": 2, "max_sweeps": 30})
    assert fit.posterior.sizes["draw"] == draws


def test_a_checkpoint_that_kept_fewer_draws_goes_on_doing_so(market, district, monkeypatch, tmp_path):
    monkeypatch.setattr(settings, "MOST_DRAWS", 10)
    monkeypatch.setattr(settings, "IN_ALL", 0)
    whole = bc.fit(market, district.demand, **SHORT | {"max_sweeps": 40})
    bc.fit(market, district.demand, **SHORT, out=tmp_path)
    manifest = json.loads((path := tmp_path / "checkpoint/inputs.json").read_text())
    del manifest["inputs"]["most_parameters"]
    path.write_text(json.dumps(manifest))
    monkeypatch.setattr(settings, "IN_ALL", 40)
    for sweeps in (30, 40):
        resumed = bc.fit(market, district.demand, **SHORT | {"max_sweeps": sweeps}, out=tmp_path, resume=True)
    assert_same_draws(resumed, whole)


@pytest.mark.parametrize("writes", [0, long(1), 30, long(60), long(75), 88])
def test_a_full_disk_loses_nothing(market, district, unbroken, tmp_path, monkeypatch, restless, writes):
    flush, allowed = files.flush, iter(range(writes))

    def filling(path):
        if next(allowed, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        flush(path)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(files, "flush", filling)
        bc.fit(market, district.demand, **SHORT, out=tmp_path, cores=1)
    bc.fit(market, district.demand, **SHORT, out=tmp_path, resume=True)
    assert_same_draws(bc.Fit.load(tmp_path), unbroken)
    assert not list(tmp_path.rglob(".partial*"))


@pytest.mark.parametrize(
    ("stop", "status"), [(signal.SIGINT, 130), long(signal.SIGTERM, 143), long(signal.SIGKILL, -signal.SIGKILL)]
)
@pytest.mark.slow
def test_a_stopped_command_resumes(folder, district, stop, status):
    out, options = folder.parent / "run", {"chains": 2, "warmup": 25, "max_sweeps": 300, "utility_draws": 4}
    code = (
        "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from bayes_choice import cli; from bayes_choice.fitting import driver;"
        "driver.LOCAL_SEGMENT = driver.SAVE_EVERY = 0; sys.exit(cli.main())"
    )
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    command = [sys.executable, "-c", code, "fit", folder, "--model", folder.parent / "model.toml", "--out", out, *flags]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as child:
        while child.poll() is None and not any(out.glob("checkpoint/*utilities*.npz")):
            time.sleep(0.01)
        child.send_signal(stop)
        said = child.stderr.read()
    assert child.returncode == status
    assert ("--resume" in said, "Traceback" in said) == (stop != signal.SIGKILL, False)
    assert "unfinished run" in faults_of(bc.Fit.load, out)
    market = bc.Market.read(folder)
    assert "unfinished run" in faults_of(bc.fit, market, district.demand, **options, out=out)
    resumed = bc.fit(market, district.demand, **options, out=out, resume=True)
    assert_same_draws(resumed, bc.fit(market, district.demand, **options))


def test_a_signal_waits_for_a_checkpoints_file(tmp_path):
    class Interrupting:
        def __array__(self, dtype=None, copy=None):
            signal.raise_signal(signal.SIGTERM)
            return np.arange(3)

    with opened(tmp_path, {}, resume=False) as checkpoint, pytest.raises(Terminated):
        checkpoint.write("chain", {"values": Interrupting()})
    assert checkpoint.read("chain")["values"].tolist() == [0, 1, 2]


@pytest.mark.slow
def test_sigterm_saves_the_chains_of_a_script(folder, market, district, unbroken):
    code = f"""if True:
        import os, signal, bayes_choice as bc
        from bayes_choice.fitting import driver
        driver.SAVE_EVERY = 1e9
        add, ended = driver.Record.add, set()

        def add_until_the_end(record, segment):
            add(record, segment)
            ended.update([record] * (record.sweeps == 20))
            if len(ended) == 2:
                os.kill(os.getpid(), signal.SIGTERM)

        driver.Record.add = add_until_the_end
        bc.fit(bc.Market.read("market"), bc.Demand.read("model.toml"), out="run", **{SHORT})
    """
    assert subprocess.run([sys.executable, "-c", code], cwd=folder.parent).returncode == 143
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr(driver, "advance")  # all sweeps were made, and only the signal saved them
        resumed = bc.fit(market, district.demand, **SHORT, out=folder.parent / "run", resume=True)
    assert_same_draws(resumed, unbroken)
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@pytest.mark.usefixtures("no_pictures")
def test_a_finished_run_is_extended(market, district, unbroken, tmp_path, monkeypatch):
    first = bc.fit(market, district.demand, **SHORT | {"max_sweeps": 13}, out=tmp_path)
    bc.compare(first, {"da": {"mechanism": "da"}}, draws=1, lotteries=1, out=tmp_path)
    (tmp_path / "mine.txt").write_text("notes")
    with pytest.warns(bc.Note, match="comparison rests on its earlier draws"):
        bc.fit(market, district.demand, **SHORT, out=tmp_path, resume=True)
    assert_same_draws(bc.Fit.load(tmp_path), unbroken)
    bc.write_report(bc.Fit.load(tmp_path), tmp_path / "report.html", bc.Comparison.load(tmp_path))
    assert "not made from the draws in this report" in (tmp_path / "report.html").read_text()
    assert "already made 20" in faults_of(
        bc.fit, market, district.demand, **SHORT | {"max_sweeps": 13}, out=tmp_path, resume=True
    )

    monkeypatch.delattr(driver, "advance")  # there is nothing left to do
    assert_same_draws(bc.fit(market, district.demand, **SHORT, out=tmp_path, resume=True), unbroken)
    assert {"comparison.csv", "report.html"} <= {path.name for path in tmp_path.iterdir()}
    unbroken.save(tmp_path, overwrite=True)
    assert not (tmp_path / "comparison.csv").exists()
    assert (tmp_path / "mine.txt").read_text() == "notes"
    assert "cannot be resumed" in faults_of(bc.fit, market, district.demand, **SHORT, out=tmp_path, resume=True)


@pytest.mark.slow
def test_min_sweeps_extends_a_converged_run(market, district, tmp_path, monkeypatch):
    monkeypatch.setattr(summary, "LEAST_ESS", 0)
    monkeypatch.setattr(summary, "MOST_R_HAT", 2)
    options = {"chains": 1, "warmup": 5, "out": tmp_path, "resume": True}
    assert bc.fit(market, district.demand, **options).sweeps == 500
    assert bc.fit(market, district.demand, **options, min_sweeps=530).sweeps == 530
    assert bc.fit(market, district.demand, **options).sweeps == 530


def test_changed_inputs_are_refused(market, district, unbroken, tmp_path):
    bc.fit(market, district.demand, **SHORT, out=tmp_path)
    moved = market.replace(students=market.students.assign(x=market.students["x"] + 1e-9))
    other = district.demand.model_copy(update={"by_school": "1"})
    message = faults_of(bc.fit, moved, other, **SHORT, seed=1, out=tmp_path, resume=True)
    assert "students.csv has changed; the model has changed; seed was 0 and is now 1" in message
    shuffled = market.replace(students=market.students.iloc[::-1])
    assert_same_draws(bc.fit(shuffled, district.demand, **SHORT, out=tmp_path, resume=True), unbroken)
    replaced = bc.fit(market, other, **SHORT, out=tmp_path, overwrite=True)
    xr.testing.assert_identical(replaced.posterior, bc.fit(market, other, **SHORT).posterior)


def test_an_interrupt_between_a_state_and_its_draws_saves_neither(market, district, unbroken, tmp_path, monkeypatch):
    def half_add(record, segment):
        record.state = segment.state
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(driver, "LOCAL_SEGMENT", 600)
        patch.setattr(driver.Record, "add", half_add)
        bc.fit(market, district.demand, **SHORT, out=tmp_path)
    assert_same_draws(bc.fit(market, district.demand, **SHORT, out=tmp_path, resume=True), unbroken)


def test_a_stray_draft_does_not_make_a_folder_a_run(market, district, tmp_path):
    market.write(tmp_path / "market")
    (tmp_path / ".partial-abc").mkdir()
    assert "is not a run" in faults_of(bc.fit, market, district.demand, out=tmp_path, resume=True, overwrite=True)


def test_a_busy_or_damaged_checkpoint_is_refused(market, district, tmp_path):
    def resume():
        return faults_of(bc.fit, market, district.demand, **SHORT, out=tmp_path, resume=True)

    bc.fit(market, district.demand, **SHORT, out=tmp_path)
    with FileLock(tmp_path / "checkpoint" / "lock"):
        assert "another process" in resume()
        assert "another process" in faults_of(bc.Fit.load(tmp_path).save, tmp_path, overwrite=True)
    path = tmp_path / "checkpoint" / "chain-0.npz"
    path.write_bytes(path.read_bytes()[:-99])
    assert "chain-0.npz is damaged" in resume()
    np.savez(path, state=np.array([print], dtype=object))  # a pickle is never opened
    assert "chain-0.npz is damaged" in resume()
