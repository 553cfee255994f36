"""What one play means for each student and each school."""

import numpy as np

from ..behavior.regions import campus_lists, first_mentions, keep_entries
from ..behavior.truth import CLASSES, classify
from ..market.lists import NONE, trimmed
from ..mechanisms.scores import CLOSED, OPEN, TICKETS
from ..probit.enrollment import chance_to_enroll
from .arms import Arm, Play
from .equilibrium import Equilibrium
from .game import ROUNDING
from .population import UtilityDraw

# A metric is the sum of one quantity over a group of students, divided by the sum of another, if any.
METRICS: dict[str, tuple[str, str | None]] = {
    **{name: (name, "students") for name in ("utility", "favorite", "top3", "assigned")},
    **{name: (name, "students") for name in ("enrolled", "welfare_in_money", "tuition")},
    "revenue": ("tuition", None),
    "envy_instances": ("envy", None),
    "jealous_students": ("jealous", None),
    "envied_students": ("envied", None),
    "envy_per_jealous_student": ("envy", "jealous"),
    **{name: (name, "applicants") for name in (*CLASSES, "truth_is_best")},
    "best_response_gain": ("best_response_gain", "students"),
    "truth_telling_loss": ("truth_telling_loss", "students"),
    "truth_telling_loss_share": ("truth_telling_loss", "best_value"),
    "winners_interim": ("wins", "students"),
    "losers_interim": ("loses", "students"),
    "students": ("students", None),
}


def seat_chances(play: Play, schools: int) -> np.ndarray:
    """[student, school]: the share of lotteries that end there."""
    lotteries, students = play.placed.shape
    cells = np.arange(students) * (schools + 1) + play.placed + 1
    return np.bincount(cells.ravel(), minlength=students * (schools + 1)).reshape(students, -1)[:, 1:] / lotteries


def student_quantities(
    arm: Arm, play: Play, utility: np.ndarray, chance: np.ndarray, draw: UtilityDraw
) -> dict[str, np.ndarray]:
    """[student] means over the lotteries."""
    favorite, top3 = _among_best(arm, utility, chance, (1, 3))
    more = arm.game.student_outcomes(play.players, play.assignments, utility, play.held)
    if draw.offer:
        more["enrolled"] = chance_to_enroll(play.held, *draw.offer).mean(axis=0)
    open_utility = np.where(arm.market.eligible_campus, utility, -np.inf)
    conduct = [_conduct(arm, play, equilibrium, open_utility) for equilibrium in play.equilibria]
    return {
        "students": np.ones(len(utility)),
        "utility": play.held.mean(axis=0),
        "favorite": favorite,
        "top3": top3,
        "assigned": (play.placed != NONE).mean(axis=0),
        **more,
        **{name: np.mean([each[name] for each in conduct], axis=0) for name in conduct[0]},
    }


def _among_best(arm: Arm, utility: np.ndarray, chance: np.ndarray, counts: tuple[int, ...]) -> list[np.ndarray]:
    """[student] chances of a seat at one of so many best schools, among those open to them today or in this arm."""
    ever_open = arm.market.eligible_campus.copy()
    ever_open[:, arm.old_campuses] |= arm.population.market.eligible_campus
    rank = np.argsort(np.argsort(np.where(ever_open, -utility, np.inf), axis=1), axis=1)[:, arm.market.campus_of]
    return [(chance * (rank < count)).sum(axis=1) for count in counts]


def _conduct(arm: Arm, play: Play, equilibrium: Equilibrium, utility: np.ndarray) -> dict[str, np.ndarray]:
    """Xu's classes of lists, and He's incentives where chances can be computed."""
    game, players, lists, beliefs = arm.game, play.players, trimmed(equilibrium.lists), equilibrium.beliefs
    campuses = campus_lists(game.schools_of(lists), arm.market.campus_of)
    acceptable = ((players.utility > 0) & arm.market.eligible_campus).sum(axis=1)
    full = (lists != NONE).sum(axis=1) >= game.scores.slots
    found = classify(keep_entries(campuses, first_mentions(campuses)), full, utility, acceptable)
    is_true = players.sincere & game.families.lists_truly & (not game.families.stops_early)
    if beliefs is not None and not game.scores.obstacle:
        best = game.best_value(players, beliefs)
        gain, loss = (np.maximum(best - game.value(players, beliefs, each), 0) for each in (lists, players.truthful))
    elif game.scores.is_strategy_proof:
        best, loss = play.held.mean(axis=0) - players.fallback, np.zeros(len(lists))
        gain = np.full(len(lists), np.nan) if arm.is_submitted else loss
    else:
        return _classes(arm, found, is_true)
    truth_is_best = (loss <= ROUNDING * abs(best)) & (found != NONE)
    return _classes(
        arm, found, is_true | (truth_is_best & game.families.is_ideal & (not game.families.stops_early))
    ) | {
        "truth_is_best": truth_is_best,
        "best_response_gain": gain,
        "truth_telling_loss": loss,
        "best_value": best + players.fallback,
    }


