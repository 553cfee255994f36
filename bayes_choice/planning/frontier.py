"""A finished search, and its files."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd
import tomli_w

from .._support.csv_files import as_csv, read_table
from .._support.display import as_html
from .._support.files import PathLike, read_json, reading, require_version, write_together

FORMAT_VERSION = 1
PRESENT = "present"
MANIFEST, SCENARIOS = "search.json", "search_scenarios.toml"
FILES = {"policies": "search.csv", "outcomes": "search_outcomes.csv", "tried": "search_tried.csv"}
COLUMNS = {  # of text, and of numbers. `policies` and `tried` have more
    "policies": (["policy", "settings"], ["probability"]),
    "outcomes": (["policy", "metric", "group"], ["mean", "lower", "upper"]),
    "tried": (["settings"], []),
}


@dataclass(frozen=True, repr=False, eq=False)
class Frontier:
    """The finalists of a search, as fresh draws score them. docs/planning.md describes the tables."""

    policies: pd.DataFrame  # policy, settings, unbeaten, probability, and the mean of each aim
    outcomes: pd.DataFrame  # policy, metric, group, mean, lower, upper
    tried: pd.DataFrame  # settings, and the mean of each aim and limit on the first draws
    scenarios: dict[str, dict[str, Any]]  # by policy, as `compare` takes them
    aims: list[dict[str, str]]  # label, metric, group, goal
    limits: list[str]
    settings: dict[str, Any]
    notes: list[str]
    cautions: dict[str, list[str]]  # by policy
    sizes: dict[str, int]  # of the groups, in rows of the students
    source: str  # the digest of the fit, or nothing for known utilities

    @property
    def _shown(self) -> pd.DataFrame:
        table = self.policies
        return table[table["unbeaten"] | (table["policy"] == PRESENT)].drop(columns="unbeaten")

    def __repr__(self) -> str:
        return str(self._shown.to_string(index=False, float_format="{:.3f}".format))

    def _repr_html_(self) -> str:
        return as_html("The policies that no other beats, and the present rules", self.notes, self._shown)

    def save(self, folder: PathLike) -> None:
        """Write `search.csv` and its companions to a folder, in place of any that are there."""
        manifest = {"format_version": FORMAT_VERSION} | {key: x for key, x in vars(self).items() if key not in FILES}
        texts = {file: as_csv(getattr(self, name)) for name, file in FILES.items()}
        texts[SCENARIOS] = tomli_w.dumps(self.scenarios)
        write_together(Path(folder), MANIFEST, json.dumps(manifest, indent=2) + "\n", texts)

    @classmethod
    def load(cls, folder: PathLike) -> Self:
        manifest = read_json(Path(folder) / MANIFEST)
        require_version(Path(folder) / MANIFEST, manifest.pop("format_version", None), FORMAT_VERSION)
        with reading(Path(folder) / MANIFEST):
            labels = [aim["label"] for aim in manifest["aims"]]
            frames = {
                name: read_table(
                    Path(folder) / file, COLUMNS[name][0], COLUMNS[name][1] + labels * (name != "outcomes")
                )
                for name, file in FILES.items()
            }
            frontier = cls(**frames, **manifest)
        with reading(Path(folder) / FILES["policies"]):
            names = {*frontier.scenarios, PRESENT}
            if frontier.policies["unbeaten"].dtype != bool:
                raise ValueError("unbeaten must be True or False")
            if not sorted(frontier.policies["policy"]) == sorted(set(frontier.outcomes["policy"])) == sorted(names):
                raise ValueError(f"it, {FILES['outcomes']} and {MANIFEST} disagree on the policies")
        return frontier
