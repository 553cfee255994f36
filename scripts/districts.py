"""Designs of simulated districts with random parameters, for studies and tests."""

import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

MODELS = Path(__file__).parents[1] / "models"


def design_of(name: str) -> dict[str, Any]:
    return tomllib.loads((MODELS / name / "design.toml").read_text())


def without_school(design: dict[str, Any], schools: pd.DataFrame, place: int) -> dict[str, Any]:
    """A `random_design`, with the `schools` of its market less the one at that place."""
    kept = np.delete(np.arange(len(schools)), place)
    return design | {
        "schools": schools.iloc[kept].to_dict("list"),
        "beta": {term: np.array(values)[kept].tolist() for term, values in design["beta"].items()},
        "sd": np.array(design["sd"])[kept].tolist(),
        "correlation": np.array(design["correlation"])[np.ix_(kept, kept)].tolist(),
    }


def random_design(students: int, schools: int, *, traits: int = 2, seed: int = 0, **rules: Any) -> dict[str, Any]:
    """Seats for 80%, priority at the nearest school and for siblings, and correlated triples of schools."""
    rng = np.random.default_rng(seed)
    names = ["gifted", "low_income", *(f"trait{number}" for number in range(3, traits + 1))][:traits]
    share, triple = rng.uniform(0.8, 1.2, schools), np.arange(schools) // 3
    return {
        "students": students,
        "spare_slots": "empty",
        "rules": {"mechanism": "boston", "list_length": 3} | rules,
        "schools": {"capacity": (0.8 * students * share / share.sum()).round().tolist()},
        "traits": dict.fromkeys(names, 0.35),
        "links": {"sibling": 0.15},
        "priority": {"sibling": 2, "nearest": 1},
        "beta": {"Intercept": rng.normal(2.5, 1.2, schools).tolist()}
        | {name: rng.normal(0, 0.5, schools).tolist() for name in names},
        "delta": {"sibling": 3.0},
        "sd": rng.uniform(1.7, 3.0, schools).tolist(),
        "correlation": (np.where(triple[:, None] == triple, 0.45, 0.15) + 0.55 * np.eye(schools)).tolist(),
    }
