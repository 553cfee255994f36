import json
import re
import tomllib
from pathlib import Path

import pytest

import bayes_choice as bc

ROOT = Path(__file__).parents[1]


def example(page):
    return re.search(r"```toml\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)[1]


def test_the_example_files_work_together(tmp_path):
    design = tomllib.loads(example("simulation.md")) | {"rules": tomllib.loads(example("mechanisms.md"))}
    design["traits"]["low_income"] = 0.4
    truth = bc.simulate(design)
    (tmp_path / "model.toml").write_text(example("model.md"))
    fit = bc.fit(truth.market, bc.Demand.read(tmp_path / "model.toml"), warmup=20, max_sweeps=20)
    comparison = bc.compare(fit, tomllib.loads(example("scenarios.md")), draws=2, lotteries=2)
    assert list(comparison.descriptions) == ["observed", "da_unlimited", "reform"]


@pytest.mark.parametrize("notebook", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_run(notebook, monkeypatch):
    monkeypatch.chdir(notebook.parent)
    names = {}
    for cell in json.loads(notebook.read_text())["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert isinstance(names["fit"], bc.Fit)
