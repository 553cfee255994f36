import gc
import shutil

import matplotlib.pyplot as plt
import pytest
from hypothesis import settings

import bayes_choice as bc
from bayes_choice._support.compat import arviz
from bayes_choice.probit.lines import Lines
from scripts.districts import random_design
from tests.sizes import FULL, examples

settings.register_profile("repeatable", examples(100))
settings.load_profile("repeatable")


def pytest_configure():
    arviz()  # its first import of a day writes a file, which fails if two workers do so at once


def pytest_collection_modifyitems(config, items):
    if not FULL:
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("long")])
        items[:] = [item for item in items if not item.get_closest_marker("long")]


def pytest_collection_finish():
    gc.freeze()  # or every full collection walks the imported libraries


@pytest.fixture(autouse=True)
def close_figures():
    """A figure left open by one test would look like a leak in the next."""
    yield
    plt.close("all")


@pytest.fixture
def no_pictures(monkeypatch):
    """They take most of a report's time. For tests that write one and do not look at it."""
    monkeypatch.setattr("bayes_choice.report.page.image", lambda *arguments, **options: "")


@pytest.fixture
def within_constraints(monkeypatch):
    """No line may take a utility out of its region. The intervals would hide that, since they allow for rounding."""
    move = Lines.move

    def checked(lines, *arguments):
        move(lines, *arguments)
        assert lines.constraints.hold(lines.utility, 0).all()

    monkeypatch.setattr(Lines, "move", checked)


@pytest.fixture(scope="session")
def district():
    return bc.simulate(random_design(400, 4, traits=1))


@pytest.fixture(scope="session")
def market(district):
    return district.market


@pytest.fixture(scope="session")
def fitted(market, district):
    """A short fit, far from converged."""
    return bc.fit(market, district.demand, chains=2, warmup=60, max_sweeps=100, utility_draws=20, progress=False)


@pytest.fixture
def folder(market, district, tmp_path):
    """The market on disk, beside its model and scenario files."""
    market.write(tmp_path / "market")
    (tmp_path / "model.toml").write_text(district.demand.to_toml())
    (tmp_path / "scenarios.toml").write_text('[da]\nmechanism = "da"\nlist_length = "unlimited"\n')
    yield tmp_path / "market"
    shutil.rmtree(tmp_path)
