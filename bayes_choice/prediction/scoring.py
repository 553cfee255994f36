"""Predict for students whom a fit did not see."""

import numpy as np
import pandas as pd

from ..errors import InputError, require_kind, require_whole
from ..fitting import Fit
from .newcomers import newcomers
from .replicates import Submitter, campus_entries, posterior_draws


def predict(
    fit: Fit, students: pd.DataFrame, pairs: pd.DataFrame | None = None, *, simulations: int = 20, seed: int = 0
) -> pd.DataFrame:
    """`student, school, utility, acceptable, favorite` for new students, in tables laid out like the market's.

    `utility` is the posterior mean. The others are the chances that the school beats the outside option, and
    that it is also the best. They rest on `simulations` tastes for each of the fit's draws of the utilities.
    After a pooled fit, a student's `cohort` says which year's schools they face.
    """
    require_kind(Fit, fit=fit)
    require_whole(1, simulations=simulations)
    require_whole(0, seed=seed)
    market = newcomers(fit.market, fit.demand, students, pairs)
    rng, eligible = np.random.default_rng(seed), market.eligible_campus
    totals, floor = np.zeros((3, *eligible.shape)), 0 if fit.demand.outside_option else -np.inf
    for draw in posterior_draws(fit, market):
        totals[0] += simulations * draw.mean
        for taste in draw.tastes(rng, simulations):
            utility = np.where(eligible, draw.mean + taste, -np.inf)
            totals[1:] += utility > floor, (utility > floor) & (utility == utility.max(axis=1, keepdims=True))
    if not np.isnan(market.distance).all():  # a school that is not open to a student needs no distance
        totals[0, ~eligible & ~market.any_program(~np.isnan(market.distance))] = np.nan
    table = pd.MultiIndex.from_product([market.student_ids, market.campus_ids]).to_frame(index=False)
    table[["utility", "acceptable", "favorite"]] = totals.reshape(3, -1).T / (simulations * len(fit.utilities))
    return table


def score(fit: Fit, *, ranks: int = 1, live: bool | None = None, simulations: int = 100, seed: int = 0) -> pd.DataFrame:
    """`student, model, shares`: log probabilities of each held-out student's first `ranks` entries. Higher is better.

    `shares` is a baseline of how often the other students put each school at each rank. Strategic and mixed
    models are scored on the entries that have a chance; pass `live=True` to score a truthful one on those too.
    """
    require_kind(Fit, fit=fit)
    require_whole(1, ranks=ranks, simulations=simulations)
    require_whole(0, seed=seed)
    return log_scores(fit, ranks, live, simulations, seed, given_a_list=fit.demand.only_applicants)


def log_scores(
    fit: Fit, ranks: int, live: bool | None, simulations: int = 100, seed: int = 0, *, given_a_list: bool
) -> pd.DataFrame:
    """If it is `given_a_list`, only students who have one are scored."""
    market, unseen = fit.market, np.flatnonzero(fit.held_out)
    if not len(unseen):
        raise InputError("the fit saw every student; fit again with held_out, such as 0.2")
    rng, submit = np.random.default_rng(seed), Submitter(market, fit.demand, fit.settings.seed, live)
    observed, nothing = campus_entries(submit.observed, market.campus_of, ranks), len(market.campus_ids)
    unseen = unseen[(observed[unseen, 0] != nothing) | (not given_a_list)]
    everyone_lists = given_a_list or bool(
        (observed[:, 0] != nothing).all()
    )  # then the score is given that a student does

    rows, hits = np.repeat(unseen, simulations), np.zeros((len(unseen), ranks + 1))
    for draw in posterior_draws(fit):
        utility = (draw.mean[unseen, None] + draw.tastes(rng, simulations)).reshape(len(rows), -1)
        entries = campus_entries(submit(rng, rows, utility, draw), market.campus_of, ranks)
        agrees = np.column_stack([(entries[:, 0] != nothing) | (not everyone_lists), entries == observed[rows]])
        hits += np.logical_and.accumulate(agrees, axis=1).reshape(len(unseen), simulations, -1).sum(axis=1)

    shares = np.ones((len(unseen), ranks))
    for rank in range(ranks):
        going_on = observed[:, rank - 1] != nothing if rank else np.ones(len(observed), dtype=bool)
        going_on &= (observed[:, 0] != nothing) | (not given_a_list)
        counts = np.bincount(observed[going_on & ~fit.held_out, rank], minlength=nothing + 1) + 0.5
        left = counts.sum() - counts[observed[unseen, :rank]].sum(axis=1)
        shares[:, rank] = np.where(going_on[unseen], counts[observed[unseen, rank]] / left, 1.0).clip(max=1)
    model = (hits[:, 1:] + shares) / (hits[:, :-1] + 1)  # one extra simulation from the baseline, so that none is 0
    scores = {"model": np.log(model).sum(axis=1), "shares": np.log(shares).sum(axis=1)}
    return pd.DataFrame({"student": market.student_ids[unseen]} | scores)
