"""A market in the terms of other people's software."""

import sys

import numpy as np
from matching.games import HospitalResident

from bayes_choice.market.market import Market
from bayes_choice.mechanisms.scores import BARRED, TICKETS, Scores


def matching_game(market: Market, tickets: np.ndarray) -> HospitalResident:
    """For the `matching` package, which wants only pairs that both sides accept. Players are named by index."""
    levels = Scores(market).of_lists(market.lists)[0]
    lists: dict[int, list[int]] = {}
    claims: dict[int, dict[int, int]] = {}
    for student, position in np.argwhere((levels != BARRED) & (market.capacity[market.lists] > 0)).tolist():
        school = int(market.lists[student, position])
        lists.setdefault(student, []).append(school)
        ticket = tickets[student, min(school, tickets.shape[1] - 1)]
        claims.setdefault(school, {})[student] = levels[student, position] * TICKETS + ticket
    orders = {school: sorted(scores, key=scores.__getitem__, reverse=True) for school, scores in claims.items()}
    sys.setrecursionlimit(max(sys.getrecursionlimit(), 20 * len(lists)))  # it copies its players recursively
    return HospitalResident.create_from_dictionaries(
        lists, orders, {school: market.capacity[school] for school in orders}
    )


def matching_assignment(game: HospitalResident, students: int) -> np.ndarray:
    assigned = np.full(students, -1)
    for school, admitted in game.solve(optimal="resident").items():
        assigned[[student.name for student in admitted]] = school.name
    return assigned
