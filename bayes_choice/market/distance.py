"""Distances between homes and schools."""

import numpy as np
import pandas as pd

EARTH_RADIUS_KM = 6371.0088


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
