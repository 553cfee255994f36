import inspect
import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest

import bayes_choice as bc
from bayes_choice import cli
from scripts.districts import MODELS


def run(*arguments):
    return cli.main([str(argument) for argument in arguments])


def test_check_assign_and_chances(folder, capsys):
    out = folder.parent / "out.csv"
    assert run("check", folder) == 0
    assert "reproduce 400 of 400" in capsys.readouterr().out
    assert run("assign", folder, "--out", out) == 0
    assert pd.read_csv(out, dtype=str)["school"].equals(pd.read_csv(folder / "students.csv", dtype=str)["assigned"])
    assert run("chances", folder, "--lists", folder / "applications.csv", "--draws", 5, "--out", out) == 0
    assert out.read_text().startswith("student,rank,school,probability\n00")


@pytest.mark.usefixtures("no_pictures")
def test_fit_compare_and_report(folder, capsys):
    home = folder.parent
    out, short = home / "run", ["--warmup", 10, "--max-sweeps", 30, "--utility-draws", 4, "--chains", 2]
    assert run("fit", folder, "--model", home / "model.toml", "--out", out, *short) == 0
    assert "NOT CONVERGED" in capsys.readouterr().out
    assert (out / "summary.csv").read_text().startswith("parameter,school,term,mean,sd,lower,upper,ess_bulk,r_hat\n")
    assert "No scenario has been compared" in (out / "report.html").read_text()
    assert run("fit", folder, "--model", home / "model.toml", "--out", out) == 2

    folder.rename(home / "elsewhere")  # a run needs nothing outside itself
    assert run("compare", out, "--scenarios", home / "scenarios.toml") == 0
    assert "not safe to publish" in capsys.readouterr().out
    assert (out / "comparison.csv").read_text().startswith("scenario,group,metric,mean,lower,upper\n")
    (out / "report.html").unlink()
    assert run("report", out) == 0
    assert "change from baseline" in (out / "report.html").read_text()
    assert "Compare again" not in (out / "report.html").read_text()


@pytest.mark.usefixtures("no_pictures")
def test_pooled_markets_are_fitted_and_assessed(folder, capsys):
    home = folder.parent
    shutil.copytree(folder, home / "next")
    options = ["--warmup", 10, "--max-sweeps", 20, "--utility-draws", 4, "--held-out", 0.1]
    assert run("fit", folder, home / "next", "--model", home / "model.toml", "--out", home / "run", *options) == 0
    assert run("assess", home / "run") == 0
    printed = capsys.readouterr().out
    assert "log score of 80 held-out students" in printed
    assert printed.splitlines()[-1].startswith("Trust: no. The computation is NOT CONVERGED")


@pytest.mark.usefixtures("no_pictures")
def test_simulate_and_compare_with_the_truth(tmp_path, capsys):
    study, out = MODELS / "xu_four_schools", tmp_path / "market"
    assert run("simulate", study / "design.toml", "--out", out) == 0
    assert run("simulate", study / "design.toml", "--out", out) == 2
    assert run("check", out) == 0
    assert "reproduce 1000 of 1000" in capsys.readouterr().out
    assert run("compare", out, "--scenarios", study / "scenarios.toml", "--draws", 2, "--by", "x", "y") == 0
    assert pd.read_csv(out / "comparison.csv")["group"].nunique() == 1 + 4 + 4 + 1  # all, quartiles, and strategic


def test_bad_input_exits_2_and_writes_nothing(folder):
    with (folder / "applications.csv").open("w") as file:
        file.write("student,rank,school\n001,1,Nowhere\n")
    command = [sys.executable, "-m", "bayes_choice", "assign", folder, "--out", folder / "out.csv"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 2
    assert (
        result.stderr
        == "Error: applications.csv, row 2 (student 001, school Nowhere): school 'Nowhere' is not in the schools\n"
    )
    assert not (folder / "out.csv").exists()


def test_bad_arguments_exit_2(folder):
    assert run("assign", folder) == 2
    assert run("assign", folder, "--out", folder / "students.csv") == 2
    assert run("assign", folder, "--out", folder / "seats.xlsx") == 2
    assert run("report", folder) == 2


@pytest.mark.parametrize(
    "name", ["check", "assign", "chances", "fit", "compare", "simulate", "bounds", "screen", "forecast", "search"]
)
def test_commands_have_the_defaults_of_their_functions(name):
    command, function = (
        inspect.signature(each).parameters for each in (cli.app[name].default_command, getattr(bc, name))
    )
    shared = (command.keys() & function) - {"out"}
    assert {key: command[key].default for key in shared} == {key: function[key].default for key in shared}


def test_importing_is_silent_and_light():
    code = "import sys, bayes_choice.cli; print({'pymc', 'jax', 'numba', 'pandas'} & set(sys.modules))"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("set()\n", "")


@pytest.mark.long
def test_a_second_run_compiles_nothing_and_none_imports_pymc(folder):
    home = folder.parent
    code = """if True:
        import sys, jax, numba.core.event
        from bayes_choice.cli import main
        events = []
        jax.monitoring.register_event_listener(lambda event, **more: events.append(event))
        with numba.core.event.install_recorder("numba:compile") as compiled:
            assert not any(main(command.split()) for command in sys.argv[1:])
        misses = sum(event.endswith("cache_misses") for event in events)
        print(len(compiled.buffer), misses, {"pymc", "pytensor"} & set(sys.modules))
    """
    commands = [
        "check market",
        "assign market --out out.csv",
        "chances market --draws 5 --out out.csv",
        "fit market --model model.toml --out run --warmup 5 --max-sweeps 10 --utility-draws 2 --overwrite",
        "compare run --scenarios scenarios.toml --lotteries 2",
    ]
    options = {"cwd": home, "env": os.environ | {"JAX_COMPILATION_CACHE_DIR": str(home / "cache")}, "text": True}
    first, second = (subprocess.check_output([sys.executable, "-c", code, *commands], **options) for _ in range(2))
    assert first.split()[-2] != "0"
    assert second.splitlines()[-1] == "0 0 set()"
