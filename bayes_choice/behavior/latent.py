"""The true lists of sincere students, of which only the entries with a chance are observed.

Many true lists give the same entries. If a chain held one of them fixed, it would act as if it knew how each student
ranks the hopeless schools, and those schools' parameters would hardly move. So along a school's own line, the
interval runs on for as long as the true list reads as the observed one.
"""

from typing import NamedTuple

import numpy as np

from .._support.borrowing import borrow
from .._support.compiled import kernel
from ..beliefs.table import Beliefs, chance_to_clear, table_at, table_for
from ..market.lists import NONE
from .regions import UNLISTED, Regions, campus_lists


class Latent(NamedTuple):
    applies: np.ndarray  # [student]
    beliefs: Beliefs
    hopes: Beliefs
    least_cost: float  # at which a list shows its student to be sincere
    live: np.ndarray  # [student, position] -> school
    dead: np.ndarray
    modelled: np.ndarray  # [student]: the dead entries are observed too
    eligible: np.ndarray  # [student, school]
    order: np.ndarray  # of the schools, in which a campus's programs are listed
    campus_of: np.ndarray
    guarantee: np.ndarray  # [student] -> the campus at which a true list ends, or NONE
    read_to: np.ndarray  # [student] -> that at which the reading of a list ends


@kernel(inline=True)
def find_live(beliefs: Beliefs, hopes: Beliefs, student: int, entries: np.ndarray, live: np.ndarray) -> float:
    """Mark the entries that have a chance once the dead ones before them are dropped.

    Returns the largest change that this makes to the chance of an entry behind a hopeless one, or -1 if none is.
    """
    length = 0
    cost = -1.0
    placed = placed_as_listed = 0.0
    table = table_as_listed = beliefs.table_of[student]
    wasted = False
    for position, school in enumerate(entries):
        if school == NONE:
            break
        if length == 0:
            table = table_for(beliefs, student, school)
        if position == 0:
            table_as_listed = table
        reach = chance_to_clear(table_at(beliefs, table_as_listed), position, school)
        as_listed = max(reach - placed_as_listed, 0.0) if beliefs.single else reach * (1 - placed_as_listed)
        placed_as_listed += as_listed
        reach = chance_to_clear(table_at(beliefs, table), length, school)
        chance = max(reach - placed, 0.0) if beliefs.single else reach * (1 - placed)
        live[position] = chance > 0.0
        if chance > 0.0:
            length = length + 1
            placed = placed + chance
            if wasted:
                cost = max(cost, abs(chance - as_listed))
        elif chance_to_clear(table_at(hopes, table), length, school) == 0.0:
            wasted = True
    return cost


@kernel(inline=True)
def _rank(latent: Latent, student: int, utility: np.ndarray, without: int, best: np.ndarray) -> int:
    """Write the `best` acceptable schools, but for those of one campus, and return their number."""
    length = 0
    least = 0.0
    for school in latent.order:
        campus = latent.campus_of[school]
        value = utility[campus]
        if value > least and campus != without and latent.eligible[student, school]:
            place = min(length, len(best) - 1)
            length = min(length + 1, len(best))
            while place > 0 and utility[latent.campus_of[best[place - 1]]] < value:
                best[place] = best[place - 1]
                place = place - 1
            best[place] = school
            least = utility[latent.campus_of[best[-1]]] if length == len(best) else 0.0
    return length


@kernel(inline=True)
def _up_to(latent: Latent, entries: np.ndarray, campus: int, other: int) -> int:
    """The number of entries before either campus."""
    length = 0
    while length < len(entries) and latent.campus_of[entries[length]] not in (campus, other):
        length += 1
    return length


@kernel(inline=True)
def _is_alike(latent: Latent, student: int, best: np.ndarray, is_live: np.ndarray) -> bool:
    """Does the list of these `best` schools read as the observed one?"""
    entries = best[: _up_to(latent, best, latent.guarantee[student], latent.read_to[student])]
    if find_live(latent.beliefs, latent.hopes, student, entries, is_live) >= latent.least_cost:
        return False
    live = 0
    for position, school in enumerate(entries):
        if is_live[position]:
            if latent.live[student, live] != school:
                return False
            live += 1
        elif latent.modelled[student] and latent.dead[student, position - live] != school:
            return False
    slots = len(is_live)
    dead = len(entries) - live
    has_all_dead = dead == slots or latent.dead[student, dead] == NONE or not latent.modelled[student]
    return bool(has_all_dead and (live == slots or latent.live[student, live] == NONE))


def read_alike(latent: Latent, utility: np.ndarray) -> np.ndarray:
    """[student]: would their true list read as the observed one? It is False where this does not apply."""
    alike = np.zeros(len(utility), dtype=np.bool_)
    best = np.empty(latent.live.shape[1], dtype=np.int32)
    is_live = np.empty(len(best), dtype=np.bool_)
    _fill_alike(latent, utility, best, is_live, alike)
    return alike


