"""Metropolis steps for each family's errors, given its utilities, with its habit summed out.

A proposal turns a part of the errors toward a fresh draw from its prior, by a random angle (Neal 1999). So only the
list and the survey decide whether it is accepted.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._support.borrowing import borrow
from ..._support.compiled import kernel
from ...beliefs.curves import Curves, perceive
from ...beliefs.table import Beliefs
from ..scratch import Scratch
from .answers import Answers, answer_probability
from .evidence import NOT_BEST, Entries, live_length

_IDLE, _ASKED, _WANTED, _LISTED = range(4)  # what a campus is to a student


class Setting(NamedTuple):
    """What stays fixed during the steps."""

    entries: Entries
    curves: Curves
    shared: Beliefs
    programs: np.ndarray  # the schools, in the order of their campuses
    first_program: np.ndarray  # [campus + 1] -> place in `programs`
    answers: Answers
    answer_rows: np.ndarray  # [answer], as `Answers.places_in` gives
    answer_columns: np.ndarray
    survey_sd: float
    gains: np.ndarray  # [student, campus]
    likelihood: np.ndarray  # [student, live entries]: of the list


class Errors(NamedTuple):
    total: np.ndarray  # [student, campus]
    family: np.ndarray  # [student]: the part that all campuses share, with the mean
    own: Beliefs  # what they lead to, but for the idle campuses, which the steps leave stale
    live: np.ndarray  # [student], as `live_length` gives


@kernel(inline=True)
def _mark(setting: Setting, student: int, roles: np.ndarray) -> None:
    """Fill each campus's role: the largest that applies."""
    entries = setting.entries
    for campus in range(len(roles)):
        roles[campus] = _WANTED if setting.gains[student, campus] > 0.0 else _IDLE
    for answer in range(setting.answers.first[student], setting.answers.first[student + 1]):
        campus = entries.campus_of[setting.answers.school[answer]]
        roles[campus] = max(roles[campus], _ASKED)
    for position in range(entries.length[student]):
        roles[entries.campus_of[entries.lists[student, position]]] = _LISTED


@kernel(inline=True)
def _set(setting: Setting, errors: Errors, student: int, campus: int, role: float, value: float) -> bool:
    """Returns whether that could change the student's best list, or which of their entries are live."""
    errors.total[student, campus] = value
    rose = False
    for place in range(setting.first_program[campus], setting.first_program[campus + 1] if role != _IDLE else 0):
        rose |= perceive(setting.curves, setting.shared, student, setting.programs[place], value, errors.own)
    return role == _LISTED or (role == _WANTED and (rose or errors.live[student] == NOT_BEST))


@kernel(inline=True)
def _of_answers(setting: Setting, errors: Errors, student: int) -> float:
    probability = 1.0
    for answer in range(setting.answers.first[student], setting.answers.first[student + 1]):
        believed = errors.own.chances[setting.answer_rows[answer], setting.answer_columns[answer]]
        probability *= 4 * answer_probability(
            setting.answers, answer, believed, setting.survey_sd
        )  # far from underflow
    return probability


@kernel(inline=True)
def _turn(rng: np.random.Generator, deviation: float, sd: float) -> float:
    """The change in a normal deviation. Half the time it is drawn afresh."""
    kept = math.sqrt(math.sqrt(max(2 * rng.random() - 1, 0.0)))
    return (kept - 1) * deviation + math.sqrt(1 - kept * kept) * sd * rng.standard_normal()


@kernel()
def walk(rng: np.random.Generator, setting: Setting, errors: Errors, sizes: np.ndarray, work: Scratch) -> None:
    """One step for each campus's own part, and then one for the family's. `sizes` are the mean and the two sds."""
    mean, family_sd, school_sd = sizes
    setting, errors, work = borrow((setting, errors, work))
    campuses = errors.total.shape[1]
    before = work.gains
    roles = work.slopes
    for student in range(len(errors.family)):
        _mark(setting, student, roles)
        present = setting.likelihood[student, errors.live[student]] * _of_answers(setting, errors, student)
        for move in range(campuses + (family_sd > 0.0)):
            is_shared = move == campuses
            first = 0 if is_shared else move
            end = campuses if is_shared else move + 1
            if is_shared:
                change = _turn(rng, errors.family[student] - mean, family_sd)
            else:
                change = _turn(rng, errors.total[student, move] - errors.family[student], school_sd)
            matters = False
            for campus in range(first, end):
                before[campus] = errors.total[student, campus]
                matters |= _set(setting, errors, student, campus, roles[campus], before[campus] + change)
            live = errors.live[student]
            if matters:
                live = live_length(setting.entries, errors.own, student, setting.gains[student], work)
            proposed = setting.likelihood[student, live]
            if proposed > 0.0:
                proposed *= _of_answers(setting, errors, student)
            if proposed >= present or rng.random() * present < proposed:
                present = proposed
                errors.live[student] = live
                errors.family[student] += change * is_shared
            else:
                for campus in range(first, end):
                    _set(setting, errors, student, campus, roles[campus], before[campus])
