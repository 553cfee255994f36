"""New students' tables, read as the fitted market's were. No student's reading depends on the others in the table."""

import warnings

import numpy as np
import pandas as pd

from ..demand import Demand
from ..demand.formula import variables_in
from ..errors import InputError, Note, note, refuse, some
from ..market import Market, Rules
from ..market.cells import NEVER_TEXT, as_numbers, as_text
from ..market.distance import far_from_schools
from ..market.pooling import cohort_prefixes
from ..market.schema import KNOWN_COLUMNS
from ..market.table import with_clean_header

_KEYS = {"students": ["student"], "pairs": ["student", "school"]}


def newcomers(
    fitted: Market, demand: Demand, students: pd.DataFrame, pairs: pd.DataFrame | None, rules: Rules | None = None
) -> Market:
    """A market of these students and the fitted schools, with no lists. With `rules`, they are to submit some."""
    formulas = demand.formulas if rules else (demand.numeraire or "0", demand.common, demand.by_school, demand.random)
    used = {name for text in formulas for name in variables_in(text)}
    students = _cleaned("students", students)
    pairs = _with_pair_columns(fitted, used, fitted.pairs.iloc[:0, :0] if pairs is None else pairs)
    pairs = _within_cohorts(fitted, students, pairs)

    schools = fitted.schools.drop(columns="paid_seats", errors="ignore")
    shared = {*fitted.students} & {*schools}
    other_kind = ["x", "y"] if "lat" in shared else ["lat", "lon"] * ("x" in shared)  # they would give another unit
    elsewhere = {*fitted.schools, *fitted.pairs} - {*fitted.students, "lat", "lon", "x", "y"}
    students = students.drop(columns=list({*other_kind} - used | elsewhere), errors="ignore")
    with warnings.catch_warnings(action="ignore", category=Note):  # they are about types that are set anew below
        market = Market(schools, students, fitted.applications.iloc[:0], pairs, rules=rules or {"mechanism": "da"})
    for name, given in {"students": students, "pairs": pairs}.items():
        _retype(name, getattr(market, name), given, getattr(fitted, name), used)
    market.misplaced = far_from_schools(market.computed_distance, market.student_ids, fitted.computed_distance)
    return market


def _cleaned(name: str, table: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"{name} must be a pandas DataFrame, not {type(table).__name__}")
    keys = _KEYS[name]
    table = with_clean_header(name, table if len(table.columns) else pd.DataFrame(columns=keys), keys)
    return table.assign(**{key: as_text(table[key]) for key in keys})


def _with_pair_columns(fitted: Market, used: set[str], pairs: pd.DataFrame) -> pd.DataFrame:
    """A pair with no row has attributes of 0, so a table with no rows needs no columns."""
    pairs = _cleaned("pairs", pairs)
    lacking = [name for name in fitted.pairs if name in used and name not in [*pairs, "distance"]]
    if lacking and len(pairs):
        raise InputError(f"pairs lacks the column {some(map(repr, lacking))}, which the model uses")
    if lacking:
        note(f"No pairs were given, so {some(lacking)} is 0 for every student and school.")
    if "distance" in used and "distance" in fitted.pairs and "distance" not in pairs:
        note("The fit took distances from its pairs. The new students have none there, so coordinates must serve.")
    return pairs.assign(**dict.fromkeys(lacking, 0.0))


def _within_cohorts(fitted: Market, students: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    """A student of a pooled cohort faces that cohort's schools, which `pairs` can name by their own ids."""
    prefix_of_school = cohort_prefixes(fitted)
    if "cohort" not in students or not prefix_of_school.all():
        return pairs
    prefixes = pd.Series((as_text(students["cohort"]) + "/").to_numpy(), students["student"])
    prefixes = prefixes[prefixes.isin(prefix_of_school) & ~prefixes.index.duplicated()]
    named = pairs["student"].map(prefixes).fillna("").astype(str) + pairs["school"]
    pairs = pairs.assign(school=named.where(named.isin(fitted.school_ids), pairs["school"]))
    student, school = np.nonzero(prefixes.to_numpy(dtype=object)[:, None] != prefix_of_school)
    foreign = pd.DataFrame({"student": prefixes.index[student], "school": fitted.school_ids[school], "eligible": False})
    stated = pd.MultiIndex.from_frame(foreign[_KEYS["pairs"]]).isin(pd.MultiIndex.from_frame(pairs[_KEYS["pairs"]]))
    pairs = pairs if "eligible" in pairs else pairs.assign(eligible=True)
    return pd.concat([pairs, foreign[~stated]], ignore_index=True)


def _retype(name: str, table: pd.DataFrame, given: pd.DataFrame, fitted: pd.DataFrame, used: set[str]) -> None:
    """Give each column that the model uses the type that it had in the fit, where a few rows might suggest another."""
    given, faults = table[_KEYS[name]].merge(given, how="left"), []
    for column in sorted(used & {*table} & {*fitted} - {*KNOWN_COLUMNS[name], *_KEYS[name]}):
        if not pd.api.types.is_numeric_dtype(fitted[column]):
            text = as_text(given[column])
            table[column] = text.mask(text.str.lower().isin(NEVER_TEXT), "")
        elif not pd.api.types.is_numeric_dtype(table[column]):
            table[column], bad = as_numbers(table[column])
            if bad.any():
                faults.append(
                    f"{name}: {column} held numbers in the fit, but not for student {some(table['student'][bad])}"
                )
    refuse(faults)