def _classes(arm: Arm, found: np.ndarray, may_be_true: np.ndarray) -> dict[str, np.ndarray]:
    """A fit does not read every entry, so its utilities can disagree with a submitted list that is true.

    A survey is evidence apart from the lists, so there the disagreement counts.
    """
    if arm.is_submitted and arm.population.is_estimated and arm.game.families.reads_lists:
        found = np.where(may_be_true & (found != NONE), CLASSES.index("truthful"), found)
    return {"applicants": found != NONE} | {name: found == index for index, name in enumerate(CLASSES)}


def group_metrics(quantities: dict[str, np.ndarray], groups: np.ndarray) -> np.ndarray:
    """[group, metric] for [group, student] membership. NaN where a metric has no meaning."""
    # One product for each quantity, so that its rounding does not depend on which others there are.
    totals = {name: groups @ values.astype(float) for name, values in quantities.items()}
    values = np.full((len(groups), len(METRICS)), np.nan)
    for column, (above, below) in enumerate(METRICS.values()):
        if above in totals:
            values[:, column] = totals[above] / (1 if below is None else np.where(totals[below] == 0, 1, totals[below]))
    return np.where(groups.any(axis=1, keepdims=True), values, np.nan)


def school_metrics(arm: Arm, play: Play, chance: np.ndarray, draw: UtilityDraw) -> dict[str, np.ndarray]:
    """[school] values. A cutoff is its level, plus its lottery number from 0 to 1."""
    heads = arm.game.schools_of(np.concatenate([equilibrium.lists[:, 0] for equilibrium in play.equilibria]))
    first_choices = np.bincount(heads[heads != NONE], minlength=chance.shape[1]) / len(play.equilibria)
    metrics = {"intake": chance.sum(axis=0), "first_choices": first_choices}

    def by_school(values: np.ndarray) -> np.ndarray:
        """Totals of [lottery, student] values, in the mean lottery."""
        return np.bincount(play.placed.ravel() + 1, values.ravel(), chance.shape[1] + 1)[1:] / len(play.placed)

    if draw.offer:
        metrics["enrollment"] = by_school(chance_to_enroll(play.held, *draw.offer))
    metrics |= arm.game.school_outcomes(play.assignments, by_school, metrics["intake"])
    if play.cutoffs is not None:
        middle = np.quantile(play.cutoffs, 0.5, axis=0, method="lower")
        middle, schools = np.where(middle == CLOSED, np.nan, middle / TICKETS), chance.shape[1]
        names = [*(f"cutoff_phase_{phase}" for phase in range(1, len(middle))), "cutoff"]
        metrics |= dict(zip(names, middle[:, :schools], strict=True))
        metrics |= {f"cutoff[{group}]": cutoffs for group, cutoffs in _of_groups(arm, middle[-1]).items()}
        metrics["full"] = (play.cutoffs[:, -1, :schools] != OPEN).mean(axis=0)
    return metrics


def _of_groups(arm: Arm, cutoffs: np.ndarray) -> dict[str, np.ndarray]:
    """From [queue] cutoffs, the highest that any member of a reserve's group faces at each of its schools."""
    market, found = arm.market, dict[str, np.ndarray]()
    for reserve, at, qualifies in zip(market.rules.reserves, market.reserved_at, market.reserved_for, strict=True):
        faced = np.where(qualifies & at, cutoffs[arm.game.scores.reserves.queue_of], np.nan)
        found[reserve.group] = np.fmax(np.fmax.reduce(faced, axis=0), found.get(reserve.group, np.nan))
    return found


def moves(before: Play, after: Play, campus_before: np.ndarray, campus_after: np.ndarray) -> np.ndarray:
    """[from, to] mean numbers of students, by campus, with no school last."""
    size = campus_after.max() + 2
    cells = np.append(campus_before, size - 1)[before.placed] * size + np.append(campus_after, size - 1)[after.placed]
    return (np.bincount(cells.ravel(), minlength=size**2).reshape(size, size) / len(cells)).astype(np.float32)
