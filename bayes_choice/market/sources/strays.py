"""Rows that seem to be nobody."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import some
from ..cells import as_text
from ..roster import Roster
from .label_rows import may_start_with_labels
from .totals import called_total, total_rows

_LABELS, _TOTAL = "a second header row of labels", "a total of other rows"


class Stray(NamedTuple):
    table: str
    rows: np.ndarray  # [row]
    doubt: str


def stray_rows(frames: Mapping[str, pd.DataFrame]) -> list[Stray]:
    found = []
    for table, frame in frames.items():
        key = "school" if table == "schools" else "student"
        if key not in frame or len(frame) < 2:
            continue
        ids = as_text(frame[key])
        if table in ("schools", "students"):
            cited = ids.isin(_cited(frames, table, key)).to_numpy(dtype=bool)
            is_labels = not cited[0] and may_start_with_labels(frame, key)
            kinds = {_LABELS: (np.arange(len(frame)) == 0) & is_labels, _TOTAL: total_rows(frame, key, cited)}
        else:
            kinds = {_TOTAL: called_total(ids)}
        for kind, rows in kinds.items():
            if rows.any():
                where = f"row {some(frame.index[rows].unique())} ({key} {some(ids[rows].unique())})"
                doubt = f"{frame.attrs.get('source', table)}, {where}: this looks like {kind}, and not a {key}"
                found.append(Stray(table, rows, doubt))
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
