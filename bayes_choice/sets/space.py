"""The parameters of a confidence set, the box in which it is searched for, and the tastes that go with them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..demand import Demand
from ..demand.design import Design
from ..demand.priors import coefficient_priors, term_scales, typical_unit
from ..errors import refuse, suggestion

MOST_PARAMETERS = 30


@dataclass(frozen=True)
class Space:
    """A point has the free parameters. The reported ones are linear in it: `beta`, `delta`, the sd and `random_sd`."""

    demand: Demand
    design: Design
    labels: pd.DataFrame  # parameter, school, term
    reported: np.ndarray  # [label, free parameter]
    limits: np.ndarray  # [label, low or high]

    @classmethod
    def of(cls, demand: Demand, design: Design, schools: list[str]) -> "Space":
        priors, unit = coefficient_priors(design, outside_option=True), typical_unit(design)
        scales = dict(zip(design.by_school + design.common, term_scales(design), strict=True))
        beta = zip(design.by_school, priors["beta_mean_sigma"], strict=True)
        rows = [("beta", school, term, -width, width) for term, width in beta for school in schools]
        rows += [
            ("delta", "", term, -2 * width, 2 * width)
            for term, width in zip(design.common, priors["delta_sigma"], strict=True)
        ]
        own = ("taste_sd", "", "own") if design.random else ("sd", "", "")
        rows += [(*own, unit / 50, 5 * unit)] * (demand.numeraire is not None)
        rows += [("random_sd", "", term, 0.0, 5 * scales[term]) for term in design.random]
        table = pd.DataFrame(rows, columns=["parameter", "school", "term", "low", "high"])
        keys = table["term"].where(
            table["parameter"].isin(["beta", "delta"]), table["parameter"].replace("taste_sd", "sd")
        )
        faults = []
        for key, ends in demand.limits.items():
            if key not in set(keys):
                faults.append(f"limits: the model has no {key!r}; {suggestion(key, keys.unique())}")
            elif len(ends) != 2 or ends[0] >= ends[1] or (key in ("sd", "random_sd") and ends[0] < 0):
                faults.append(f"limits: {key} must be a lower and a higher number, and an sd cannot be negative")
            else:
                table.loc[keys == key, ["low", "high"]] = ends

        # With no outside option, coefficients are relative to their mean, so the last school's follow from the others.
        reported, free = np.eye(len(table)), np.ones(len(table), dtype=bool)
        for term in design.student_terms if not demand.outside_option else []:
            first, last = term * len(schools), (term + 1) * len(schools) - 1
            reported[last, first:last], free[last] = -1.0, False
        if not 0 < free.sum() <= MOST_PARAMETERS:
            faults.append(
                f"the model has {free.sum()} parameters, and bounds search for 1 to {MOST_PARAMETERS}; "
                "put attributes of schools in common, with by_school = '0'"
            )
        refuse(faults)
        return cls(demand, design, table.iloc[:, :3], reported[:, free], table[["low", "high"]].to_numpy(dtype=float))

    @property
    def box(self) -> np.ndarray:
        """[free parameter, low or high]."""
        return self.limits[(self.reported == 1).argmax(axis=0)]

    def parts(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, float, np.ndarray]:
        """[campus, term] `beta`, `delta`, the sd of a school's own taste, and `random_sd`, from reported values."""
        design, name = self.design, self.labels["parameter"].to_numpy()
        sd = np.append(values[(name == "sd") | (name == "taste_sd")], self.demand.tastes.fixed_sd)[0]
        return (
            values[name == "beta"].reshape(-1, design.shape[1]).T,
            values[name == "delta"],
            float(sd),
            values[name == "random_sd"],
        )

    def noise(self, rng: np.random.Generator, draws: int) -> tuple[np.ndarray, np.ndarray]:
        """[student, draw, campus] tastes and [student, draw, random term] coefficients, with sds of 1."""
        shape = self.design.shape[0], draws, self.design.shape[1]
        scores = rng.standard_normal((*shape[:2], len(self.design.random)))
        return self.demand.tastes.standard(rng, shape, self.demand.outside_option), scores
