"""Which policies to try, and which of them no other beats."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from scipy.spatial.distance import cdist

from .scoring import BATCH, Yardstick
from .space import Policy, PolicySpace

Means = dict[Policy, np.ndarray]  # [measure], over the draws
_WORST = 1e12  # Optuna takes no infinities


def explore(
    space: PolicySpace, yardstick: Yardstick, most: int, seed: int, score: Callable[[Sequence[Policy]], Means]
) -> Means:
    """The whole grid if it has at `most` that many policies, and else as many that Optuna's TPE proposes.

    The proposals depend only on the seed and on the scores, so a search that resumes retraces its steps.
    """
    if space.size <= most:
        return score(list(space.grid()))
    import optuna

    axes: dict[str, optuna.distributions.BaseDistribution] = {
        name: optuna.distributions.IntDistribution(0, len(values) - 1)
        if all(isinstance(value, int | float) for value in values)
        else optuna.distributions.CategoricalDistribution(range(len(values)))
        for name, values in space.values.items()
    }
    means, tried, rng = Means(), list[Policy](), np.random.default_rng(seed)
    sizes = [len(values) for values in space.values.values()]
    with _quietly():
        sampler = optuna.samplers.TPESampler(n_startup_trials=max(most // 4, 1), multivariate=True, seed=seed % 2**32)
        study = optuna.create_study(directions=["maximize"] * len(yardstick.signs), sampler=sampler)
    while len(tried) < most:
        with _quietly():
            trials = []
            for _ in range(min(BATCH, most - len(tried))):
                proposal = study.ask(axes)
                study.tell(proposal, state=optuna.trial.TrialState.FAIL)  # it only shows where to look
                tried.append(_untried_near(rng, tuple(proposal.params[name] for name in axes), tried, sizes))
                study.enqueue_trial(dict(zip(axes, tried[-1], strict=True)))
                trials.append((tried[-1], study.ask(axes)))
        means |= score([policy for policy, _ in trials])
        with _quietly():
            for policy, trial in trials:
                values = means.get(policy, np.full(len(yardstick.measures), np.nan))
                for number, excess in enumerate([*yardstick.excess(values), float(policy not in means)]):
                    trial.set_constraint(str(number), float(min(excess, _WORST)))
                study.tell(trial, yardstick.gains(values).clip(-_WORST).tolist())
    return means


@contextmanager
def _quietly() -> Iterator[None]:
    import optuna

    before = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore", category=optuna.exceptions.ExperimentalWarning):
            yield
    finally:
        optuna.logging.set_verbosity(before)


def _untried_near(rng: np.random.Generator, policy: Policy, tried: list[Policy], sizes: list[int]) -> Policy:
    """An optimiser that has closed in repeats itself. A random walk from there finds the nearest policy that is new."""
    while policy in tried:
        places, axis = list(policy), rng.integers(len(sizes))
        places[axis] = int(np.clip(places[axis] + rng.choice([-1, 1]), 0, sizes[axis] - 1))
        policy = tuple(places)
    return policy


def is_beaten(gains: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """[policy], for [policy, aim] gains and [policy, limit] excesses.

    One that meets the limits is beaten by another that does, and that is better in one aim and worse in none. One that
    breaks them is beaten by any that does not, or that breaks them less.
    """
    scores = np.where((excess <= 0).all(axis=1, keepdims=True), gains, -np.inf)
    scores = np.hstack([scores, -excess.clip(0)])
    return np.array([((scores >= own).all(axis=1) & (scores > own).any(axis=1)).any() for own in scores], dtype=bool)


def finalists(means: Means, yardstick: Yardstick, most: int) -> tuple[list[Policy], int]:
    """The unbeaten policies, and then the runners-up, since luck may have beaten those. And how many were unbeaten.

    Of policies with the very same scores, only the first counts. Where not all fit in, they are spread out.
    """
    values, firsts = np.unique(np.nan_to_num([*means.values()], nan=np.inf), axis=0, return_index=True)
    policies, values = [list(means)[index] for index in firsts], np.array([*means.values()])[firsts]
    gains, excess = yardstick.gains(values), yardstick.excess(values)
    left, chosen, unbeaten = np.arange(len(policies)), list[int](), 0
    while len(left) and len(chosen) < most:
        beaten = is_beaten(gains[left], excess[left])
        layer, left, unbeaten = left[~beaten], left[beaten], unbeaten or int((~beaten).sum())
        chosen += layer[_spread_out(gains[layer].clip(-_WORST), most - len(chosen))].tolist()
    return sorted(policies[index] for index in chosen), unbeaten


def _spread_out(gains: np.ndarray, most: int) -> list[int]:
    """The best in each aim, and then those farthest from any that is chosen."""
    chosen, scaled = list(dict.fromkeys(gains.argmax(axis=0))), gains / (np.ptp(gains, axis=0) + 1e-12)
    while len(chosen) < min(most, len(gains)):
        apart = cdist(scaled, scaled[chosen]).min(axis=1)
        apart[chosen] = -1
        chosen.append(apart.argmax())
    return chosen[:most]
