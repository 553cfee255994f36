"""The variables that a formula can name, each as a value for every student and campus."""

import numpy as np
import pandas as pd

from ..errors import InputError, count, refuse, some, suggestion
from ..market import Market
from ..market.cells import as_numbers, column_name

_TABLES = ("students", "schools", "pairs")
_NOT_VARIABLES = {"student", "school", "assigned", "paid", "enrolled", "guaranteed", "lottery"}


def variable_names(market: Market) -> list[str]:
    columns = (column for table in _TABLES for column in getattr(market, table))
    return list(dict.fromkeys(["distance", *(name for name in columns if name not in _NOT_VARIABLES)]))


def variable(market: Market, name: str, *, as_category: bool) -> np.ndarray:
    """[student, campus] numbers or text, with none missing."""
    if (name := column_name(name)) not in variable_names(market):
        raise InputError(f"the market has no variable {name!r}; {suggestion(name, variable_names(market))}")
    homes = [table for table in _TABLES if name in getattr(market, table)]
    if name == "distance" and set(homes) <= {"pairs"}:
        refuse(market.misplaced)
        hint = "give it in pairs.csv, or give lat and lon, or x and y, for both the student and the school"
        return _complete(market, _by_campus(market, name, market.distance), f"distance is unknown; {hint}")
    if len(homes) > 1:
        raise InputError(f"{name!r} is a column of both {homes[0]}.csv and {homes[1]}.csv; rename one")

    frame = getattr(market, homes[0])
    column, keys = frame[name], [key for key in ("student", "school") if key in frame]
    numeric = pd.api.types.is_numeric_dtype(column)
    if not numeric and not as_category:
        _refuse_mixed(frame, keys, name, homes[0])
    blank = column.isna() | (column == "")
    if homes[0] == "pairs" and "eligible" in frame:
        blank &= frame["eligible"]
    if blank.any() and name not in ("priority", "first_choice_priority"):
        raise InputError(f"{homes[0]}.csv: {name} is blank in {count(blank.sum(), 'row')} ({_ids(frame[blank], keys)})")
    values = column.fillna(0).to_numpy(dtype=float if numeric else object)
    if homes[0] == "students":
        return np.broadcast_to(values[:, None], market.eligible_campus.shape)
    if homes[0] == "schools":
        return _by_campus(market, name, np.broadcast_to(values, market.shape))
    by_campus = _by_campus(market, name, market.pair_values(name, np.nan if numeric else None))
    if name == "eligible":
        return market.eligible_campus.astype(float)
    return np.where(pd.isna(by_campus) | (by_campus == ""), 0.0 if numeric else "0", by_campus)


def _ids(rows: pd.DataFrame, keys: list[str]) -> str:
    return some(" and ".join(f"{key} {row[key]}" for key in keys) for row in rows[keys].to_dict("records"))


def _refuse_mixed(frame: pd.DataFrame, keys: list[str], name: str, table: str) -> None:
    """One typo in a column of numbers must not turn it into a category for each value."""
    values, bad = as_numbers(frame[name])
    amounts = frame[name].astype(object).str.fullmatch(r"[$€£]? ?-?[0-9][0-9., ]*(%|€|km|mi)?|")  # such as 35%
    if not np.isnan(values).all() or (amounts.all() and bad.any()):
        found = f"{frame[name][bad].iloc[0]!r} is not a number ({_ids(frame[bad], keys)})" if bad.any() else ""
        raise InputError(
            f"{table}.csv: in {name}, {found or 'the numbers look like codes'}; "
            f"correct it, or write C({name}) if these are categories"
        )


def _by_campus(market: Market, name: str, values: np.ndarray) -> np.ndarray:
    """From a column for each school to one for each campus. A student's programs that state a value must agree."""
    result = np.full(market.eligible_campus.shape, np.nan, dtype=values.dtype)
    for school, campus in enumerate(market.campus_of):
        stated, seen = ~pd.isna(values[:, school]) & market.eligible[:, school], ~pd.isna(result[:, campus])
        if (differs := stated & seen & (values[:, school] != result[:, campus])).any():
            whom = some(market.student_ids[differs])
            raise InputError(
                f"the programs of campus {market.campus_ids[campus]} share one utility, but differ in {name} "
                f"for student {whom}"
                + "; if the programs are pooled cohorts, give each student one of them in the column 'cohort'"
                * ("/" in market.school_ids[school])
            )
        result[stated, campus] = values[stated, school]
    for school, campus in enumerate(market.campus_of):
        result[:, campus] = np.where(pd.isna(result[:, campus]), values[:, school], result[:, campus])
    return result


def _complete(market: Market, values: np.ndarray, problem: str) -> np.ndarray:
    """A campus that a student cannot attend needs no value of its own."""
    if np.isfinite(values).any():
        values = np.where(np.isnan(values) & ~market.eligible_campus, np.nanmean(values), values)
    missing = np.isnan(values)
    if not missing.any():
        return values
    if missing.all(axis=0).any() and not missing.all():
        raise InputError(f"school {some(market.campus_ids[missing.all(axis=0)])} in schools.csv: {problem}")
    raise InputError(f"student {some(market.student_ids[missing.any(axis=1)])} in students.csv: {problem}")
