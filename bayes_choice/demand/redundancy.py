"""Find the terms that no lists could identify. Terms are [student, campus]."""

from typing import Any

import numpy as np

from .specification import Demand


def same_in_every_row(values: np.ndarray) -> bool:
    return bool((values == values[0]).all())


def redundant(terms: dict[Any, np.ndarray]) -> list[Any]:
    """The terms that add nothing to the ones before them."""
    found = []
    basis: list[np.ndarray] = []
    for name, values in terms.items():
        remainder = values.ravel().copy()
        for direction in basis:
            remainder -= (direction @ remainder) * direction
        if np.linalg.norm(remainder) > 1e-9 * np.linalg.norm(values):
            basis.append(remainder / np.linalg.norm(remainder))
        else:
            found.append(name)
    return found


def unidentified(terms: dict[str, dict[str, np.ndarray]], demand: Demand) -> list[str]:
    pooled = {(key, name): terms[key][name] for key in ("by_school", "common", "numeraire") for name in terms[key]}
    causes = {at: "is a combination of other terms" if pooled[at].any() else "is always 0" for at in redundant(pooled)}
    by_school = terms["by_school"]
    campuses = range(next(iter(by_school.values())).shape[1] if by_school else 0)
    within = [redundant({name: values[:, campus] for name, values in by_school.items()}) for campus in campuses]
    for name in by_school:
        if all(name in names for names in within):
            causes.setdefault(("by_school", name), "adds nothing within any school (a school attribute goes in common)")
    for (key, name), values in pooled.items():
        if not demand.outside_option and same_in_every_row(values.T) and (key != "by_school" or len(campuses) == 1):
            causes.setdefault((key, name), "is the same at every school, and there is no outside option")
        if key == "numeraire" and by_school and same_in_every_row(values):
            causes.setdefault((key, name), "is the same for all students")
    return [f"{key}: {name} {cause}, so the lists cannot identify it" for (key, name), cause in causes.items()]
