"""Assignment probabilities, given a set of cutoff vectors."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from .._support.files import PathLike
from ..errors import require_kind, require_whole
from ..market import Market
from ..market.lists import NONE, positions, to_array
from ..mechanisms.scores import TICKETS, Scores
from . import RESAMPLED_MARKETS
from .cutoffs import cutoffs_in_jax
from .resampling import many_cutoffs


@partial(jax.jit, static_argnames="single")
def _average(lists: jax.Array, levels: jax.Array, cutoffs: jax.Array, single: bool) -> jax.Array:
    """`lists` is [position, student], and `levels` is [phase, position, student]."""

    def add(total: jax.Array, cutoff: jax.Array) -> tuple[jax.Array, None]:
        def place(placed: jax.Array, clears: jax.Array) -> tuple[jax.Array, jax.Array]:
            # With one lottery, a ticket that failed earlier can only win a school that is easier.
            chance = jnp.maximum(clears - placed, 0) if single else clears * (1 - placed)
            return placed + chance, chance

        clears = jnp.clip(levels + 1 - cutoff[:, lists] / TICKETS, 0, 1).max(axis=0)
        return total + jax.lax.scan(place, jnp.zeros(lists.shape[1]), clears)[1], None

    return jax.lax.scan(add, jnp.zeros(lists.shape), cutoffs)[0] / len(cutoffs)


def entry_chances(lists: np.ndarray, levels: np.ndarray, cutoffs: np.ndarray, single: bool) -> np.ndarray:
    """[student, position] chance of being placed by each entry's queue, over [draw, phase, queue] cutoffs."""
    with jax.enable_x64(True):
        return np.asarray(_average(lists.T, levels.swapaxes(1, 2), cutoffs, single)).T


def chances(
    market: Market, lists: pd.DataFrame | PathLike | None = None, *, draws: int = RESAMPLED_MARKETS, seed: int = 0
) -> pd.DataFrame:
    """`student, rank, school, probability` for the submitted lists, or for `lists`, a table or a CSV file.

    Everyone else keeps their submitted list. Probabilities are averages over `draws` resampled markets.
    A repeated entry has probability 0, and the placement of the unassigned is not counted.
    """
    require_kind(Market, market=market)
    require_whole(1, draws=draws)
    require_whole(0, seed=seed)
    entries = (market.applications if lists is None else market.checked_lists(lists))[["student", "rank", "school"]]
    scores = Scores(market)
    is_plain = scores.published is None and scores.weights is None and not scores.reserves.exist
    cutoffs = (cutoffs_in_jax if is_plain else many_cutoffs)(scores, market.lists, draws, seed)
    asked = to_array(entries, market.student_ids, market.school_ids, market.rules)
    probability = entry_chances(scores.reserves.of_lists(asked), scores.of_lists(asked), cutoffs, scores.single)

    student, position = market.student_ids.get_indexer(entries["student"]), positions(entries, market.rules)
    return entries.assign(probability=np.where(position == NONE, 0.0, probability[student, position]))
