"""Ranked lists, between the long table of the files and an array of indices."""

import numpy as np
import pandas as pd

from ..errors import count, some
from .rules import Rules

NONE = -1  # an empty slot of a list, or no school


def _entry_keys(entries: pd.DataFrame, rules: Rules) -> list[str]:
    return ["student", "school", *["purchase"] * (rules.ranks_prices and "purchase" in entries)]


def positions(entries: pd.DataFrame, rules: Rules) -> np.ndarray:
    """Each entry's position from 0, once repeats are dropped and gaps are closed. A repeat has NONE."""
    if rules.stages:
        return entries["rank"].to_numpy(dtype=float, na_value=0).astype(int) - 1
    distinct = entries.sort_values("rank", kind="stable").drop_duplicates(_entry_keys(entries, rules))
    return distinct.groupby("student").cumcount().reindex(entries.index, fill_value=NONE).to_numpy(dtype=int)


def to_array(entries: pd.DataFrame, students: pd.Index, schools: pd.Index, rules: Rules) -> np.ndarray:
    """[student, position] -> school."""
    position = positions(entries, rules)
    kept, position = entries[position != NONE], position[position != NONE]
    lists = np.full((len(students), position.max(initial=0) + 1), NONE, dtype=np.int32)
    lists[students.get_indexer(kept["student"]), position] = schools.get_indexer(kept["school"])
    return lists


def purchases(entries: pd.DataFrame, students: pd.Index, rules: Rules) -> np.ndarray:
    """[student, position]: the `purchase` of each entry, or NONE if it is not stated."""
    position = positions(entries, rules)
    stated = entries.reindex(columns=["purchase"])["purchase"].fillna(NONE).to_numpy(dtype=int)
    found, kept = np.full((len(students), position.max(initial=0) + 1), NONE), position != NONE
    found[students.get_indexer(entries["student"][kept]), position[kept]] = stated[kept]
    return found


def trimmed(lists: np.ndarray) -> np.ndarray:
    """Without the positions that nobody reaches."""
    return np.ascontiguousarray(lists[:, : np.flatnonzero((lists != NONE).any(axis=0)).max(initial=0) + 1])


def to_table(lists: np.ndarray, students: pd.Index, schools: pd.Index) -> pd.DataFrame:
    student, position = np.nonzero(lists != NONE)
    school = schools[lists[student, position]]
    return pd.DataFrame({"student": students[student], "rank": position + 1, "school": school})


def list_notes(entries: pd.DataFrame, rules: Rules) -> list[str]:
    """What `to_array` changes."""
    notes: list[str] = []
    if rules.stages:
        return notes
    repeats = entries.loc[entries.duplicated(_entry_keys(entries, rules)), "student"]
    if len(repeats):
        notes.append(
            f"{count(len(repeats), 'repeated entry', 'repeated entries')} (student {some(repeats.unique())}): "
            "a school counts at its first mention, and later entries move up."
        )
    ranks = entries.groupby("student", sort=False)["rank"].agg(["max", "size"])
    gapped = ranks.index[ranks["max"] != ranks["size"]]
    if len(gapped):
        notes.append(f"{count(len(gapped), 'list')} with gaps in the ranks (student {some(gapped)}): closed up.")
    return notes
