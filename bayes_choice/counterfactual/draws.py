"""Play every scenario on one draw of the utilities. The same random numbers serve them all."""

from dataclasses import dataclass

import numpy as np

from .._support.checkpoint import Arrays
from .._support.workers import Shared
from . import scenario
from .arms import LOTTERY, LUCK, SEARCH, TASTES, Arm, Plan, Play
from .outcomes import group_metrics, moves, school_metrics, seat_chances, student_quantities
from .population import UtilityDraw

WINNING_MARGIN = 0.05  # of the baseline's mean utility: a smaller change makes neither a winner nor a loser
TASTE_DRAWS, TASTE_LOTTERIES = 5, 4  # behind welfare before tastes are known, for each draw
TYPE_GROUPS = tuple(f"type={name}" for name in scenario.TYPES)


@dataclass(frozen=True)
class Result:
    """Of one scenario on one draw. The groups are the fixed ones, and then TYPE_GROUPS."""

    levels: np.ndarray  # [group, metric]
    baseline: np.ndarray  # [group, metric]: the outcome of the same students under the present rules
    schools: dict[str, np.ndarray]  # [school]
    make_up: np.ndarray  # [group, school]: shares of the intake
    moves: np.ndarray  # [from, to]
    searches: np.ndarray  # [search, (gain, rounds, settled)]
    types: np.ndarray  # [student]
    ex_ante: np.ndarray  # [student] utility with fresh tastes; empty if there is no model


def as_arrays(results: list[Result]) -> Arrays:
    arrays: Arrays = {}
    for arm, result in enumerate(results):
        arrays |= {f"{arm}.{name}": values for name, values in vars(result).items() if name != "schools"}
        arrays |= {f"{arm}.schools.{name}": values for name, values in result.schools.items()}
    return arrays


def from_arrays(arrays: Arrays, arms: int) -> list[Result]:
    def under(prefix: str) -> Arrays:
        return {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}

    plain = [{name: values for name, values in under(f"{arm}.").items() if "." not in name} for arm in range(arms)]
    return [Result(**plain[arm], schools=under(f"{arm}.schools.")) for arm in range(arms)]


def play_draw(shared: Shared[tuple[Plan, np.ndarray]], draw: UtilityDraw, lotteries: int, seed: int) -> list[Result]:
    """A result for each of the shared plan's `arms`. The groups are [group, student]."""
    plan, groups = shared.value
    population, draw, results = plan.population, plan.population.copied(draw), []
    luck = np.random.default_rng([seed, draw.number, LUCK]).random(population.market.shape[0])
    baselines: list[tuple[Play, dict[str, np.ndarray]]] = []
    for arm, against in zip(plan.arms, [*range(len(plan.baselines)), *plan.baseline_of.values()], strict=True):
        utility = arm.shifted(np.array(draw.utility, dtype=float, order="C"), draw, seed)
        types = arm.scenario.types(draw.sincere, luck)
        tickets = arm.lotteries(lotteries, [seed, draw.number, LOTTERY])
        play = arm.play(utility, types, draw, tickets, np.random.default_rng([seed, draw.number, SEARCH]))
        chance = seat_chances(play, arm.market.shape[1])
        quantities = student_quantities(arm, play, utility, chance, draw)
        if against == len(baselines):
            baselines.append((play, quantities))
        baseline, before = baselines[against]
        if not arm.is_observed:
            change, margin = quantities["utility"] - before["utility"], WINNING_MARGIN * abs(before["utility"].mean())
            quantities = quantities | {"wins": change > margin, "loses": change < -margin}
        members = np.vstack([groups, types == np.arange(len(TYPE_GROUPS))[:, None]]).astype(float)
        intake = members @ chance
        results.append(
            Result(
                levels=group_metrics(quantities, members),
                baseline=group_metrics(before, members),
                schools=school_metrics(arm, play, chance, draw),
                make_up=intake / np.where((intake[0] > 0) & members.any(axis=1, keepdims=True), intake[0], np.nan),
                moves=moves(baseline, play, population.market.campus_of, arm.market.campus_of),
                searches=np.array([(each.gain, each.rounds, each.settled) for each in play.equilibria]),
                types=types,
                ex_ante=_ex_ante(arm, play, types, draw, seed) if population.has_ex_ante else np.zeros(0),
            )
        )
    return results


def _ex_ante(arm: Arm, play: Play, types: np.ndarray, draw: UtilityDraw, seed: int) -> np.ndarray:
    """Unexplained tastes are exchangeable between students, so dealing them out again gives fresh ones."""
    mean, held = arm.population.mean(draw), []
    tastes = draw.utility - mean
    for deal in range(TASTE_DRAWS):
        stream = [seed, draw.number, TASTES, deal]
        rng = np.random.default_rng(stream)
        utility = arm.shifted(arm.population.dealt(rng, mean, tastes), draw, seed)
        tickets = arm.lotteries(TASTE_LOTTERIES, [*stream, 1])
        held.append(arm.play(utility, types, draw, tickets, rng, like=play).held)
    return np.mean(held, axis=(0, 1)).astype(np.float32)
