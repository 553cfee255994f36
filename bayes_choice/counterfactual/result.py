"""A finished comparison, and its files."""

import json
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import pandas as pd

from ..csv_files import as_csv, read_table
from ..display import as_html
from ..errors import some
from ..files import PathLike, flush, read_json, reading, require_version, staged

FORMAT_VERSION = 1
HEADLINE = ["utility", "favorite", "top3", "assigned"]
FILES = {
    "outcomes": "comparison.csv",
    "schools": "comparison_schools.csv",
    "moves": "comparison_moves.csv",
    "equilibria": "comparison_equilibria.csv",
}
_RANGE = ["mean", "lower", "upper"]
COLUMNS = {  # of text, and of numbers
    "outcomes": (["scenario", "group", "metric"], _RANGE),
    "schools": (["scenario", "school", "group", "metric"], _RANGE),
    "moves": (["scenario", "from_school", "to_school"], _RANGE),
    "equilibria": (["scenario", "status"], ["searches", "unsettled", "mean_gain", "max_gain", "mean_rounds"]),
}


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """Means over draws, with central 95% intervals. docs/scenarios.md defines the metrics."""

    outcomes: pd.DataFrame
    schools: pd.DataFrame
    moves: pd.DataFrame
    equilibria: pd.DataFrame
    descriptions: dict[str, str]
    settings: dict[str, int]
    notes: list[str]
    source: str  # the digest of the fit, or nothing for known utilities

    def _headlines(self) -> pd.DataFrame:
        rows = self.outcomes[self.outcomes["metric"].isin(HEADLINE) & (self.outcomes["group"] == "all")]
        cells = rows.assign(cell=[f"{row.mean:.3f} [{row.lower:.3f}, {row.upper:.3f}]" for row in rows.itertuples()])
        table = cells.pivot(index="scenario", columns="metric", values="cell").loc[list(self.descriptions), HEADLINE]
        table["lists"] = self.equilibria.set_index("scenario")["status"]
        return table.fillna("as submitted").rename_axis(index=None, columns=None)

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
        with ExitStack() as drafts:  # they take their places in reverse order, once all are written
            for file, text in ({"comparison.json": json.dumps(manifest, indent=2) + "\n"} | texts).items():
                draft = drafts.enter_context(staged(Path(folder) / file))
                draft.write_text(text, encoding="utf-8", newline="")
                flush(draft)
            # The manifest goes first and comes back last, so a save that is cut short never loads as a mixture.
            (Path(folder) / "comparison.json").unlink(missing_ok=True)

    @classmethod
    def load(cls, folder: PathLike) -> Self:
        manifest = read_json(Path(folder) / "comparison.json")
        require_version(Path(folder) / "comparison.json", manifest.pop("format_version", None), FORMAT_VERSION)
        frames = {name: read_table(Path(folder) / file, *COLUMNS[name]) for name, file in FILES.items()}
        with reading(Path(folder) / "comparison.json"):
            comparison = cls(**frames, **manifest)
        with reading(Path(folder) / FILES["outcomes"]):
            if odd := set(comparison.outcomes["scenario"]) ^ set(comparison.descriptions):
                raise ValueError(f"it and comparison.json disagree on the scenario {some(map(repr, sorted(odd)))}")
        return comparison
