"""Set the observed outcome beside the outcomes under other rules."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from ..behavior.response import truthful_lists
from ..errors import note, refuse, require_whole
from ..files import PathLike, read_json, reading, write_text
from ..market import Market, Rules
from ..market.lists import NONE
from ..mechanisms.clearing import clear
from ..mechanisms.lottery import draw_tickets
from ..mechanisms.scores import Scores
from ..progress import progress_bar
from ..sampling import Fit
from .scenario import OBSERVED, Scenarios, checked_scenarios

METRICS = ("utility", "favorite", "top3", "assigned")


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    outcomes: pd.DataFrame  # scenario, group, metric, mean, lower, upper
    descriptions: dict[str, str]  # of each scenario's rules
    settings: dict[str, int]
    notes: list[str]

    def __repr__(self) -> str:
        rows = self.outcomes[self.outcomes["metric"].isin(METRICS)]
        cells = rows.assign(cell=[f"{row.mean:.3f} [{row.lower:.3f}, {row.upper:.3f}]" for row in rows.itertuples()])
        table = cells.pivot(index="scenario", columns="metric", values="cell")
        return table.loc[list(self.descriptions), list(METRICS)].rename_axis(index=None, columns=None).to_string()

    def save(self, run: PathLike) -> None:
        """Write `comparison.csv` and `comparison.json` to a folder, in place of any that are there."""
        manifest = {"descriptions": self.descriptions, "settings": self.settings, "notes": self.notes}
        write_text(Path(run) / "comparison.csv", self.outcomes.to_csv(index=False))
        write_text(Path(run) / "comparison.json", json.dumps(manifest, indent=2) + "\n")

    @classmethod
    def load(cls, run: PathLike) -> Self:
        with reading(Path(run) / "comparison.csv") as path:
            outcomes = pd.read_csv(path, dtype={"scenario": str}, keep_default_na=False)
            return cls(outcomes, **read_json(Path(run) / "comparison.json"))


def compare(fit: Fit, scenarios: Scenarios, *, lotteries: int = 20, seed: int = 0, progress: bool = True) -> Comparison:
    """Outcomes for each of the fit's draws of utility, averaged over `lotteries`, with 95% intervals."""
    require_whole(1, lotteries=lotteries)
    require_whole(0, seed=seed)
    market = fit.market
    rules = {name: scenario.rules(market.rules) for name, scenario in checked_scenarios(scenarios).items()}
    refuse(
        [
            f"scenario {name!r} ({each.describe()}) rewards strategic lists, and only a scenario with "
            'mechanism = "da" and list_length = "unlimited" can be compared'
            for name, each in rules.items()
            if each.mechanism != "da" or each.slots(market.shape[1]) < market.shape[1]
        ]
    )
    notes = [] if fit.converged else ["The fit has not converged, so this comparison is not reliable."]
    if market.pair_values("first_choice_priority", 0.0).any():
        notes.append("First-choice priorities can reward an untrue list. Students are taken to tell the truth.")
    for message in notes:
        note(message)

    rules = {OBSERVED: market.rules} | rules
    scores = {name: Scores(market, each) for name, each in rules.items()}
    values = np.empty((len(rules), len(fit.utilities), len(METRICS)))
    with progress_bar("Comparing", len(fit.utilities), progress) as update:
        for draw, utility in enumerate(fit.utilities.to_numpy()):
            for index, name in enumerate(rules):
                rng = np.random.default_rng([seed, draw])  # the same lotteries in every scenario
                values[index, draw] = _outcomes(market, scores[name], utility, name == OBSERVED, lotteries, rng)
            update(advance=1)
    settings = {"seed": seed, "lotteries": lotteries, "draws": len(fit.utilities)}
    return Comparison(_table(rules, values), {name: each.describe() for name, each in rules.items()}, settings, notes)


def _outcomes(
    market: Market, scores: Scores, utility: np.ndarray, observed: bool, lotteries: int, rng: np.random.Generator
) -> np.ndarray:
    """The METRICS for [student, campus] utilities."""
    lists = market.lists if observed else truthful_lists(utility[:, market.campus_of], market.eligible, scores.slots)
    levels, students = scores.of_lists(lists), np.arange(len(utility))
    rank = np.argsort(np.argsort(np.where(market.eligible_campus, -utility, np.inf), axis=1), axis=1)
    total = np.zeros(len(METRICS))
    for _ in range(lotteries):
        school, _ = clear(lists, levels, draw_tickets(rng, market.shape, scores.rules), scores.capacity)
        placed = students[school != NONE], market.campus_of[school[school != NONE]]
        total += (utility[placed].sum(dtype=float), (rank[placed] == 0).sum(), (rank[placed] < 3).sum(), len(placed[0]))
    return total / lotteries / len(students)


def _table(rules: dict[str, Rules], values: np.ndarray) -> pd.DataFrame:
    rows = []
    for name, levels in zip(rules, values, strict=True):
        series = dict(zip(METRICS, levels.T, strict=True))
        if name != OBSERVED:
            series |= {
                f"{metric}_change": change for metric, change in zip(METRICS, (levels - values[0]).T, strict=True)
            }
        rows += [(name, "all", key, draws.mean(), *np.quantile(draws, [0.025, 0.975])) for key, draws in series.items()]
    return pd.DataFrame(rows, columns=["scenario", "group", "metric", "mean", "lower", "upper"])
