"""Ranked lists, between the long table of the files and an array of indices."""

import numpy as np
import pandas as pd

from ..errors import count, some

NONE = -1  # an empty slot of a list, or no school


def to_array(entries: pd.DataFrame, students: pd.Index, schools: pd.Index) -> np.ndarray:
    """[student, position] -> school. Repeats are dropped and gaps are closed."""
    distinct = entries.sort_values("rank", kind="stable").drop_duplicates(["student", "school"])
    position = distinct.groupby("student").cumcount().to_numpy()
    lists = np.full((len(students), position.max(initial=0) + 1), NONE, dtype=np.int32)
    lists[students.get_indexer(distinct["student"]), position] = schools.get_indexer(distinct["school"])
    return lists


def to_table(lists: np.ndarray, students: pd.Index, schools: pd.Index) -> pd.DataFrame:
    student, position = np.nonzero(lists != NONE)
    school = schools[lists[student, position]]
    return pd.DataFrame({"student": students[student], "rank": position + 1, "school": school})


def list_notes(entries: pd.DataFrame) -> list[str]:
    """What `to_array` changes."""
    notes = []
    repeats = entries.loc[entries.duplicated(["student", "school"]), "student"]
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