@kernel()
def _fill_alike(latent: Latent, utility: np.ndarray, best: np.ndarray, is_live: np.ndarray, alike: np.ndarray) -> None:
    latent, utility, best, is_live = borrow((latent, utility, best, is_live))
    for student in range(len(alike)):
        if latent.applies[student]:
            alike[student] = _is_alike(
                latent, student, best[: _rank(latent, student, utility[student], NONE, best)], is_live
            )


def without_true_lists(latent: Latent, entries: np.ndarray) -> np.ndarray:
    """[student, any] campuses: these `entries` of regions, but the observed ones where this applies."""
    observed, students = np.hstack([latent.live, latent.dead]), np.flatnonzero(latent.applies)
    result = np.pad(entries, [(0, 0), (0, observed.shape[1])], constant_values=NONE)
    result[students] = NONE
    result[students, : observed.shape[1]] = campus_lists(observed[students], latent.campus_of)
    return result


def relist(latent: Latent, utility: np.ndarray, regions: Regions) -> None:
    """Make these students' RANKED regions those of their present true lists, in place."""
    _relist(latent, utility, regions, np.empty(latent.live.shape[1], dtype=np.int32))


@kernel()
def _relist(latent: Latent, utility: np.ndarray, regions: Regions, best: np.ndarray) -> None:
    latent, utility, regions, best = borrow((latent, utility, regions, best))
    for student in range(len(latent.applies)):
        if not latent.applies[student]:
            continue
        entries = regions.entries[student]
        for position in range(regions.length[student]):
            regions.place[student, entries[position]] = UNLISTED
            entries[position] = NONE
        guarantee = latent.guarantee[student]
        listed = _up_to(latent, best[: _rank(latent, student, utility[student], NONE, best)], guarantee, guarantee)
        length = 0
        for school in best[:listed]:
            campus = latent.campus_of[school]
            if regions.place[student, campus] == UNLISTED:
                regions.place[student, campus] = length
                entries[length] = campus
                length += 1
        regions.length[student] = length
        regions.most[student] = np.inf if listed == len(best) else 0.0
        regions.floor[student] = NONE  # the near cells must not depend on a list that their own moves change


@kernel()
def widen(
    latent: Latent, utility: np.ndarray, campus: int, students: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> None:
    """Overwrite the intervals along one campus's utility, for those of the `students` to whom this applies."""
    slots = latent.live.shape[1]
    lists = np.empty((2, slots), dtype=np.int32)
    programs = latent.order[latent.campus_of[latent.order] == campus]
    _widen(latent, utility, programs, students, lists, np.empty(slots, dtype=np.bool_), lower, upper)


@kernel(inline=True)
def _edge(latent: Latent, utility: np.ndarray, others: np.ndarray, place: int) -> float:
    """The utility below which a school comes after this `place` among the `others`."""
    if place < 0:
        return np.inf
    if place < len(others):
        return float(utility[latent.campus_of[others[place]]])
    return 0.0 if place == len(others) else -np.inf


@kernel(inline=True)
def _inserted(
    latent: Latent, student: int, programs: np.ndarray, others: np.ndarray, place: int, best: np.ndarray
) -> int:
    """Write the list with the `programs` at a place among the `others`, or left out if that is past their end."""
    length = 0
    for position in range(len(others) + 1):
        for school in programs:
            if position == place and length < len(best) and latent.eligible[student, school]:
                best[length] = school
                length += 1
        if position < len(others) and length < len(best):
            best[length] = others[position]
            length += 1
    return length


@kernel(inline=True)
def _widen(
    latent: Latent,
    utility: np.ndarray,
    programs: np.ndarray,
    students: np.ndarray,
    lists: np.ndarray,
    is_live: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
) -> None:
    latent, utility, programs, lists, is_live = borrow((latent, utility, programs, lists, is_live))
    campus = latent.campus_of[programs[0]]
    best = lists[0]
    for cell, student in enumerate(students):
        if student >= len(latent.applies) or not latent.applies[student]:
            continue
        own = utility[student]
        others = lists[1, : _rank(latent, student, own, campus, lists[1])]
        now = 0
        while _edge(latent, own, others, now) > own[campus]:
            now += 1
        for way in (-1, 1):
            place = now
            while 0 <= place + way <= len(others) + 1:
                is_empty = _edge(latent, own, others, place + way - 1) == _edge(latent, own, others, place + way)
                length = _inserted(latent, student, programs, others, place + way, best)
                if not (is_empty or _is_alike(latent, student, best[:length], is_live)):
                    break
                place += way
            if way < 0:
                upper[cell] = _edge(latent, own, others, place - 1) - own[campus]
            else:
                lower[cell] = _edge(latent, own, others, place) - own[campus]
