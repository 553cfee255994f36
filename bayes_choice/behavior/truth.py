"""The list that a sincere student would submit, and how other lists depart from it."""

import numpy as np

from .._support.compiled import kernel
from ..market.lists import NONE

# Xu's classes, by the true ranks of a list's entries
CLASSES = ("truthful", "truncated", "skip_top", "skip_middle", "flip_1", "flip_2")


@kernel()
def _fill_best(utility: np.ndarray, eligible: np.ndarray, order: np.ndarray, lists: np.ndarray) -> None:
    slots = lists.shape[1]
    for student in range(len(utility)):
        length = 0
        least = 0.0
        for school in order:
            value = utility[student, school]
            if value > least and eligible[student, school]:
                place = min(length, slots - 1)
                length = min(length + 1, slots)
                while place > 0 and utility[student, lists[student, place - 1]] < value:
                    lists[student, place] = lists[student, place - 1]
                    place = place - 1
                lists[student, place] = school
                least = utility[student, lists[student, -1]] if length == slots else 0.0


def narrowest_first(eligible: np.ndarray) -> np.ndarray:
    """The schools in order: among the programs of a campus, the one that fewer students may have is listed first."""
    return np.argsort(eligible.sum(axis=0), kind="stable")


def truthful_lists(utility: np.ndarray, eligible: np.ndarray, slots: int) -> np.ndarray:
    """[student, position]: acceptable schools, best first. `utility` and `eligible` are [student, school]."""
    lists, narrowest = np.full((len(utility), slots), NONE, dtype=np.int32), narrowest_first(eligible)
    _fill_best(np.ascontiguousarray(utility, dtype=float), np.ascontiguousarray(eligible), narrowest, lists)
    return lists


@kernel()
def fill_spare_slots(lists: np.ndarray, preferences: np.ndarray, listed: np.ndarray) -> None:
    """Append to each list the first of the student's `preferences` that it lacks. `listed` is [school] scratch."""
    for school in range(len(listed)):
        listed[school] = NONE
    for student in range(len(lists)):
        length = 0
        while length < lists.shape[1] and lists[student, length] != NONE:
            listed[lists[student, length]] = student
            length += 1
        for school in preferences[student]:
            if school == NONE or length == lists.shape[1]:
                break
            if listed[school] != student:
                lists[student, length] = school
                length = length + 1


def with_required_entries(lists: np.ndarray, utility: np.ndarray, eligible: np.ndarray, fewest: int) -> np.ndarray:
    """An applicant with under `fewest` entries adds the best other schools, acceptable or not.

    `utility` and `eligible` are [student, school].
    """
    short = np.flatnonzero((lists[:, 0] != NONE) & (lists[:, :fewest] == NONE).any(axis=1))
    if not len(short):
        return lists
    lists, heads = lists.copy(), np.ascontiguousarray(lists[short, :fewest])
    best = truthful_lists(utility[short] - utility.min() + 1, eligible[short], 2 * fewest)
    fill_spare_slots(heads, best, np.empty(utility.shape[1], dtype=np.int64))
    lists[short, :fewest] = heads
    return lists


def classify(entries: np.ndarray, full: np.ndarray, utility: np.ndarray, acceptable: np.ndarray) -> np.ndarray:
    """[student] -> index in CLASSES, or NONE for an empty list.

    `entries` are distinct campuses, `utility` is -inf where one is not open to the student, and `acceptable` counts the
    acceptable ones. Equals can come in any order: among hundreds of schools, some tie in single precision.
    """
    listed = entries != NONE
    values = np.where(listed, np.take_along_axis(utility, entries, axis=1), -np.inf)
    best = np.sort(utility, axis=1).take(utility.shape[1] - 1 - np.arange(entries.shape[1]), axis=1, mode="clip")
    flips, skips = values[:, 1:] > values[:, :-1], listed & (values < best)
    cases = {
        "flip_1": flips[:, :1].any(axis=1),
        "flip_2": flips.any(axis=1),
        "skip_top": skips[:, 0],
        "skip_middle": skips.any(axis=1),
        "truncated": ~full & (listed.sum(axis=1) < acceptable),
    }
    found = np.select(list(cases.values()), [CLASSES.index(name) for name in cases], CLASSES.index("truthful"))
    return np.where(listed[:, 0], found, NONE)
