"""The students whom a comparison follows: draws of their utilities, from a posterior or known."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..demand import Demand
from ..demand.design import Design, build_design
from ..demand.formula import variables_in
from ..errors import count, refuse, suggestion
from ..market import Market
from ..mechanisms.scores import Scores
from ..sampling import Fit
from .truth import Truth

KNOWN_DRAWS = 50
MOST_VALUES = 12  # a numeric column with more is cut into quartiles
MOST_GROUPS = 200


@dataclass(frozen=True)
class Population:
    market: Market
    utilities: list[np.ndarray]  # [student, campus] for each draw
    sincere: np.ndarray  # [student]
    demand: Demand | None
    design: Design | None
    coefficients: list[tuple[np.ndarray, np.ndarray]]  # beta and delta for each draw, if there is a design
    beliefs_seed: int
    notes: list[str]

    @classmethod
    def of(cls, source: Fit | Truth, draws: int | None) -> "Population":
        market, demand = source.market, source.demand
        design = None if demand is None else build_design(market, demand)
        if isinstance(source, Truth):
            draws, sincere, seed = draws or KNOWN_DRAWS, False, 0
            utilities = [source.utility.to_numpy()] * draws
            coefficients = [] if design is None else [source.coefficients(design)] * draws
            notes = [*source.notes, "The utilities are known, so the intervals show only the simulation's noise."]
        else:
            stored, seed = len(source.utilities), source.settings.seed
            refuse([f"draws is {draws}, but the fit kept {stored} (utility_draws)"] * ((draws or 0) > stored))
            chosen = source.utilities[np.linspace(0, stored - 1, draws or stored).round().astype(int)]
            utilities = list(chosen.to_numpy())
            coefficients = [
                source.coefficients(*at) for at in zip(chosen["chain"].values, chosen["draw"].values, strict=True)
            ]
            notes = [] if source.converged else ["The fit has not converged, so this comparison is not reliable."]
            # True lists show that families do not strategize only if the rules reward it.
            sincere = source.demand.behavior == "truthful" and not Scores(market).is_strategy_proof
            if sincere:
                notes.append(
                    "The fit reads lists as truthful where others could do better, so students stay sincere in a "
                    "scenario unless it sets sincere_share."
                )

        stated = market.students.get("type", pd.Series("", index=market.students.index))
        types = np.where(stated == "", sincere, stated == "sincere")
        if isinstance(source, Fit) and (others := int((types != sincere).sum())):
            notes.append(
                f"Scenarios follow the stated type of {count(others, 'student')} whose list the fit read as "
                f"{source.demand.behavior}."
            )
        return cls(market, utilities, types, demand, design, coefficients, seed, notes)

    def mean(self, draw: int, design: Design | None = None) -> np.ndarray:
        """[student, campus]: the part of utility that the model explains."""
        design = design or self.design
        assert design is not None
        return design.mean(*self.coefficients[draw]).T

    def types(self, share: float | None, luck: np.ndarray) -> np.ndarray:
        """[student]: is sincere. As few as possible change type to reach `share`, in the order of their `luck`."""
        if share is None:
            return self.sincere
        return np.argsort(np.lexsort((luck, ~self.sincere))) < round(share * len(luck))

    def groups(self, by: list[str] | None) -> dict[str, np.ndarray]:
        """[student] membership of `all`, and of a group for each value of some columns: by default, the model's."""
        students = self.market.students
        if by is None:
            formulas = [] if self.demand is None else [self.demand.common, self.demand.by_school]
            by = [name for text in formulas for name in variables_in(text) if name in students]
        columns = list(students.columns.drop("student"))
        faults = [
            f"by: the students have no column {name!r}; {suggestion(name, columns)}"
            for name in by
            if name not in [*columns, "type"]
        ]
        groups = {"all": np.ones(len(students), dtype=bool)}
        for name in (name for name in by if name in columns and name != "type"):
            values = students[name]
            if pd.api.types.is_numeric_dtype(values) and values.nunique() > MOST_VALUES:
                values = pd.cut(values, [-np.inf, *values.quantile([0.25, 0.5, 0.75]).unique(), np.inf])
            if values.nunique() > MOST_GROUPS:
                faults.append(f"by: {name} has {values.nunique():,} values, and the limit is {MOST_GROUPS}")
                continue
            for value, rows in students.groupby(values, dropna=False, observed=True):
                label = "(blank)" if pd.isna(value) or value == "" else value
                label = np.format_float_positional(label, trim="-") if isinstance(label, float) else label
                groups[f"{name}={label}"] = students.index.isin(rows.index)
        refuse(faults)
        return groups
