"""Rows of the students or the schools that seem to be nobody."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import some
from ..cells import as_text
from ..roster import Roster
from .label_rows import may_start_with_labels
from .totals import total_rows


class Stray(NamedTuple):
    table: str
    rows: np.ndarray  # [row]
    doubt: str


def stray_rows(frames: Mapping[str, pd.DataFrame]) -> list[Stray]:
    found = []
    for table, key in (("schools", "school"), ("students", "student")):
        if key not in (frame := frames.get(table, pd.DataFrame())) or len(frame) < 2:
            continue
        name, ids = frame.attrs.get("source", table), as_text(frame[key])
        cited = ids.isin(_cited(frames, table, key)).to_numpy(dtype=bool)
        is_labels = not cited[0] and may_start_with_labels(frame, key)
        kinds = {
            "a second header row of labels": (np.arange(len(frame)) == 0) & is_labels,
            "a total of other rows": total_rows(frame, key, cited),
        }
        for kind, rows in kinds.items():
            if rows.any():
                where = f"{name}, row {some(frame.index[rows])} ({key} {some(ids[rows])})"
                found.append(Stray(table, rows, f"{where}: this looks like {kind}, and not a {key}"))
    return found


def _cited(frames: Mapping[str, pd.DataFrame], table: str, key: str) -> list[str]:
    """The ids that the other tables name."""
    columns = ["school", "assigned", "guaranteed"] if key == "school" else ["student"]
    cells = set()
    for name, frame in frames.items():
        for column in frame.columns.intersection(columns) if name != table else ():
            cells |= set(as_text(pd.Series(frame[column].unique())))
    if key == "school":
        schools = Roster.of_schools(frames[table])
        cells |= {id_ for cell in cells for id_ in schools.named(cell)}
    return list(cells)
