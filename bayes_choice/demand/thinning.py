"""How a fit honors the weights of a sample.

A model describes students given their terms, so weights that follow those terms change nothing. Among students whose
terms are alike, unequal weights may mean that the sample favored some lists. There each list counts with a probability
in proportion to its weight. Those that count are an even sample, whose posterior is exact and needs no correction.
"""

import numpy as np
import pandas as pd

from ..errors import count
from ..market import Market
from .formula import variables_in
from .specification import Demand

LEAST_ROWS = 50  # with fewer of a kind, its heaviest weight may be missing from the sample
LEAST_MEAN_ROWS = 5  # but this many on average will do, if the weights are equal within every kind


def _ceilings(weights: pd.Series, traits: list[pd.Series]) -> pd.Series:
    """[student]: the largest weight among students like these, in any one trait or in all."""
    ceiling = pd.Series(weights.max(), weights.index)
    for columns in [[trait] for trait in traits] + [traits] * (len(traits) > 1):
        kinds = weights.groupby(columns, dropna=False)
        largest = kinds.transform("max")
        if largest.equals(weights) and kinds.size().mean() >= LEAST_MEAN_ROWS:
            return weights
        ceiling = ceiling.mask(kinds.transform("size") >= LEAST_ROWS, np.minimum(ceiling, largest))
    return ceiling


def thinned_out(market: Market, demand: Demand, seed: int, notes: list[str]) -> np.ndarray:
    """[student]: the list does not count toward the estimates. A note says what that means."""
    if market.weights is None:
        return np.zeros(market.shape[0], dtype=bool)
    used = sorted({name for text in demand.formulas for name in variables_in(text) if name in market.students})
    weights = pd.Series(market.weights)
    chance = weights / _ceilings(weights, [market.students[name] for name in used])

    # Systematic sampling, in the order of the lists, so that those who count keep each first choice's share.
    rng = np.random.default_rng([seed, len(chance)])
    order = np.lexsort((rng.random(len(chance)), market.lists[:, 0], chance))
    totals = np.floor(rng.random() + chance.to_numpy()[order].cumsum())
    left_out = np.empty(len(chance), dtype=bool)
    left_out[order] = (np.diff(totals, prepend=0) == 0) & (chance.to_numpy()[order] < 1)
    lists = count(len(chance) - left_out.sum(), "list")
    notes.append(
        f"The weights vary apart from the model's terms, so {lists} of {len(chance):,} count toward the estimates, "
        "drawn in proportion to them. The intervals are those of a sample of that size. If the sample was drawn by a "
        "trait, put it in the model; if a few weights are very large, trim them."
        if left_out.any()
        else f"Weights set the chances and the outcomes. The estimates and their intervals are those of the {lists}."
    )
    return left_out
