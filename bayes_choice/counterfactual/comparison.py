"""Set the outcomes under other rules beside those under the present ones."""

import shutil
from collections.abc import Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._support.anonymity import is_few
from .._support.checkpoint import digest, has_checkpoint, is_first_format, opened
from .._support.files import PathLike
from .._support.memory import require_memory
from .._support.progress import progress_bar
from .._support.workers import Shared, local_tasks, workers_on
from ..errors import InputError, collecting, count, note, refuse, require_whole
from ..fitting import Fit
from ..market import Market
from ..mechanisms.placement import LEFTOVER_NOTE
from ..sets import Bounds
from . import cautions, tables
from .arms import Plan
from .board import THRESHOLD, Questions, as_list
from .draws import TYPE_GROUPS, Result, as_arrays, from_arrays, play_draw
from .neighborhoods import Neighborhoods, neighborhoods
from .outcomes import METRICS
from .population import MEMBERS, Population, Source, UtilityDraw, in_full, population_of
from .result import BASELINE, FILES, Comparison
from .scenario import OBSERVED, Scenarios, checked_scenarios

UNFINISHED = "unfinished-comparison"


def compare(
    source: Source,
    scenarios: Scenarios,
    *,
    by: Sequence[str] | None = None,
    access: Sequence[str] | None = None,
    threshold: float = THRESHOLD,
    draws: int | None = None,
    lotteries: int = 100,
    seed: int = 0,
    out: PathLike | None = None,
    resume: bool = False,
    cores: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Comparison:
    """Find each scenario's equilibrium on each draw of the utilities, and average its outcomes over `lotteries`.

    Changes, winners and losers are measured against the present rules, played out by the same families in the same way.

    `scenarios` maps names to `Scenario`s, or is a file. `by` names columns of the students to report by, and
    defaults to those in the model. `draws` defaults to all that a fit kept, and to 50 repeats of known utilities.
    From `Bounds`, each outcome gets a range over 30 members of the set, in place of an interval.

    `access` has conditions on schools, such as "rating >= 8", for each group's share with a seat at such a school.
    `concentration` is the share of students at schools where a group's share is above `threshold`.

    With `out`, each draw is saved in that folder as it ends, and then the comparison is. `resume` goes on from
    there. The draws run on this machine's `cores`, or on an `executor`, with the same result.
    """
    require_whole(1, lotteries=lotteries, draws=1 if draws is None else draws)
    require_whole(0, seed=seed)
    if not isinstance(source, Source):
        raise InputError(f"compare needs a Fit, a Truth or Bounds, not a {type(source).__name__}")
    if out is None and resume:
        raise InputError("resume needs out, the folder of the comparison")
    require_clearable(source.market)
    faults: list[str] = []
    questions = Questions(access=as_list(access or ()), threshold=threshold)
    checked = checked_scenarios(scenarios, faults)
    require_room(source, len(checked), lotteries, local_tasks(executor, cores))
    population, chosen = population_of(source, draws)
    population = in_full(population)
    plan = Plan.of(population, checked, faults, questions)
    with collecting(faults):
        groups = population.groups(None if by is None else as_list(by))
    refuse(faults)
    for name, arm in plan.named.items():
        if is_few(left_out := cautions.newly_without_option(arm)):  # the report's own note hides so few
            note(f"Scenario {name!r} leaves {count(left_out, 'student')} with no school to apply to.")

    members, places = np.array([*groups.values()]), neighborhoods(population.market)
    settings: dict[str, Any] = {"seed": int(seed), "draws": len(chosen), "lotteries": int(lotteries)}
    settings |= questions.stated() | ({"on_globe": True} if "lat" in population.market.students else {})
    settings |= {"most_copies": population.most_copies} if population.most_copies > 1 else {}
    folder = None if out is None else Path(out) / UNFINISHED
    inputs = {} if folder is None else _inputs(plan, chosen) | {"by": digest(*groups, members)} | settings
    if folder is not None and not resume and has_checkpoint(folder):
        note("An unfinished comparison was there. This one starts from the beginning, since it does not resume.")
    if folder is not None and resume and is_first_format(folder):
        note("The unfinished comparison measured its changes against `observed`, so its draws are played again.")
        resume = False
    with opened(folder, inputs, resume=resume) as checkpoint:
        done = {int(name): from_arrays(checkpoint.read(name), len(plan.arms)) for name in checkpoint.names()}
        with workers_on(executor, cores) as workers, progress_bar("Comparing", len(chosen), progress) as update:
            for arm in plan.arms:
                arm.prepare()
            shared = Shared((plan, members, places))
            tasks = (
                (draw.number, play_draw, shared, draw, lotteries, seed) for draw in chosen if draw.number not in done
            )
            for number, results in workers.through(tasks):
                checkpoint.write(str(number), as_arrays(results))
                done[number] = results
                update(completed=len(done))
        by_draw = [done[draw.number] for draw in chosen]
        comparison = _tabulate(plan, by_draw, groups, places, [*METRICS, *questions.metrics], settings, source)
        if out is not None:
            comparison.save(out)
    if folder is not None:
        shutil.rmtree(folder)
    for message in comparison.notes:
        note(message)
    return comparison


def require_clearable(market: Market) -> None:
    if market.rules.cutoffs:
        raise InputError(
            "other rules would move the cutoffs, and a market with cutoffs = 'published' cannot be cleared. If the "
            "rows are a sample of the whole market, give their weight instead"
        )


def require_room(source: Source, scenarios: int, lotteries: int, threads: int) -> None:
    students, schools = source.market.shape
    students = students if source.market.weights is None else round(source.market.weights.sum())
    held = (
        source.utilities.nbytes
        if isinstance(source, Fit)
        else 8 * students * schools * (MEMBERS if isinstance(source, Bounds) else 1)
    )
    parts = {
        "the source's utilities: fit with a lower utility_draws": held,
        "the market under each scenario: compare fewer at a time": students * schools * (60 + 12 * (scenarios + 2)),
        "the draws in progress: use fewer cores or lotteries, or a cluster": (
            threads * students * (120 * schools + 100 * lotteries)
        ),
    }
    require_memory(f"A comparison of {students:,} students and {schools:,} schools", parts)


def _inputs(plan: Plan, draws: list[UtilityDraw]) -> dict[str, str]:
    """A rule that is given as a function shows in its market's scores."""
    inputs = {
        f"scenario {name!r}": digest(str(place), arm.description, *arm.market.digests().values())
        for place, (name, arm) in enumerate(plan.named.items())
    }
    return inputs | {"the fit": draws_digest(plan.population, draws)}


def draws_digest(population: Population, draws: list[UtilityDraw]) -> str:
    demand, ends = population.demand, (draws[0], draws[-1])
    values = (array for draw in ends for array in (draw.utility, draw.sincere, *draw.coefficients))
    return digest(demand.to_toml() if demand else "", *values)


def _tabulate(
    plan: Plan,
    by_draw: list[list[Result]],
    groups: dict[str, np.ndarray],
    places: Neighborhoods,
    metrics: list[str],
    settings: dict[str, Any],
    source: Source,
) -> Comparison:
    population, members, names = plan.population, np.array([*groups.values()]), [*groups, *TYPE_GROUPS]
    by_arm = [list(results) for results in zip(*by_draw, strict=True)]
    searches = [
        tables.search_table(arm, [x.searches for x in each]) for arm, each in zip(plan.arms, by_arm, strict=True)
    ]
    parts: dict[str, list[pd.DataFrame]] = {table: [] for table in FILES}
    warnings = {}
    for place, (name, arm) in enumerate(plan.named.items(), len(plan.baselines)):
        results, search, against = by_arm[place], searches[place], plan.baseline_of[name]
        baseline = by_arm[against]
        found = [("outcomes", tables.outcome_table(arm, results, names, metrics))]
        if population.has_ex_ante:
            found.append(("outcomes", tables.ex_ante_table(arm, results, baseline, members, names, settings["seed"])))
        found.append(("schools", tables.school_table(arm, results, baseline, names)))
        if not arm.is_observed:
            found.append(("moves", tables.move_table(arm, results)))
            found.append(("neighborhoods", tables.neighborhood_table(arm, results, places)))
        if not arm.is_submitted:
            found.append(("equilibria", search))
            warnings[name] = cautions.of_scenario(arm, search.iloc[0], searches[against].iloc[0])
        for table, frame in found:
            parts[table].append(frame.assign(scenario=name)[["scenario", *frame.columns]])
    frames = {table: pd.concat(pieces, ignore_index=True) for table, pieces in parts.items()}
    if population.market.applied.any() and not population.is_set:
        warnings[OBSERVED] = cautions.of_gap(frames["outcomes"])

    notes = population.notes + cautions.of_distances(population.market)
    for name, texts in warnings.items():
        notes += texts if plan.named[name].is_submitted else [f"Scenario {name!r} {text}" for text in texts]
    if any(arm.market.rules.unassigned == "leftover" and not arm.game.expects_leftover for arm in plan.arms):
        notes.append(LEFTOVER_NOTE)
    return Comparison(
        **frames,
        descriptions={name: arm.description for name, arm in plan.named.items()},
        settings=settings,
        notes=notes,
        source=source.digest if isinstance(source, Fit) else "",
        measured_against=BASELINE,
        cautions=warnings,
    )
