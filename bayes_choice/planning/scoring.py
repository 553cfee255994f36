"""A policy's aims and limits, on draws of the utilities."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from .._support.checkpoint import Arrays, Checkpoint, digest
from .._support.workers import Shared, Workers
from ..counterfactual.arms import Arm
from ..counterfactual.draws import Played, searches_of
from ..counterfactual.outcomes import METRICS
from ..counterfactual.population import Population, UtilityDraw
from ..counterfactual.scenario import Scenario
from ..errors import InputError, collecting, refuse, suggestion
from .space import EACH, Policy, PolicySpace

CHANGE = "_change"
BATCH = 8  # policies that share a play of the baseline


class Measure(NamedTuple):
    metric: str
    group: str

    @property
    def label(self) -> str:
        return self.metric if self.group == "all" else f"{self.metric} for {self.group}"


@dataclass(frozen=True)
class Yardstick:
    """The measures are the aims, and then the limits, one for each of their groups."""

    measures: list[Measure]
    signs: np.ndarray  # [aim]: 1 where more is better
    ends: np.ndarray  # [limit, (least, most)]
    groups: np.ndarray  # [group, student]
    places: tuple[np.ndarray, np.ndarray]  # [measure] -> group, and metric
    sizes: dict[str, int]  # of the groups, in rows of the students

    @classmethod
    def of(cls, space: PolicySpace, population: Population) -> Self:
        named = [aim.group for aim in space.aims] + [limit.group for limit in space.limits]
        columns = dict.fromkeys(group.partition("=")[0] for group in named if "=" in group)
        stated = population.groups(space.by)
        groups = stated | population.groups(list(columns))
        limits = [
            (limit, group) for limit in space.limits for group in (stated if limit.group == EACH else [limit.group])
        ]
        limits = [(limit, group) for limit, group in limits if limit.group != EACH or group != "all"]
        measures = [Measure(aim.metric, aim.group) for aim in space.aims]
        measures += [Measure(limit.metric, group) for limit, group in limits]
        names, metrics = list(groups), [*METRICS, *space.metrics]
        metrics += [metric + CHANGE for metric in metrics]
        faults = [
            f"there is no metric {x.metric!r}; {suggestion(x.metric, metrics)}"
            for x in measures
            if x.metric not in metrics
        ]
        faults += [
            f"there is no group {x.group!r}; {suggestion(x.group, names)}" for x in measures if x.group not in names
        ]
        if len(stated) == 1 and any(limit.group == EACH for limit in space.limits):
            faults.append(f"limits: {EACH!r} needs by, the columns of the students that make the groups")
        refuse(faults)
        ends = [
            (-np.inf if x.at_least is None else x.at_least, np.inf if x.at_most is None else x.at_most)
            for x, _ in limits
        ]
        return cls(
            measures,
            np.array([1 if aim.goal == "up" else -1 for aim in space.aims]),
            np.reshape(ends, (-1, 2)),
            np.array([*groups.values()]),
            (np.array([names.index(x.group) for x in measures]), np.array([metrics.index(x.metric) for x in measures])),
            {name: int(members.sum()) // population.most_copies for name, members in groups.items()},
        )

    def read(self, played: Played, baseline: Played) -> np.ndarray:
        """[measure]."""
        members = self.groups.astype(float)
        levels = played.metrics(members, baseline)
        return np.hstack([levels, levels - baseline.metrics(members, baseline)])[self.places]

    def gains(self, values: np.ndarray) -> np.ndarray:
        """From [..., measure] to [..., aim], in which more is better, and no value is worst."""
        return np.nan_to_num(values[..., : len(self.signs)] * self.signs, nan=-np.inf)

    def excess(self, values: np.ndarray) -> np.ndarray:
        """From [..., measure] to [..., limit]: how far each is broken. It is met at 0 or below."""
        limited = values[..., len(self.signs) :]
        return np.nan_to_num(np.maximum(self.ends[:, 0] - limited, limited - self.ends[:, 1]) - 1e-12, nan=np.inf)


class Scored(NamedTuple):
    values: np.ndarray  # [draw, measure]
    searches: np.ndarray  # [search, (gain, rounds, settled)]


def _score(
    shared: Shared[tuple[Yardstick, list[Arm], list[Arm]]], draw: UtilityDraw, lotteries: int, seed: int
) -> Arrays:
    yardstick, arms, baselines = shared.value
    before = {arm: Played.of(arm, draw, lotteries, seed) for arm in dict.fromkeys(baselines)}
    arrays: Arrays = {}
    for index, (arm, baseline) in enumerate(zip(arms, baselines, strict=True)):
        played = before[baseline] if arm is baseline else Played.of(arm, draw, lotteries, seed)
        arrays |= {
            f"values{index}": yardstick.read(played, before[baseline]),
            f"searches{index}": searches_of(played.play),
        }
    return arrays


class Scorer:
    """The policy `None` is the present rules."""

    def __init__(self, space: PolicySpace, population: Population, lotteries: int, seed: int) -> None:
        self.space, self.population, self.yardstick = space, population, Yardstick.of(space, population)
        self.refused: dict[Policy, str] = {}  # those that cannot be played, with the reason
        self._settings, self._baselines = (lotteries, seed), dict[str, Arm]()

    def arm(self, policy: Policy | None) -> Arm:
        if policy is None:
            return self._baseline(Scenario(**self.space.keys(self.space.probes()[0])))
        arm = Arm(self.population, Scenario(**self.space.keys(policy)), self.space)
        arm.require_responses()
        return arm

    def _baseline(self, scenario: Scenario) -> Arm:
        if (key := repr(scenario.baseline())) not in self._baselines:
            self._baselines[key] = Arm(self.population, scenario.baseline(), self.space)
        return self._baselines[key]

    def require_playable(self, draw: UtilityDraw) -> None:
        """Each range is tried at its ends, and each measure must have a meaning."""
        faults: list[str] = []
        for policy in self.space.probes():
            with collecting(
                faults, "with " + ", ".join(f"{k} = {x!r}" for k, x in self.space.settings(policy).items())
            ):
                self.arm(policy)
            if faults and not any(policy):  # the others would only repeat it
                break
        refuse(faults)
        today = Played.of(self.arm(None), draw, 1, 0)
        measured = zip(self.yardstick.measures, self.yardstick.read(today, today), strict=True)
        refuse([f"{each.label} has no value in this market{_why(each)}" for each, value in measured if np.isnan(value)])

    def scores(
        self,
        policies: Sequence[Policy | None],
        draws: list[UtilityDraw],
        workers: Workers,
        checkpoint: Checkpoint,
        advance: Callable[[int], None],
    ) -> dict[Policy | None, Scored]:
        """Of those that can be played. Each batch is saved draw by draw, and none is played twice."""
        found = {}
        for start in range(0, len(policies), BATCH):
            arms = {}
            for policy in policies[start : start + BATCH]:
                try:
                    arms[policy] = self.arm(policy)
                except InputError as error:
                    self.refused[policy or ()] = error.faults[0]
            by_draw = self._play(arms, draws, workers, checkpoint, advance) if arms else []
            for index, policy in enumerate(arms):
                values, searches = ([each[f"{name}{index}"] for each in by_draw] for name in Scored._fields)
                found[policy] = Scored(np.array(values), np.concatenate(searches))
        return found

    def _play(
        self,
        arms: dict[Policy | None, Arm],
        draws: list[UtilityDraw],
        workers: Workers,
        checkpoint: Checkpoint,
        advance: Callable[[int], None],
    ) -> list[Arrays]:
        batch, saved = digest(repr(list(arms))).removeprefix("sha256:"), set(checkpoint.names())
        names = {draw.number: f"{batch}-{draw.number}" for draw in draws}
        done = {number: checkpoint.read(name) for number, name in names.items() if name in saved}
        advance(len(done) * len(arms))
        baselines = [self._baseline(arm.scenario) for arm in arms.values()]
        for arm in [*arms.values(), *baselines] if len(done) < len(draws) else ():
            arm.prepare()
        shared = Shared((self.yardstick, list(arms.values()), baselines))
        tasks = ((draw.number, _score, shared, draw, *self._settings) for draw in draws if draw.number not in done)
        for number, arrays in workers.through(tasks):
            checkpoint.write(names[number], arrays)
            done[number] = arrays
            advance(len(arms))
        return [done[draw.number] for draw in draws]


def _why(measure: Measure) -> str:
    needs_group = measure.group == "all" and measure.metric.startswith(("dissimilarity", "concentration"))
    return "; it needs a group, such as 'low_income=1'" * needs_group
