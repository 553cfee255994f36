"""Clear one market with reserves, in a single pass of proposals.

Each block of seats is a heap with its lowest score on top. A proposal takes the first block that it can, and whoever
it displaces tries the later ones. The last block takes anyone. A school that then holds one student too many turns
away one of its latest round, so an earlier round's admissions are final: the lowest, in the last block that has any.
"""

from typing import NamedTuple

import numpy as np

from .._support.borrowing import borrow
from .._support.compiled import kernel
from ..market.lists import NONE
from .reserves import ReservedSeats
from .scores import BARRED, CLOSED, OPEN, TICKETS


class Blocks(NamedTuple):
    seats: np.ndarray  # [school, block]
    held: np.ndarray  # [school, block]
    starts: np.ndarray  # [school, block] -> its heap's place in `scores` and `holders`
    scores: np.ndarray
    holders: np.ndarray  # places in `who`
    spare: np.ndarray  # [school]
    refused: np.ndarray  # [queue]: the best score that was turned away. Cutoffs only rise, so no lower one needs a try


@kernel()
def block_seats(reserves: ReservedSeats, capacity: np.ndarray) -> np.ndarray:
    """[school, block]. The last block has room for the school, and for one more who is about to be turned away."""
    seats = np.zeros_like(reserves.shares, dtype=np.int64)
    for school in range(len(seats)):
        left = capacity[school]
        for block in range(seats.shape[1]):
            seats[school, block] = min(np.rint(reserves.shares[school, block] * capacity[school]), left)
            left -= seats[school, block]
        seats[school, reserves.open_block] = left
        seats[school, -1] = capacity[school] + 1
    return seats


@kernel()
def _sift_down(
    scores: np.ndarray, holders: np.ndarray, start: int, size: int, node: int, score: int, holder: int
) -> None:
    """Replace one score of the heap that fills `scores[start : start + size]`."""
    while 2 * node + 1 < size:
        child = 2 * node + 1
        if child + 1 < size and scores[start + child + 1] < scores[start + child]:
            child += 1
        if scores[start + child] >= score:
            break
        scores[start + node] = scores[start + child]
        holders[start + node] = holders[start + child]
        node = child
    scores[start + node] = score
    holders[start + node] = holder


