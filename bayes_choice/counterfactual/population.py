"""The students whom a comparison follows: draws of their utilities, from a posterior or known."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..demand import Demand
from ..demand.design import Design, build_design
from ..demand.formula import variables_in
from ..errors import InputError, count, refuse, suggestion
from ..market import Market
from ..mechanisms.scores import Scores
from ..sampling import Fit
from .truth import Truth

KNOWN_DRAWS = 50
MOST_VALUES = 12  # a numeric column with more is cut into quartiles
MOST_GROUPS = 200


@dataclass(frozen=True)
class Draw:
    number: int
    utility: np.ndarray  # [student, campus]
    sincere: np.ndarray  # [student]
    coefficients: tuple[np.ndarray, ...]  # beta and delta, if there is a model
    spreads: tuple[np.ndarray, ...]  # Sigma and random_sd, if the latter is known

    def types(self, share: float | None, luck: np.ndarray) -> np.ndarray:
        """[student]: is sincere. As few as possible change type to reach `share`, in the order of their `luck`."""
        if share is None:
            return self.sincere
        return np.argsort(np.lexsort((luck, ~self.sincere))) < round(share * len(luck))


def population_of(source: Fit | Truth, draws: int | None) -> tuple["Population", list[Draw]]:
    """The draws are apart from what they share, so that a task carries only its own."""
    market, demand = source.market, source.demand
    design = None if demand is None else build_design(market, demand)
    if isinstance(source, Truth):
        coefficients = () if design is None else source.coefficients(design)
        notes = [*source.notes, "The utilities are known, so the intervals show only the simulation's noise."]
        known = source.utility.to_numpy(), _stated_types(market, default=False), coefficients, ()
        found = [Draw(number, *known) for number in range(draws or KNOWN_DRAWS)]
        return Population(market, demand, design, known[1], False, 0, notes), found

    if source.held_out.any():
        raise InputError("the fit held some students out, so their utilities ignore their lists; fit them all")
    if (draws or 0) > (stored := len(source.utilities)):
        raise InputError(f"draws is {draws}, but the fit kept {stored} (utility_draws)")
    notes = [] if source.converged else ["The fit has not converged, so this comparison is not reliable."]
    if not source.demand.outside_option:
        notes.append("The model has no outside option, so having no seat counts as a student's worst school.")
    if not market.applied.any():
        notes.append("The market has no lists, so nobody has a seat under `observed`.")
    utilities, samples, has_spreads, found = source.utilities, source.samples, "random_sd" in source.posterior, []
    types = utilities["sincere"].values if "sincere" in utilities.coords else [_assumed_types(source, notes)] * stored
    for number, sample in enumerate(np.linspace(0, stored - 1, draws or stored).round().astype(int)):
        at = samples[sample]
        spreads = (source.covariance(*at), source.posterior["random_sd"].values[at]) if has_spreads else ()
        found.append(Draw(number, utilities.values[sample], types[sample], source.coefficients(*at), spreads))
    return Population(market, demand, design, types[0], has_spreads, source.settings.seed, notes), found


@dataclass(frozen=True)
class Population:
    market: Market
    demand: Demand | None
    design: Design | None
    sincere: np.ndarray  # [student], in the first draw
    has_spreads: bool
    beliefs_seed: int
    notes: list[str]

    def anchored(self, utility: np.ndarray) -> np.ndarray:
        """With no outside option, every school is made just acceptable."""
        if self.demand is None or self.demand.outside_option:
            return utility
        worst = utility.min(axis=1, keepdims=True, where=self.market.eligible_campus, initial=utility.max())
        return utility - worst + 1e-6

    def mean(self, draw: Draw, design: Design | None = None) -> np.ndarray:
        """[student, campus]: the part of utility that the model explains."""
        design = design or self.design
        assert design is not None
        return design.mean(*draw.coefficients).T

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


def _stated_types(market: Market, default: bool) -> np.ndarray:
    stated = market.students.get("type", pd.Series("", index=market.students.index))
    return np.where(stated == "", default, stated == "sincere")


def _assumed_types(fit: Fit, notes: list[str]) -> np.ndarray:
    """True lists show that families do not strategize only if the rules reward it."""
    sincere = fit.demand.behavior == "truthful" and not Scores(fit.market).is_strategy_proof
    if sincere:
        notes.append(
            "The fit reads lists as truthful where others could do better, so students stay sincere in a "
            "scenario unless it sets sincere_share."
        )
    types = _stated_types(fit.market, sincere)
    if others := int((types != sincere).sum()):
        notes.append(f"Scenarios follow the stated type of {count(others, 'student')}, which the fit did not use.")
    return types
