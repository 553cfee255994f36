"""Ids that a spreadsheet took for numbers, or that are unlike the rest."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...errors import refuse, some
from ..cells import as_text, without_point_zero

ID_COLUMNS = {"student": ("student",), "school": ("school", "assigned", "guaranteed", "enrolled", "campus")}
_EXACT = "If the ids are right as they stand, set exact_ids = true in market.toml"


def odd_ones(ids: pd.Series) -> np.ndarray:
    """[row]: has a shape that few others have, where most share one, as `North` among `S1`, `S2` and `S3`."""
    shapes = ids.str.replace("[0-9]+", "0", regex=True).str.replace(r"[^ 0]{2,}", "aa", regex=True)
    shapes = shapes.str.replace(r"[^ 0]", "a", regex=True).str.replace(r"^a+( a+)+$", "aa", regex=True)
    usual = shapes.mode().iloc[0]
    if (shapes == usual).sum() < max(len(ids) / 2, 2):
        return np.zeros(len(ids), dtype=bool)
    is_word = ~ids.str.contains("[0-9]") & (ids.str.len() > 2)
    return ((shapes != usual) & (is_word | ~shapes.duplicated(keep=False))).to_numpy(dtype=bool)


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
