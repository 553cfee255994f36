"""Distances between homes and schools."""

import numpy as np
import pandas as pd

from ..errors import some

EARTH_RADIUS_KM = 6371.0088
REMOTE = 50  # times the usual distance
FARTHEST_KM = 500  # from the usual home to its nearest school


def from_coordinates(students: pd.DataFrame, schools: pd.DataFrame) -> np.ndarray:
    """[student, school]: great-circle kilometres for lat and lon, else straight lines. NaN if unknown."""

    def homes_and_sites(column: str) -> tuple[np.ndarray, np.ndarray]:
        return students[column].to_numpy()[:, None], schools[column].to_numpy()[None, :]

    shared = set(students.columns) & set(schools.columns)
    if {"lat", "lon"} <= shared:
        home_lat, site_lat = map(np.radians, homes_and_sites("lat"))
        home_lon, site_lon = map(np.radians, homes_and_sites("lon"))
        haversine = (
            np.sin((home_lat - site_lat) / 2) ** 2
            + np.cos(home_lat) * np.cos(site_lat) * np.sin((home_lon - site_lon) / 2) ** 2
        )
        return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
    if {"x", "y"} <= shared:
        return np.hypot(np.subtract(*homes_and_sites("x")), np.subtract(*homes_and_sites("y")))
    return np.full((len(students), len(schools)), np.nan)


def misplaced(distance: np.ndarray, students: pd.Index, schools: pd.Index, *, on_globe: bool) -> list[str]:
    """Faults for coordinates that cannot be right. One such home would outweigh all the others in a fit."""
    nearest_school, nearest_home = (np.fmin.reduce(distance, axis=axis) for axis in (1, 0))
    if not (known := ~np.isnan(nearest_school)).any():
        return []
    if on_globe and (median := np.median(nearest_school[known])) > FARTHEST_KM:
        return [f"half of the homes are {median:,.0f} km or more from any school; lat and lon may be swapped"]
    usual, unit = _usual(distance), " km" * on_globe
    return _remote("student", students, nearest_school, usual, unit) + _remote(
        "school", schools, nearest_home, usual, unit
    )


def far_from_schools(distance: np.ndarray, students: pd.Index, district: np.ndarray) -> list[str]:
    """The same for a few new students, by the standard of the whole `district`'s distances."""
    return _remote("student", students, np.fmin.reduce(distance, axis=1), _usual(district), "")


def _usual(distance: np.ndarray) -> float:
    """The median, or 0 if none is known."""
    known = np.flatnonzero(~np.isnan(distance).all(axis=1))
    return float(np.nanquantile(distance[known[:: len(known) // 2000 + 1]], 0.5, method="lower")) if len(known) else 0.0


def _remote(noun: str, ids: pd.Index, nearest: np.ndarray, usual: float, unit: str) -> list[str]:
    if not (usual > 0 and (remote := nearest > REMOTE * usual).any()):
        return []
    return [
        f"{noun} {some(ids[remote])} is {nearest[remote].min():,.0f}{unit} or more from any "
        f"{'school' if noun == 'student' else 'home'}, where {usual:,.1f}{unit} is usual. Correct the coordinates; or, "
        "if they are right, give those distances in pairs.csv"
    ]
