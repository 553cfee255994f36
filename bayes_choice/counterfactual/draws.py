"""Play every scenario on one draw of the utilities. The same random numbers serve them all."""

from dataclasses import dataclass

import numpy as np

from .._support.checkpoint import Arrays
from .._support.workers import Shared
from . import scenario
from .arms import LOTTERY, LUCK, SEARCH, TASTES, Arm, Plan, Play
from .board import Seating
from .neighborhoods import Neighborhoods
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
    by_place: np.ndarray  # [neighborhood] change in utility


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


@dataclass(frozen=True)
class Played:
    """One arm on one draw."""

    arm: Arm
    draw: UtilityDraw
    types: np.ndarray  # [student]
    play: Play
    chance: np.ndarray  # [student, school]
    quantities: dict[str, np.ndarray]  # [student]
    seating: Seating

    @classmethod
    def of(cls, arm: Arm, draw: UtilityDraw, lotteries: int, seed: int) -> "Played":
        draw = arm.with_traits(arm.population.copied(draw), seed)
        utility, types, play = played_out(arm, draw, lotteries, seed)
        chance = seat_chances(play, arm.market.shape[1])
        quantities = student_quantities(arm, play, utility, chance, draw)
        return cls(arm, draw, types, play, chance, quantities, Seating(arm.board, play.placed, chance))

    def members(self, groups: np.ndarray) -> np.ndarray:
        """[group, student], for these groups and then TYPE_GROUPS."""
        return np.vstack([groups, self.types == np.arange(len(TYPE_GROUPS))[:, None]]).astype(float)

    def change_from(self, baseline: "Played") -> np.ndarray:
        """[student] utility."""
        return self.quantities["utility"] - baseline.quantities["utility"]

    def metrics(self, members: np.ndarray, baseline: "Played | None" = None) -> np.ndarray:
        """[group, metric]: METRICS, and then the board's. Only a `baseline` makes winners and losers."""
        quantities = self.quantities
        if baseline is not None:
            change, margin = self.change_from(baseline), WINNING_MARGIN * abs(baseline.quantities["utility"].mean())
            quantities = quantities | {"wins": change > margin, "loses": change < -margin}
        return np.hstack([group_metrics(quantities, members), self.seating.metrics(members)])


def played_out(arm: Arm, draw: UtilityDraw, lotteries: int, seed: int) -> tuple[np.ndarray, np.ndarray, Play]:
    """The arm's [student, campus] utilities, the students' types, and what happens."""
    luck = np.random.default_rng([seed, draw.number, LUCK]).random(len(draw.utility))
    utility = arm.shifted(np.array(draw.utility, dtype=float, order="C"), draw, seed)
    types = arm.scenario.types(draw.sincere, luck)
    tickets = arm.lotteries(lotteries, [seed, draw.number, LOTTERY])
    return utility, types, arm.play(utility, types, draw, tickets, np.random.default_rng([seed, draw.number, SEARCH]))


def searches_of(play: Play) -> np.ndarray:
    """[search, (gain, rounds, settled)]."""
    return np.array([(each.gain, each.rounds, each.settled) for each in play.equilibria])


def play_draw(
    shared: Shared[tuple[Plan, np.ndarray, Neighborhoods]], draw: UtilityDraw, lotteries: int, seed: int
) -> list[Result]:
    """A result for each of the shared plan's `arms`. The groups are [group, student]."""
    plan, groups, places = shared.value
    baselines = [Played.of(arm, draw, lotteries, seed) for arm in plan.baselines]
    results = [_result(each, each, groups, places, seed) for each in baselines]
    for name, arm in plan.named.items():
        baseline = baselines[plan.baseline_of[name]]
        # In a city, a play takes a gigabyte, so each is let go before the next begins.
        results.append(_result(Played.of(arm, draw, lotteries, seed), baseline, groups, places, seed))
    return results


def _result(played: Played, baseline: Played, groups: np.ndarray, places: Neighborhoods, seed: int) -> Result:
    arm, play, members = played.arm, played.play, played.members(groups)
    intake = members @ played.chance
    return Result(
        levels=played.metrics(members, None if arm.is_observed else baseline),
        baseline=baseline.metrics(members),
        schools=school_metrics(arm, play, played.chance, played.draw),
        make_up=intake / np.where((intake[0] > 0) & members.any(axis=1, keepdims=True), intake[0], np.nan),
        moves=moves(baseline.play, play, arm.old_campuses[baseline.arm.market.campus_of], arm.market.campus_of),
        searches=searches_of(play),
        types=played.types,
        ex_ante=_ex_ante(arm, play, played.types, played.draw, seed) if arm.population.has_ex_ante else np.zeros(0),
        by_place=places.means(played.change_from(baseline)),
    )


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
