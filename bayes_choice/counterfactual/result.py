"""A finished comparison, and its files."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import pandas as pd

from .._support.csv_files import as_csv, read_table
from .._support.display import as_html
from .._support.files import PathLike, read_json, reading, require_version, write_together
from ..errors import note, some
from .scenario import OBSERVED

FORMAT_VERSION = 2
BASELINE = "baseline"
HEADLINE = ["utility", "favorite", "top3", "assigned"]
FILES = {
    "outcomes": "comparison.csv",
    "schools": "comparison_schools.csv",
    "moves": "comparison_moves.csv",
    "equilibria": "comparison_equilibria.csv",
    "neighborhoods": "comparison_neighborhoods.csv",
}
OUTDATED = (
    "This comparison measured its changes against the submitted lists, so they include the model's departures from "
    "those lists, even where no rule changed. Compare again."
)
_RANGE = ["mean", "lower", "upper"]
COLUMNS = {  # of text, and of numbers
    "outcomes": (["scenario", "group", "metric"], _RANGE),
    "schools": (["scenario", "school", "group", "metric"], _RANGE),
    "moves": (["scenario", "from_school", "to_school"], _RANGE),
    "equilibria": (["scenario", "status"], ["searches", "unsettled", "mean_gain", "max_gain", "mean_rounds"]),
    "neighborhoods": (["scenario", "neighborhood"], ["east", "north", "width", "height", "students", *_RANGE]),
}


def _no_neighborhoods() -> pd.DataFrame:
    texts, numbers = COLUMNS["neighborhoods"]
    return pd.DataFrame(columns=texts + numbers).astype(dict.fromkeys(numbers, float))


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """Means over draws, with central 95% intervals. docs/scenarios.md defines the metrics."""

    outcomes: pd.DataFrame
    schools: pd.DataFrame
    moves: pd.DataFrame
    equilibria: pd.DataFrame
    descriptions: dict[str, str]
    settings: dict[str, Any]
    notes: list[str]
    source: str  # the digest of the fit, or nothing for known utilities
    measured_against: str = OBSERVED  # as in format version 1; `compare` measures against the BASELINE
    cautions: dict[str, list[str]] = field(default_factory=dict)  # those of the notes that concern one scenario
    neighborhoods: pd.DataFrame = field(default_factory=_no_neighborhoods)  # format version 1 has none

    def _cells(self, ending: str, pattern: str) -> pd.DataFrame:
        """[scenario, headline metric], as text."""
        metrics = {metric + ending: metric for metric in HEADLINE}
        rows = self.outcomes[self.outcomes["metric"].isin(metrics) & (self.outcomes["group"] == "all")]
        cells = ["{} [{}, {}]".format(*map(pattern.format, row)) for row in rows[_RANGE].to_numpy()]
        return rows.assign(cell=cells).pivot(index="scenario", columns="metric", values="cell").rename(columns=metrics)

    def _headlines(self) -> pd.DataFrame:
        """Each scenario, followed by its change. `observed` is followed by the baseline."""
        levels, changes = self._cells("", "{:.3f}"), self._cells("_change", "{:+.3f}")
        baseline, status = self._cells("_baseline", "{:.3f}"), self.equilibria.set_index("scenario")["status"]
        rows = []
        for name in self.descriptions:
            rows.append((name, *levels.loc[name, HEADLINE], status.get(name, "as submitted")))
            if name in baseline.index:
                rows.append((BASELINE, *baseline.loc[name, HEADLINE], "the model's"))
            if name in changes.index:
                rows.append(("  change", *changes.loc[name, HEADLINE], ""))
        return pd.DataFrame(rows, columns=["", *HEADLINE, "lists"]).set_index("").rename_axis(index=None)

    def __repr__(self) -> str:
        return str(self._headlines().to_string())

    def _repr_html_(self) -> str:
        table = self._headlines().reset_index(names="scenario")
        return as_html("A comparison: means over all students, with their ranges", self.notes, table)

    def save(self, folder: PathLike) -> None:
        """Write `comparison.csv` and its companions to a folder, in place of any that are there."""
        manifest = {"format_version": FORMAT_VERSION} | {
            key: value for key, value in vars(self).items() if key not in FILES
        }
        texts = {file: as_csv(getattr(self, name)) for name, file in FILES.items()}
        write_together(Path(folder), "comparison.json", json.dumps(manifest, indent=2) + "\n", texts)

    @classmethod
    def load(cls, folder: PathLike) -> Self:
        manifest = read_json(Path(folder) / "comparison.json")
        require_version(Path(folder) / "comparison.json", manifest.pop("format_version", None), FORMAT_VERSION)
        is_older = "threshold" not in manifest.get("settings", {})
        files = {name: file for name, file in FILES.items() if not (is_older and name == "neighborhoods")}
        frames = {name: read_table(Path(folder) / file, *COLUMNS[name]) for name, file in files.items()}
        with reading(Path(folder) / "comparison.json"):
            comparison = cls(**frames, **manifest)
        with reading(Path(folder) / FILES["outcomes"]):
            if odd := set(comparison.outcomes["scenario"]) ^ set(comparison.descriptions):
                raise ValueError(f"it and comparison.json disagree on the scenario {some(map(repr, sorted(odd)))}")
        if comparison.measured_against == OBSERVED:
            note(OUTDATED)
        return comparison
