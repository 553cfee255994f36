"""Samples whose rows stand for several students each."""

import warnings

import numpy as np
import pandas as pd

from ..errors import Note
from .market import Market


def copies_of(weights: np.ndarray) -> np.ndarray:
    """[student] -> row, with each row as often as its weight.

    Fractions carry over from row to row, in a shuffled order, so that no pattern in the ids decides who is rounded up.
    """
    order, copies = np.random.default_rng(0).permutation(len(weights)), np.empty(len(weights), dtype=np.int64)
    copies[order] = np.diff(np.floor(weights[order].cumsum() + 0.5), prepend=0)
    return np.repeat(np.arange(len(weights)), copies)


def drawn_from(rng: np.random.Generator, weights: np.ndarray) -> np.ndarray:
    """[student] -> row, for a market of the whole size that is drawn at random, in a random order."""
    counts = rng.multinomial(max(round(weights.sum()), 1), weights / weights.sum())
    return rng.permutation(np.repeat(np.arange(len(weights)), counts))


def expanded(sample: Market) -> tuple[Market, np.ndarray]:
    """The market that a sample stands for, and each of its students' row. They have no lottery numbers."""
    assert sample.weights is not None
    rows = copies_of(sample.weights)
    number = np.arange(len(rows)) - np.searchsorted(rows, rows) + 1
    ids = pd.DataFrame(
        {"student": sample.student_ids[rows], "_copy": sample.student_ids[rows] + "#" + number.astype(str)}
    )

    def copied(table: pd.DataFrame) -> pd.DataFrame:
        table = table.drop(columns="lottery", errors="ignore")
        table = ids.merge(table, on="student")
        return table.assign(student=table.pop("_copy"))

    tables = {name: copied(getattr(sample, name)) for name in ("students", "applications", "pairs")}
    rules = {key: value for key, value in sample.rules.stated().items() if key != "weight"}
    with warnings.catch_warnings(action="ignore", category=Note):  # the sample gave them
        market = sample.replace(**tables, rules=rules, survey=None, beliefs=None)
    return market, rows[pd.Index(ids["_copy"]).get_indexer(market.student_ids)]
