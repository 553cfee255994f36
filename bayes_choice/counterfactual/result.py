"""A finished comparison, and its files."""

import json
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import pandas as pd

from ..files import PathLike, flush, read_json, read_table, reading, require_version, staged

FORMAT_VERSION = 1
HEADLINE = ["utility", "favorite", "top3", "assigned"]
FILES = {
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
    source: str  # the digest of the fit, or nothing for known utilities

    def __repr__(self) -> str:
        rows = self.outcomes[self.outcomes["metric"].isin(HEADLINE) & (self.outcomes["group"] == "all")]
        cells = rows.assign(cell=[f"{row.mean:.3f} [{row.lower:.3f}, {row.upper:.3f}]" for row in rows.itertuples()])
        table = cells.pivot(index="scenario", columns="metric", values="cell").loc[list(self.descriptions), HEADLINE]
        table["lists"] = self.equilibria.set_index("scenario")["status"]
        return table.fillna("as submitted").rename_axis(index=None, columns=None).to_string()

    def save(self, folder: PathLike) -> None:
        """Write `comparison.csv` and its companions to a folder, in place of any that are there."""
        manifest = {"format_version": FORMAT_VERSION} | {
            key: value for key, value in vars(self).items() if key not in FILES
        }
        texts = {file: getattr(self, name).to_csv(index=False) for name, file in FILES.items()}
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
        frames = {name: read_table(Path(folder) / file, _LABELS) for name, file in FILES.items()}
        with reading(Path(folder) / "comparison.json"):
            return cls(**frames, **manifest)
