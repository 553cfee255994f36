"""What zones, a reserve for CTIP1 children and both together do in San Francisco, from its real lists."""

from pathlib import Path

import numpy as np
import pandas as pd
from cyclopts import App

import bayes_choice as bc

from .districts import MODELS
from .san_francisco import RANKS, build_market

app = App(help=__doc__)
FILES = MODELS / "san_francisco_2017"


def zoned_market(tidy: Path) -> bc.Market:
    """With four zones that have equal numbers of schools, and with each ZIP code as a neighborhood."""
    market = build_market(tidy, RANKS)
    schools, middle = market.schools, market.schools["lon"].median()
    west, east = (schools.loc[side, "lat"].median() for side in (schools["lon"] < middle, schools["lon"] >= middle))

    def zone(places: pd.DataFrame) -> np.ndarray:
        is_west = places["lon"] < middle
        is_south = places["lat"] < np.where(is_west, west, east)
        return np.where(is_south, "south", "north") + np.where(is_west, "west", "east")

    more = pd.read_csv(tidy / "students.csv", dtype=str, keep_default_na=False)[["student", "ethnicity", "zip"]]
    students = market.students.merge(more.rename(columns={"zip": "neighborhood"}))
    return market.replace(schools=schools.assign(school_zone=zone), students=students.assign(zone=zone))
