"""Parquet and Stata files, whose columns have types. Their rows are numbered from 1."""

import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._support.memory import require_memory
from ..._support.opening import foreign
from ..cells import as_text, column_name
from ..limits import MOST_COLUMNS, require_within
from .sheet import Sheet


def read_typed(path: Path, kind: str, sheet: Sheet, most_rows: int) -> None:
    with foreign(path, f"a {kind.title()} file"):
        frame = (_stata if kind == "stata" else _parquet)(path, sheet, most_rows)
        for column in frame.select_dtypes(np.float32):  # 37.78 and not 37.779999; an id that lost digits shows it
            frame[column] = _double(frame[column])
        for column in frame.select_dtypes(exclude=["number", "bool"]):
            try:
                frame[column] = frame[column].astype(object).map(_as_text, na_action="ignore").astype(object)
            except _NotTextError as error:
                frame[column], sheet.opaque[column_name(column)] = "", str(error)
    sheet.frame = frame.set_axis(range(1, len(frame) + 1)).rename(columns=str)


def _double(single: pd.Series) -> np.ndarray:
    text, lost = single.to_numpy().astype(str), np.abs(single) > 2**24
    return np.where(lost, single.map("{:.7e}".format), text) if lost.any() else text.astype(float)


class _NotTextError(Exception):
    pass


def _as_text(value: Any) -> str:
    """A plain list becomes `A; B; C`."""
    if isinstance(value, bytes):
        try:
            text = value.decode()
        except UnicodeDecodeError:
            text = "\0"
        if "\0" in text:
            raise _NotTextError("binary data")
        return text
    if not pd.api.types.is_list_like(value):
        return str(value)
    if isinstance(value, dict) or any(map(pd.api.types.is_list_like, value)):
        raise _NotTextError("nested data")
    return "; ".join("" if pd.isna(item) else _as_text(item) for item in value)


def _parquet(path: Path, sheet: Sheet, most_rows: int) -> pd.DataFrame:
    from pyarrow import parquet

    with parquet.ParquetFile(path) as file:
        rows, leaves = file.metadata.num_rows, file.metadata.num_columns
        require_within(sheet.name, rows, most_rows, "rows")
        require_within(sheet.name, len(file.schema_arrow), MOST_COLUMNS, "columns")
        require_memory(f"Reading {path.name}", {"its cells: leave out some columns": 40 * rows * leaves})
        table = file.read()
    if written := table.schema.pandas_metadata:  # pandas cannot read back the names that it gives to nested types
        for column in written["columns"]:
            column["numpy_type"] = "object" if "[pyarrow]" in column["numpy_type"] else column["numpy_type"]
        table = table.replace_schema_metadata({"pandas": json.dumps(written)})
    frame = table.to_pandas(integer_object_nulls=True)
    return frame.reset_index() if any(frame.index.names) else frame


def _stata(path: Path, sheet: Sheet, most_rows: int) -> pd.DataFrame:
    """With value labels in place of their numbers, which go to `sheet.stored`."""
    with warnings.catch_warnings(action="error", category=UnicodeWarning):
        with pd.read_stata(path, iterator=True) as reader:
            require_within(sheet.name, len(reader.variable_labels()), MOST_COLUMNS, "columns")
            frame = reader.read(convert_categoricals=False)
            require_within(sheet.name, len(frame), most_rows, "rows")
            has_labels = bool(reader.value_labels())
        for column, labels in _labelled(path).items() if has_labels else ():
            numbers = _double(frame[column]) if frame[column].dtype == np.float32 else frame[column]
            sheet.stored[column_name(column)] = as_text(pd.Series(np.asarray(numbers), index=frame.index + 1))
            is_label = labels.map(lambda cell: isinstance(cell, str))
            frame[column] = as_text(labels).where(is_label, sheet.stored[column_name(column)].to_numpy())
    return frame


def _labelled(path: Path) -> pd.DataFrame:
    with pd.read_stata(path, iterator=True) as reader:
        # pandas refuses one label on two values, so tell them apart by spaces, which are stripped again.
        for labels in reader.value_labels().values():
            seen: dict[str, int] = {}
            for number, label in labels.items():
                seen[label.rstrip()] = repeats = seen.get(label.rstrip(), -1) + 1
                labels[number] = label.rstrip() + " " * repeats
        return reader.read().select_dtypes("category").astype(object)