@kernel(inline=True)
def _admit(blocks: Blocks, reserves: ReservedSeats, who: np.ndarray, school: int, score: int, student: int) -> None:
    blocks.spare[school] -= 1
    for block in range(blocks.seats.shape[1]):
        if not reserves.enters[reserves.queue_of[who[student], school], block]:
            continue
        start = blocks.starts[school, block]
        node = blocks.held[school, block]
        if node < blocks.seats[school, block]:
            blocks.held[school, block] += 1
            while node > 0 and blocks.scores[start + (node - 1) // 2] > score:
                blocks.scores[start + node] = blocks.scores[start + (node - 1) // 2]
                blocks.holders[start + node] = blocks.holders[start + (node - 1) // 2]
                node = (node - 1) // 2
            blocks.scores[start + node] = score
            blocks.holders[start + node] = student
            return
        if node > 0 and score > blocks.scores[start]:
            lowest = blocks.scores[start]
            displaced = blocks.holders[start]
            _sift_down(blocks.scores, blocks.holders, start, node, 0, score, student)
            score = lowest
            student = displaced


@kernel(inline=True)
def _weakest(blocks: Blocks, school: int, round_span: int) -> tuple[int, int]:
    """The block whose lowest student would be turned away next, and the least score of that student's round."""
    lowest = CLOSED
    for block in range(blocks.seats.shape[1]):
        if blocks.held[school, block] > 0:
            lowest = min(lowest, blocks.scores[blocks.starts[school, block]])
    floor = lowest - lowest % round_span if lowest >= round_span else 0
    for block in range(blocks.seats.shape[1] - 1, -1, -1):
        if blocks.held[school, block] > 0 and blocks.scores[blocks.starts[school, block]] < floor + round_span:
            return block, floor
    return NONE, floor


@kernel(inline=True)
def _turn_away(blocks: Blocks, reserves: ReservedSeats, who: np.ndarray, school: int, round_span: int) -> int:
    block = _weakest(blocks, school, round_span)[0]
    start = blocks.starts[school, block]
    student = blocks.holders[start]
    queue = reserves.queue_of[who[student], school]
    blocks.refused[queue] = max(blocks.refused[queue], blocks.scores[start])
    blocks.spare[school] += 1
    blocks.held[school, block] -= 1
    size = blocks.held[school, block]
    _sift_down(blocks.scores, blocks.holders, start, size, 0, blocks.scores[start + size], blocks.holders[start + size])
    return student


@kernel()
def _cutoff(blocks: Blocks, reserves: ReservedSeats, queue: int, round_span: int) -> int:
    """The least score with which one more student of the queue would be kept."""
    school = reserves.school_of[queue]
    if blocks.spare[school] > 0:
        return OPEN
    weakest, floor = _weakest(blocks, school, round_span)
    if floor + round_span > CLOSED:  # all seats went in earlier phases, if there are any
        return CLOSED
    cutoff = floor + round_span
    for block in range(weakest + 1):
        if reserves.enters[queue, block] and blocks.seats[school, block] > 0:
            has_room = block < weakest and blocks.held[school, block] < blocks.seats[school, block]
            cutoff = min(cutoff, floor if has_room else blocks.scores[blocks.starts[school, block]])
    return cutoff


@kernel()
def _propose(
    lists: np.ndarray,
    levels: np.ndarray,
    who: np.ndarray,
    tickets: np.ndarray,
    shifts: np.ndarray,
    reserves: ReservedSeats,
    round_span: int,
    blocks: Blocks,
    tried: np.ndarray,
    assigned: np.ndarray,
) -> None:
    blocks, reserves, who = borrow((blocks, reserves, who))
    for student in range(len(who)):
        if assigned[student] != NONE:  # in an earlier phase, which counts as the earliest round
            _admit(blocks, reserves, who, assigned[student], CLOSED, student)
    for newcomer in range(len(who)):
        student = newcomer if assigned[newcomer] == NONE else NONE
        while student != NONE and tried[student] < lists.shape[1]:
            school = lists[who[student], tried[student]]
            level = levels[who[student], tried[student]]
            tried[student] += 1
            if level == BARRED:
                continue
            ticket = tickets[who[student], min(school, tickets.shape[1] - 1)] + shifts[student]
            score = level * TICKETS + (ticket & (TICKETS - 1))
            if score <= blocks.refused[reserves.queue_of[who[student], school]]:
                continue
            _admit(blocks, reserves, who, school, score, student)
            assigned[student] = school
            student = _turn_away(blocks, reserves, who, school, round_span) if blocks.spare[school] < 0 else NONE
            if student != NONE:
                assigned[student] = NONE


@kernel()
def clear_reserved(
    lists: np.ndarray,
    levels: np.ndarray,
    who: np.ndarray,
    tickets: np.ndarray,
    shifts: np.ndarray,
    released: np.ndarray,
    reserves: ReservedSeats,
    round_span: int,
    first_phase: int,
) -> tuple[np.ndarray, np.ndarray]:
    """As `clear_some`, with [phase, queue] cutoffs. Reserves hold from `first_phase`, of the seats released so far.

    A round's scores span `round_span`.
    """
    assigned = np.full(len(who), NONE)
    cutoffs = np.empty((len(released), len(reserves.school_of)), dtype=np.int64)
    for phase in range(len(released)):
        seats = block_seats(reserves, released[phase])
        starts = np.empty_like(seats)
        size = 0
        for school in range(len(seats)):
            for block in range(seats.shape[1]):
                seats[school, block] *= phase >= first_phase or block == seats.shape[1] - 1
                starts[school, block] = size
                size += min(seats[school, block], len(who))
        heaps = np.empty((2, size), dtype=np.int64)
        refused = np.full(cutoffs.shape[1], BARRED)
        blocks = Blocks(seats, np.zeros_like(seats), starts, heaps[0], heaps[1], released[phase].copy(), refused)
        tried = np.zeros(len(who), dtype=np.int64)
        _propose(lists, levels[phase], who, tickets, shifts, reserves, round_span, blocks, tried, assigned)
        for queue in range(cutoffs.shape[1]):
            cutoffs[phase, queue] = _cutoff(blocks, reserves, queue, round_span)
    return assigned, cutoffs
