"""Threads that share the students of one chain.

The students are cut into blocks by their number alone, and sums over blocks are taken in order. So results do not
depend on how many threads there are. Python code hands out blocks with `each_block`. A kernel that needs sums too often
for that runs in every thread at once, by `in_step`, and the threads meet in `total`.
"""

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic

from .compiled import kernel

LEAST_BLOCK, MOST_BLOCKS = 1000, 8
ALIGNMENT = 128  # a vectorized loop then rounds each student alike, whichever block it starts from
PATIENCE = 2000  # looks at another thread's progress, before a thread offers its core to others
_GONE = 2**62
_PADDING = 16  # keeps each member's count in a cache line of its own
_HELPERS = ContextVar[tuple[int, ThreadPoolExecutor | None]]("helpers", default=(0, None))
Value = TypeVar("Value")


class Crew(NamedTuple):
    """As one member sees it."""

    member: int
    edges: np.ndarray  # [own block, and one more] -> its first student
    first_block: int
    meetings: np.ndarray  # [member, padding]: how many each has come to
    board: np.ndarray  # [turn, block, value]. While some still read one turn's, others may write the next

    @classmethod
    def alone(cls, students: int, width: int) -> "Crew":
        """With one block."""
        return cls(0, np.array([0, students]), 0, np.zeros((1, _PADDING), dtype=np.int64), np.empty((2, 1, width)))


@contextmanager
def threads(number: int) -> Iterator[None]:
    """Let the work of this thread use so many, itself among them."""
    helpers = min(number, MOST_BLOCKS) - 1
    with ThreadPoolExecutor(max(helpers, 1)) as pool:
        token = _HELPERS.set((helpers, pool))
        try:
            yield
        finally:
            _HELPERS.reset(token)


def block_edges(students: int) -> np.ndarray:
    """The blocks are a power of two in number, which most numbers of cores divide."""
    blocks = min(1 << max((students // LEAST_BLOCK).bit_length() - 1, 0), MOST_BLOCKS)
    return np.array([ALIGNMENT * round(students * block / blocks / ALIGNMENT) for block in range(blocks)] + [students])


def _shares(blocks: int) -> list[range]:
    members = min(_HELPERS.get()[0] + 1, blocks)
    return [range(blocks * member // members, blocks * (member + 1) // members) for member in range(members)]


def _together(members: int, work: Callable[[int], Value]) -> list[Value]:
    pool = _HELPERS.get()[1]
    others = [pool.submit(work, member) for member in range(1, members)] if pool else []
    try:
        own = work(0)
    finally:
        wait(others)
    return [own, *(other.result() for other in others)]


def each_block(students: int, work: Callable[[slice], Value]) -> list[Value]:
    """What `work` returns for each block of students, in order."""
    edges = block_edges(students).tolist()
    shares = _shares(len(edges) - 1)
    done = _together(len(shares), lambda member: [work(slice(*edges[x : x + 2])) for x in shares[member]])
    return [value for values in done for value in values]


def in_step(students: int, width: int, work_of: Callable[[Crew], Callable[[], object]]) -> None:
    """Run each member's work at once. All must ask for the same `total`s, of at most `width` values."""
    edges = block_edges(students)
    shares = _shares(len(edges) - 1)
    meetings, board = np.zeros((len(shares), _PADDING), dtype=np.int64), np.empty((2, len(edges) - 1, width))
    works = [work_of(Crew(at, edges[x.start : x.stop + 1], x.start, meetings, board)) for at, x in enumerate(shares)]

    def run(member: int) -> None:
        try:
            works[member]()
        finally:
            meetings[member, 0] = _GONE  # nobody waits for one that has failed

    _together(len(shares), run)


def _first_item(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return context.make_array(kind)(context, builder, array).data


@intrinsic
def _announce(typing: Any, counts: Any, count: Any) -> Any:
    """`counts[0] = count`, after all that this thread has written."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store_atomic(arguments[1], _first_item(context, builder, counts, arguments[0]), "release", 8)
        return context.get_dummy_value()

    return types.none(counts, types.int64), emit


@intrinsic
def _announced(typing: Any, counts: Any) -> Any:
    """`counts[0]`, read anew each time."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_first_item(context, builder, counts, arguments[0]), "acquire", 8)

    return types.int64(counts), emit


@intrinsic
def _give_way(typing: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        name = "SwitchToThread" if sys.platform == "win32" else "sched_yield"
        return builder.call(get_or_insert_function(builder.module, ir.FunctionType(ir.IntType(32), []), name), [])

    return types.int32(), emit


@kernel()
def total(crew: Crew, own: np.ndarray) -> np.ndarray:
    """The [value] sums over all blocks, from this member's [block, value] terms. It waits for the other members."""
    meeting = crew.meetings[crew.member, 0] + 1
    board = crew.board[meeting % 2]
    for block in range(len(own)):
        for value in range(own.shape[1]):
            board[crew.first_block + block, value] = own[block, value]
    _announce(crew.meetings[crew.member], meeting)
    for member in range(len(crew.meetings)):
        count = crew.meetings[member]
        looks = 0
        while _announced(count) < meeting:
            looks += 1
            if looks > PATIENCE:
                _give_way()
    sums = np.zeros(own.shape[1])
    for block in range(len(board)):
        for value in range(len(sums)):
            sums[value] += board[block, value]
    return sums
