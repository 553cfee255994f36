"""Next year's students, as a market with this year's schools and rules."""

import os
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from .._support.files import PathLike
from ..errors import InputError, note, some
from ..fitting import Fit
from ..market import Market
from ..market.cells import as_numbers, as_text
from ..market.sources.folder import read_table_file
from ..market.table import with_clean_header
from ..prediction.newcomers import newcomers

Table: TypeAlias = pd.DataFrame | PathLike
_THIS_YEARS = ["assigned", "enrolled", "paid", "lottery"]


def as_table(name: str, table: Table) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        return with_clean_header(name, table, [])
    if not isinstance(table, str | os.PathLike):
        raise InputError(f"{name} must be a DataFrame or a file, not a {type(table).__name__}")
    return read_table_file(Path(table), name)


def roster_market(fit: Fit, students: Table, pairs: Table | None) -> Market:
    fitted, table = fit.market, as_table("students", students).drop(columns=_THIS_YEARS, errors="ignore")
    needed = ["student", *(name for name in ("priority", "cohort") if name in fitted.students)]
    if missing := [name for name in needed if name not in table]:
        raise InputError(f"the new students lack the column {some(map(repr, missing))}, which this year's have")
    if astray := [name for name in table if name in fitted.pairs and name not in fitted.students]:
        raise InputError(f"{some(astray)} belongs to a student and a school, so give it among the pairs")
    if table.empty:
        raise InputError("there are no new students")
    if pairs is not None:
        given = as_table("pairs", pairs).drop(columns="lottery", errors="ignore")
        if missing := [name for name in fitted.pairs if name not in [*given, "lottery"]]:
            note(f"The new pairs lack {some(missing)}, which this year's have, so that no longer counts.")
        return newcomers(fitted, fit.demand, table, given, fitted.rules)
    return newcomers(fitted, fit.demand, table, _neighbors_pairs(fitted, table), fitted.rules)


def _neighbors_pairs(fitted: Market, students: pd.DataFrame) -> pd.DataFrame | None:
    """Each takes those of the nearest of this year's students, so zones stay put, and siblings as common."""
    pairs = fitted.pairs.drop(columns="lottery", errors="ignore")
    if pairs.empty or not len(columns := pairs.columns.drop(["student", "school"])):
        return None
    axes = next((axes for axes in (["lat", "lon"], ["x", "y"]) if {*axes} <= {*students} & {*fitted.students}), None)
    if axes is None:
        raise InputError(f"this year's students have {some(columns)} in pairs.csv, so give the new students' pairs too")
    old, new = (np.column_stack([as_numbers(each[axis])[0] for axis in axes]) for each in (fitted.students, students))
    if (unplaced := np.isnan(new).any(axis=1)).any():
        raise InputError(f"student {some(students['student'][unplaced])} has no {' and '.join(axes)} as numbers")
    stretch = [1, np.cos(np.radians(new[:, 0].mean()))] if "lat" in axes else 1
    cohorts = [
        as_text(each["cohort"]) if "cohort" in fitted.students else np.zeros(len(each))
        for each in (fitted.students, students)
    ]
    neighbor = np.zeros(len(new), dtype=int)
    for cohort in np.unique(cohorts[1]):
        known, own = (
            np.flatnonzero((cohorts[0] == cohort) & ~np.isnan(old).any(axis=1)),
            np.asarray(cohorts[1] == cohort),
        )
        if not len(known):
            raise InputError(f"the fit has no student with a home in the cohort {cohort!r}")
        neighbor[own] = known[_nearest(old[known] * stretch, new[own] * stretch)]
    note(f"No pairs were given, so each new student has the {some(columns)} of this year's nearest neighbor.")
    links = pd.DataFrame({"student": fitted.student_ids[neighbor], "_new": as_text(students["student"]).to_numpy()})
    borrowed = links.merge(pairs)
    return borrowed.assign(student=borrowed.pop("_new"))


def _nearest(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """[new] -> old. Those who share a place, such as the middle of a postal code, are taken in turn."""
    places, place_of, sizes = np.unique(old, axis=0, return_inverse=True, return_counts=True)
    place = KDTree(places).query(new)[1]
    turn = pd.Series(place).groupby(place).cumcount().to_numpy() % sizes[place]
    return np.argsort(place_of.ravel(), kind="stable")[(sizes.cumsum() - sizes)[place] + turn]
