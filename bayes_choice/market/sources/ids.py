"""Ids that a spreadsheet took for numbers."""

from collections.abc import Mapping

import pandas as pd

from ...errors import refuse, some
from ..cells import as_text, without_point_zero

ID_COLUMNS = {"student": ("student",), "school": ("school", "assigned", "guaranteed", "enrolled", "campus")}
_EXACT = "If the ids are right as they stand, set exact_ids = true in market.toml"


def mend_ids(frames: Mapping[str, pd.DataFrame]) -> list[str]:
    """Turn `413.0` into `413` in every table, and refuse what cannot be mended. Returns notes."""
    notes, faults = [], []
    for kind, names in ID_COLUMNS.items():
        columns = [
            (frame.attrs.get("source", table), frame, name, as_text(pd.Series(frame[name].unique())))
            for table, frame in frames.items()
            for name in names
            if name in frame
        ]
        decimals = any(ids.str.fullmatch(r"[0-9]+[.,][0-9]*[1-9][0-9]*").any() for *_, ids in columns)  # 4.0 and 4.1
        for source, frame, name, ids in columns:
            mended = ids if decimals else without_point_zero(ids)
            if (changed := mended != ids).any():
                frame[name] = without_point_zero(as_text(frame[name]))
                notes.append(
                    f"{source}: in {name}, {ids[changed].iloc[0]} is read as {mended[changed].iloc[0]}, and so on."
                )
            if len(rounded := ids[ids.str.fullmatch(r"[0-9](?:[.,][0-9]+)?[eE]\+[0-9]+")]):
                faults.append(
                    f"{source}: {name} {some(rounded, 3)} has lost digits, as when a spreadsheet takes a long id for a "
                    f"number. Export the column as text. {_EXACT}"
                )
            digits = mended[mended.str.fullmatch("[0-9]+")].drop_duplicates()
            same = digits.str.lstrip("0")
            if name == kind and same.duplicated().any():
                pair = " beside ".join(digits[same == same[same.duplicated()].iloc[0]].iloc[:2])
                faults.append(
                    f"{source}: {name} {pair} is ambiguous, since a spreadsheet may have dropped leading zeros. "
                    f"{_EXACT}"
                )
    refuse(faults)
    return notes
