"""What keeps the code easy to change, where import-linter cannot see it."""

import ast
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from bayes_choice.behavior.kinds import BEHAVIORS

PACKAGE = Path(__file__).parents[1] / "bayes_choice"
SOURCES = {path.relative_to(PACKAGE).as_posix(): path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py")}
NODES = [(name, node) for name, text in SOURCES.items() for node in ast.walk(ast.parse(text))]


def test_no_two_classes_share_a_name():
    names = Counter(node.name for _, node in NODES if isinstance(node, ast.ClassDef))
    assert [name for name, times in names.items() if times > 1] == []


@pytest.mark.parametrize(
    ("values", "homes"),
    [
        (set(BEHAVIORS), {"simulation/simulator.py"}),
        ({"probit", "logit"}, {"demand/specification.py", "simulation/design_file.py", "simulation/simulator.py"}),
    ],
)
def test_only_the_files_that_draft_or_check_a_model_test_its_names(values, homes):
    def is_a_test(node):
        names = {part.value for part in ast.walk(node) if isinstance(part, ast.Constant)}
        return isinstance(node, ast.Compare) and names & values and re.search("behavior|errors", ast.unparse(node))

    assert {name for name, node in NODES if isinstance(node, ast.Compare) and is_a_test(node)} <= homes


def test_kernels_have_one_statement_a_line():
    kernels = [
        node
        for _, node in NODES
        if isinstance(node, ast.FunctionDef) and "kernel" in "".join(map(ast.unparse, node.decorator_list))
    ]
    packed = [
        ast.unparse(line)
        for kernel in kernels
        for line in ast.walk(kernel)
        if isinstance(line, ast.Assign) and isinstance(line.value, ast.Tuple) and isinstance(line.targets[0], ast.Tuple)
    ]
    assert len(kernels) > 50
    assert set(packed) == {"low, high = (-high, -low)"}  # a swap


def test_an_edit_recompiles_the_kernels_that_it_reaches_and_no_others(tmp_path):
    package = shutil.copytree(PACKAGE, tmp_path / "bayes_choice", ignore=lambda *_: ["__pycache__"])
    code = """if True:
        from bayes_choice.behavior import intervals, one_lottery
        from bayes_choice.mechanisms import clearing
        print(intervals.fill_intervals.__qualname__, one_lottery.trace.__qualname__, clearing.clear_some.__qualname__)
    """

    def keys_after(file, old, new):
        (package / file).write_text(SOURCES[file].replace(old, new), encoding="utf-8")
        return subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path, text=True).split()

    first = keys_after("behavior/axis.py", "", "")
    second = keys_after("behavior/axis.py", "> 0.0", ">= 0.0")
    third = keys_after("mechanisms/scores.py", "OPEN = 0", "OPEN = 1")
    assert [a != b for a, b in zip(first, second, strict=True)] == [True, False, False]
    assert [a != b for a, b in zip(second, third, strict=True)] == [False, False, True]
