"""Every input gives a market or a clear error."""

import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

import bayes_choice as bc
from bayes_choice.counterfactual.scenario import checked_scenarios
from bayes_choice.demand.design import build_design
from tests.market.forms import CLEAN, FORMS, RULES
from tests.sizes import examples

WORDS = [
    *["student", "school", "rank", "capacity", "lat", "x", "priority", "eligible", "enrolled", "campus", "Choice 1"],
    *["", " ", "1", "2", "413", "413.0", "007", "1,5", "1.000", "1e999", "-1", "9" * 30, "NULL", "NA", "Y", "no"],
    *['"', "=1", "'=1", "\n", "\r", "\0", "é", "²", "*", "..", "students.csv"],
]
words = st.sampled_from(WORDS) | st.text(max_size=4)
KEYS = ["file", "sheet", "columns", "keep", "lookup", "choices", "ignore", "decimal", "encoding", "applicants_only"]
values = st.recursive(
    words | st.integers(-1, 2**63 - 1) | st.booleans() | st.floats(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(words, inner, max_size=2),
    max_leaves=4,
)
some_files = examples(120)


def survives(form, damage):
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="error", category=RuntimeWarning):
        folder = Path(name)
        FORMS[form](folder)
        (folder / "market.toml").write_text(RULES)
        damage(folder)
        try:
            market = bc.Market.read(folder)
        except bc.InputError as error:
            assert all(len(fault) > 20 for fault in error.faults)
        else:
            market.write(folder / "again")
            assert bc.Market.read(folder / "again").digests() == market.digests()


@some_files
@given(st.sampled_from(sorted(FORMS)), st.integers(0, 4), st.floats(0, 1), st.integers(0, 9), st.binary(max_size=5))
def test_damaged_bytes(form, which, where, lost, added):
    def damage(folder):
        files = sorted(folder.iterdir())
        data = (path := files[which % len(files)]).read_bytes()
        at = int(where * len(data))
        path.write_bytes(data[:at] + added + data[at + lost :])

    survives(form, damage)


@some_files
@given(st.sampled_from(["csv", "wide"]), st.lists(st.tuples(st.integers(0, 99), st.integers(0, 99), words), max_size=3))
def test_any_cells(form, changes):
    def damage(folder):
        for which, cell, word in changes:
            path = sorted(folder.glob("*.csv"))[which % 4]
            rows = [line.split(",") for line in path.read_bytes().decode().split("\n")]
            row = rows[which // 4 % len(rows)]
            row[cell % len(row)] = word
            path.write_bytes("\n".join(map(",".join, rows)).encode())

    survives(form, damage)


@some_files
@given(
    st.sampled_from(["schools", "students", "applications"]), st.dictionaries(st.sampled_from(KEYS), values, max_size=2)
)
def test_any_mapping(table, keys):
    document = tomli_w.dumps({"mechanism": "da", table: keys})
    survives("csv", lambda folder: (folder / "market.toml").write_bytes(document.encode()))


@some_files
@given(st.sampled_from([*bc.Scenario.model_fields, "sweep"]), values)
def test_any_scenario(key, value):
    faults = []
    assert checked_scenarios({"any": {key: value}}, faults) or faults or key == "sweep"


PIECES = [
    "low_income",
    "lottery",
    "name",
    "I(",
    "C(",
    "log(",
    ")",
    "+",
    "*",
    "**",
    ":",
    "2",
    "9",
    "'a'",
    "`",
    "{",
    "}",
    ".",
]


@some_files
@given(st.lists(st.sampled_from(PIECES), max_size=7).map(" ".join))
def test_any_formula(formula):
    with suppress(bc.InputError):
        assert build_design(CLEAN, bc.Demand(behavior="truthful", by_school=formula)).shape == (4, 3)


@pytest.mark.parametrize(
    "formula",
    [
        "I(open('{0}', 'w').close())",
        "{{__import__('pathlib').Path('{0}').touch()}}",
        "C(low_income, levels=[open('{0}', 'w')])",
        "I(low_income.to_csv('{0}'))",
        "I(9**9**9**9)",
        "I('a' * 99999999999)",
    ],
)
def test_a_model_file_runs_no_code(formula, tmp_path):
    with pytest.raises(bc.InputError):
        bc.fit(CLEAN, bc.Demand(behavior="truthful", common=formula.format(tmp_path / "ran")))
    assert not (tmp_path / "ran").exists()
