"""Set the observed outcome beside the outcomes under other rules."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from ..errors import InputError, collecting, note, refuse, require_whole
from ..files import PathLike, read_json, read_table, reading, require_version, write_text
from ..mechanisms.placement import LEFTOVER_NOTE
from ..progress import progress_bar
from ..sampling import Fit
from ..threads import side_by_side
from . import tables
from .arms import Arm
from .draws import TYPES, Result, play_draw
from .population import Population
from .scenario import OBSERVED, Scenarios, checked_scenarios
from .truth import Truth

FORMAT_VERSION = 1
HEADLINE = ["utility", "favorite", "top3", "assigned"]
_FILES = {
    "outcomes": "comparison.csv",
    "schools": "comparison_schools.csv",
    "moves": "comparison_moves.csv",
    "equilibria": "comparison_equilibria.csv",
}
_LABELS = ("scenario", "group", "metric", "school", "from_school", "to_school", "status")


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """Means over draws, with central 95% intervals. docs/scenarios.md defines the metrics."""

    outcomes: pd.DataFrame  # scenario, group, metric, mean, lower, upper
    schools: pd.DataFrame  # scenario, school, group, metric, mean, lower, upper
    moves: pd.DataFrame  # scenario, from_school, to_school, mean, lower, upper
    equilibria: pd.DataFrame  # scenario, status, searches, unsettled, mean_gain, max_gain, mean_rounds
    descriptions: dict[str, str]
    settings: dict[str, int]
    notes: list[str]

    def __repr__(self) -> str:
        rows = self.outcomes[self.outcomes["metric"].isin(HEADLINE) & (self.outcomes["group"] == "all")]
        cells = rows.assign(cell=[f"{row.mean:.3f} [{row.lower:.3f}, {row.upper:.3f}]" for row in rows.itertuples()])
        table = cells.pivot(index="scenario", columns="metric", values="cell").loc[list(self.descriptions), HEADLINE]
        table["lists"] = self.equilibria.set_index("scenario")["status"]
        return table.fillna("as submitted").rename_axis(index=None, columns=None).to_string()

    def save(self, folder: PathLike) -> None:
        """Write `comparison.csv` and its companions to a folder, in place of any that are there."""
        manifest = {"format_version": FORMAT_VERSION} | {
            key: value for key, value in vars(self).items() if key not in _FILES
        }
        # The manifest goes first and comes back last, so a save that is cut short never loads as a mixture.
        (Path(folder) / "comparison.json").unlink(missing_ok=True)
        for name, file in _FILES.items():
            write_text(Path(folder) / file, getattr(self, name).to_csv(index=False))
        write_text(Path(folder) / "comparison.json", json.dumps(manifest, indent=2) + "\n")

    @classmethod
    def load(cls, folder: PathLike) -> Self:
        manifest = read_json(Path(folder) / "comparison.json")
        require_version(Path(folder) / "comparison.json", manifest.pop("format_version", None), FORMAT_VERSION)
        frames = {name: read_table(Path(folder) / file, _LABELS) for name, file in _FILES.items()}
        with reading(Path(folder) / "comparison.json"):
            return cls(**frames, **manifest)


def compare(
    source: Fit | Truth,
    scenarios: Scenarios,
    *,
    by: Sequence[str] | None = None,
    draws: int | None = None,
    lotteries: int = 100,
    seed: int = 0,
    cores: int | None = None,
    progress: bool = True,
) -> Comparison:
    """Find each scenario's equilibrium on each draw of the utilities, and average its outcomes over `lotteries`.

    `scenarios` maps names to `Scenario`s, or is a file. `by` names columns of the students to report by, and
    defaults to those in the model. `draws` defaults to all that a fit kept, and to 50 repeats of known utilities.
    """
    optional = {name: value for name, value in {"draws": draws, "cores": cores}.items() if value is not None}
    require_whole(1, lotteries=lotteries, **optional)
    require_whole(0, seed=seed)
    if not isinstance(source, Fit | Truth):
        raise InputError(f"compare needs a Fit or a Truth, not a {type(source).__name__}")
    population = Population.of(source, draws)
    arms, faults = {OBSERVED: Arm(population)}, list[str]()
    for name, scenario in checked_scenarios(scenarios, faults).items():
        with collecting(faults, f"scenario {name!r}"):
            arms[name] = Arm(population, scenario)
    with collecting(faults):
        groups = population.groups([by] if isinstance(by, str) else None if by is None else list(by))
    refuse(faults)

    members, names, total = np.array(list(groups.values())), [*groups, *TYPES], len(population.utilities)
    with progress_bar("Comparing", total, progress) as update:

        def run(draw: int) -> list[Result]:
            results = play_draw(list(arms.values()), members, draw, lotteries, seed)
            update(advance=1)
            return results

        # The first draw runs alone, and builds what the others share.
        by_draw = side_by_side(run, [0], 1) + side_by_side(run, range(1, total), cores)

    parts: dict[str, list[pd.DataFrame]] = {table: [] for table in _FILES}
    observed = [results[0] for results in by_draw]
    for index, (name, arm) in enumerate(arms.items()):
        results = [results[index] for results in by_draw]
        found = [("outcomes", tables.outcome_table(arm, results, names))]
        if population.design is not None:
            found.append(("outcomes", tables.ex_ante_table(arm, results, observed, members, names, seed)))
        found.append(("schools", tables.school_table(arm, results, observed, names)))
        if not arm.is_observed:
            found += [("moves", tables.move_table(arm, results)), ("equilibria", tables.search_table(arm, results))]
        for table, frame in found:
            parts[table].append(frame.assign(scenario=name)[["scenario", *frame.columns]])
    frames = {table: pd.concat(pieces, ignore_index=True) for table, pieces in parts.items()}

    notes = population.notes + _cautions(arms, frames["equilibria"])
    for message in notes:
        note(message)
    descriptions = {name: arm.description for name, arm in arms.items()}
    settings = {"seed": int(seed), "draws": total, "lotteries": int(lotteries)}
    return Comparison(**frames, descriptions=descriptions, settings=settings, notes=notes)


def _cautions(arms: dict[str, Arm], equilibria: pd.DataFrame) -> list[str]:
    cautions = []
    for row in equilibria.itertuples():
        if row.unsettled:
            cautions.append(
                f"Scenario {row.scenario!r} has NOT SETTLED in {row.unsettled:,} of {row.searches:,} searches: "
                f"students could still gain up to {row.max_gain:.2%} of their expected utility, against a tolerance "
                f"of {arms[row.scenario].scenario.tolerance:.2%}. Its outcomes include those searches."
            )
        if row.status == "assumed truthful":
            cautions.append(
                f"Scenario {row.scenario!r} assumes true lists, which need not be an equilibrium: short lists or "
                "first-choice priorities make top trading cycles manipulable, and it has no cutoffs to respond to."
            )
    if any(arm.market.rules.unassigned == "leftover" for arm in arms.values()):
        cautions.append(LEFTOVER_NOTE)
    return cautions
