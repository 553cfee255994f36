"""Cutoffs of resampled markets, in JAX."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from ..errors import InputError
from ..mechanisms.scores import BARRED, CLOSED, OPEN, TICKETS, Scores


def clearing_cutoffs(lists: jax.Array, scores: jax.Array, capacity: jax.Array, span: int) -> jax.Array:
    """[school] cutoffs for [student, position] lists and scores, all of which are below `span`.

    Cutoffs start open. Each student demands the first entry that clears, and a school with enough demand
    raises its cutoff to the lowest score that it has a seat for, until none moves.
    """
    schools = jnp.arange(len(capacity))

    def raise_cutoffs(state: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        cutoffs, _ = state
        clears = scores >= cutoffs[lists]
        first = clears.argmax(axis=1)[:, None]
        # One integer orders demand by school and then by score, and one key sorts fastest.
        keys = jnp.take_along_axis(jnp.where(clears, lists * span + scores, -1), first, axis=1)
        demand = jnp.sort(keys[:, 0])
        last_seat = jnp.searchsorted(demand, (schools + 1) * span) - capacity
        lowest = demand[jnp.clip(last_seat, 0, len(demand) - 1)] - schools * span
        raised = jnp.where((capacity > 0) & (last_seat >= 0), jnp.maximum(cutoffs, lowest), cutoffs)
        return raised, (raised != cutoffs).any()

    start = jnp.where(capacity > 0, OPEN, CLOSED)
    return jax.lax.while_loop(lambda state: state[1], raise_cutoffs, (start, jnp.array(True)))[0]


def phased_cutoffs(lists: jax.Array, scores: jax.Array, released: jax.Array, span: int) -> jax.Array:
    """[phase, school] cutoffs for [phase, student, position] scores and the seats `released` by each phase's end."""
    cutoffs, placed, taken = [], jnp.zeros(len(lists), dtype=bool), jnp.zeros_like(released[0])
    for phase in range(len(released)):
        waiting = jnp.where(placed[:, None], BARRED, scores[phase])
        cutoffs.append(clearing_cutoffs(lists, waiting, released[phase] - taken, span))
        clears = waiting >= cutoffs[-1][lists]
        school = jnp.take_along_axis(lists, clears.argmax(axis=1)[:, None], axis=1)[:, 0]
        placed, taken = placed | clears.any(axis=1), taken.at[school].add(clears.any(axis=1))
    return jnp.stack(cutoffs)


@partial(jax.jit, static_argnames="single")
def _resample(
    keys: jax.Array, lists: jax.Array, levels: jax.Array, released: jax.Array, span: int, single: bool
) -> jax.Array:
    def one_market(key: jax.Array) -> jax.Array:
        student_key, lottery_key = jax.random.split(key)
        drawn = jax.random.randint(student_key, (len(lists),), 0, len(lists), dtype=jnp.int32)
        shape = (len(lists), 1) if single else lists.shape
        tickets = jax.random.bits(lottery_key, shape, dtype=jnp.uint32) % TICKETS
        scores = jnp.where(levels[:, drawn] == BARRED, BARRED, levels[:, drawn] * TICKETS + tickets)
        return phased_cutoffs(lists[drawn], scores, released, span)

    return jax.lax.map(one_market, keys)


def cutoffs_in_jax(scores: Scores, lists: np.ndarray, draws: int, seed: int) -> np.ndarray:
    """[draw, phase, school] cutoffs: draw students with replacement, redraw the lotteries, and clear."""
    if not scores.has_cutoffs:
        raise InputError("mechanism 'ttc' is not a cutoff rule, so it has no chances to compute")
    levels = scores.of_lists(lists)
    span = (int(levels.max()) + 2) * TICKETS
    if span * len(scores.capacity) >= CLOSED:
        raise InputError("the market has too many schools, rounds and distinct priorities for 64-bit scores")
    entropy = int(np.random.SeedSequence(seed).generate_state(1)[0])
    with jax.enable_x64(True):
        keys = jax.random.split(jax.random.key(entropy), draws)
        return np.asarray(_resample(keys, lists.astype(np.int64), levels, scores.released, span, scores.single))
