"""One table of a file, with the file's own headings and row numbers."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass
class Sheet:
    """`notes` says what was interpreted, and `faults` which rows are broken. The last four go by a column's name."""

    name: str
    frame: pd.DataFrame = field(default_factory=pd.DataFrame)
    separator: str | None = None
    notes: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    unreadable: dict[str, str] = field(default_factory=dict)  # the fault, unless the column is left out
    opaque: dict[str, str] = field(default_factory=dict)  # what it holds that is neither text nor numbers
    merged: dict[str, str] = field(default_factory=dict)  # a range of cells that share one value
    stored: dict[str, pd.Series] = field(default_factory=dict)  # the numbers behind Stata's labels

    def say(self, text: str) -> None:
        self.notes.append(f"{self.name}: {text}.")

    def follow(self, origins: dict[str, str]) -> None:
        """After a renaming. `origins` has the former name of each column."""
        known: dict[str, Any]
        for known in (self.unreadable, self.opaque, self.merged, self.stored):
            renamed = {name: known[former] for name, former in origins.items() if former in known}
            known.clear()
            known.update(renamed)
