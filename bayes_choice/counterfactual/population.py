"""The students whom a comparison follows: draws of their utilities, from a posterior or known."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from .._support.checkpoint import Arrays
from ..behavior.selection import Selection
from ..demand import Demand
from ..demand.design import Design, build_design, student_terms
from ..demand.formula import variables_in
from ..demand.labels import coefficients_in, covariance_in
from ..demand.reading import selection_of
from ..errors import InputError, count, refuse, suggestion
from ..fitting import Fit
from ..market import Market
from ..market.cells import column_name
from ..market.dates import holds_dates
from ..market.priority import knows_only_listed_priorities
from ..market.weights import expanded
from ..sets import Bounds
from .truth import Truth

KNOWN_DRAWS, MEMBERS = 50, 30
MOST_VALUES = 12  # a numeric column with more is cut into quartiles
MOST_GROUPS = 200
FEW_DRAWS = 40  # with fewer, the ends of a 95% interval lie beyond the extreme draws
_JUST = 1e-6


@dataclass(frozen=True)
class UtilityDraw:
    number: int
    utility: np.ndarray  # [student, campus]
    sincere: np.ndarray  # [student]
    coefficients: tuple[np.ndarray, ...]  # beta and delta, if there is a model
    spreads: tuple[np.ndarray, ...]  # Sigma and random_sd, if the latter is known
    money: np.ndarray | None = None  # [student]: the utility of one unit of tuition
    offer: tuple[float, ...] = ()  # the mean and the sd of a late offer, if there is one
    traits: Arrays = field(default_factory=dict)  # [student, ...]: the families' costs, or their errors
    parameters: Arrays = field(default_factory=dict)  # as a posterior names them, where they are known


Source = Fit | Truth | Bounds


def population_of(source: Source, draws: int | None, few: int = FEW_DRAWS) -> tuple["Population", list[UtilityDraw]]:
    """The draws are apart from what they share, so that a task carries only its own. Under `few`, they get a note."""
    market, demand = source.market, source.demand
    design = None if demand is None else build_design(market, demand)
    if isinstance(source, Bounds):
        return _members(source, draws)
    if isinstance(source, Truth):
        coefficients = () if design is None else source.coefficients(design)
        notes = [*source.notes, "The utilities are known, so the intervals show only the simulation's noise."]
        known = source.utility.to_numpy(), _stated_types(market, default=False), coefficients, ()
        money = None if (taste := source.values("money")) == () else np.full(market.shape[0], taste[0])
        offer, parameters = source.values("offer_mean", "offer_sd"), source._spreads()
        found = [
            UtilityDraw(number, *known, money, offer, source._traits_for(number), parameters)
            for number in range(draws or KNOWN_DRAWS)
        ]
        return Population(market, demand, design, known[1], False, 0, notes, knows_tastes=bool(parameters)), found

    if source.held_out.any():
        raise InputError("the fit held some students out, so their utilities ignore their lists; fit them all")
    if (draws or 0) > (stored := len(source.utilities)):
        raise InputError(f"draws is {draws}, but the fit kept {stored} (utility_draws)")
    notes = [] if source.converged else ["The fit has not converged, so this comparison is not reliable."]
    if (draws or stored) < few:
        notes.append(
            f"The intervals rest on {count(draws or stored, 'draw')}, so they are too narrow; use {few} or more."
        )
    if not source.demand.outside_option:
        notes.append("The model has no outside option, so having no seat counts as a student's worst school today.")
    if not source.demand.families.reads_order and market.applied.any():
        notes.append(
            "The fit did not read the order of the lists, so its classes of them under `observed` are guesses."
        )
    if knows_only_listed_priorities(market):
        notes.append(
            "Priorities are known only at the schools that a student listed, and count as the lowest elsewhere. That "
            "distorts any scenario with new lists or trades."
        )
    if not market.applied.any():
        notes.append("The market has no lists, so nobody has a seat under `observed`.")
    utilities, samples, has_spreads, found = source.utilities, source.samples, "random_sd" in source.posterior, []
    types = (
        utilities["sincere"].values
        if "sincere" in utilities.coords
        else [assumed_types(source, market, notes)] * stored
    )
    money_terms = list(student_terms(market, "money", source.demand.money).values()) if source.demand.money else []
    for number, sample in enumerate(np.linspace(0, stored - 1, draws or stored).round().astype(int)):
        parameters = source.draw(*samples[sample])
        traits = {name: utilities[name].values[sample] for name in source.demand.families.traits}
        draw = draw_of(number, parameters, utilities.values[sample], types[sample], traits)
        found.append(replace(draw, money=np.exp(parameters["money_coef"] @ money_terms)) if money_terms else draw)
    return Population(
        market, demand, design, types[0], has_spreads, source.settings.seed, notes, is_estimated=True
    ), found


def draw_of(number: int, parameters: Arrays, utility: np.ndarray, sincere: np.ndarray, traits: Arrays) -> UtilityDraw:
    """With the `parameters` of one draw of a posterior."""
    spreads = (covariance_in(parameters), parameters["random_sd"]) if "random_sd" in parameters else ()
    offer = tuple(parameters[name].item() for name in ("offer_mean", "offer_sd") if name in parameters)
    return UtilityDraw(number, utility, sincere, coefficients_in(parameters), spreads, None, offer, traits, parameters)


def in_full(population: "Population") -> "Population":
    """With each row of a weighted sample as often as it stands for, so that the market can be cleared."""
    sample, demand = population.market, population.demand
    if sample.weights is None:
        return population
    market, rows = expanded(sample)
    design = None if demand is None else build_design(sample, demand, market)
    note = (
        f"The {count(sample.shape[0], 'row')} stand for {market.shape[0]:,} students, each with their own lottery "
        "number. The intervals take that make-up as known, and do not allow for the luck of who was sampled."
    )
    sincere, notes = population.sincere[rows], [*population.notes, note]
    return replace(population, market=market, design=design, sincere=sincere, notes=notes, sample=sample, rows=rows)


def _members(source: Bounds, draws: int | None) -> tuple["Population", list[UtilityDraw]]:
    """The ends of each range, and then members as far apart as possible. All share one draw of the tastes."""
    if source.empty:
        raise InputError("the confidence set is empty, so there is nothing to compare")
    market, space, points = source.market, source._space, source.points.to_numpy()
    chosen, scaled = (
        list(dict.fromkeys([*points.argmin(axis=0), *points.argmax(axis=0)])),
        points / (np.ptp(points, axis=0) + 1e-12),
    )
    while len(chosen) < min(draws or MEMBERS, len(points)):
        chosen.append(cdist(scaled, scaled[chosen]).min(axis=1).argmax())
    tastes, scores = (noise[:, 0] for noise in space.noise(np.random.default_rng(0), 1))
    sincere, found = _stated_types(market, default=False), []
    for number, index in enumerate(chosen):
        beta, delta, sd, random_sd = space.parts(points[index])
        loadings = space.design.random_loadings * random_sd
        utility = space.design.mean(beta, delta).T + sd * tastes + scores @ loadings.T
        spreads = (sd**2 * np.eye(len(loadings)) + loadings @ loadings.T, random_sd) if len(random_sd) else ()
        found.append(UtilityDraw(number, utility, sincere, (beta, delta), spreads))
    notes = [
        f"Each range is over {count(len(found), 'member')} of the confidence set, and may be wider over all of it. The "
        "mean is only an average of them.",
        "The rule does not say how families choose, so `observed` is an equilibrium of the actual rules.",
        *[source.verdict] * bool(source.at_edge),
    ]
    return Population(market, source.demand, space.design, sincere, True, 0, notes, is_set=True), found


@dataclass(frozen=True)
class Population:
    market: Market
    demand: Demand | None
    design: Design | None
    sincere: np.ndarray  # [student], in the first draw
    has_spreads: bool
    beliefs_seed: int
    notes: list[str]
    is_set: bool = False  # the draws are members of a confidence set, whose utilities know nothing of the lists
    is_estimated: bool = False  # the draws are from a fit
    knows_tastes: bool = True  # have the draws their `parameters`?
    sample: Market | None = None  # the one that was fitted, if this is another
    rows: np.ndarray | None = None  # [student]: of which row of a weighted sample each is a copy

    @property
    def most_copies(self) -> int:
        return 1 if self.rows is None else int(np.bincount(self.rows).max())

    def copied(self, draw: UtilityDraw) -> UtilityDraw:
        """For the market's students, from a draw for any sample."""
        if (rows := self.rows) is None:
            return draw
        traits = {name: values[rows] for name, values in draw.traits.items()}
        return replace(draw, utility=draw.utility[rows], sincere=draw.sincere[rows], traits=traits)

    @property
    def has_ex_ante(self) -> bool:
        return self.design is not None and not self.is_set

    @property
    def has_outside_option(self) -> bool:
        return self.demand is None or self.demand.outside_option

    @cached_property
    def lacks_priorities(self) -> bool:
        return knows_only_listed_priorities(self.market)

    @cached_property
    def _selection(self) -> Selection | None:
        return None if self.demand is None else selection_of(self.market, self.demand, self.beliefs_seed)

    def dealt(self, rng: np.random.Generator, mean: np.ndarray, tastes: np.ndarray) -> np.ndarray:
        """[student, campus] utilities with each other's tastes. In a sample of applicants, they still apply."""
        if self._selection is None:
            return mean + rng.permutation(tastes)
        return self._selection.sampled(lambda rows: mean[rows] + tastes[rng.permutation(len(tastes))[: len(rows)]])

    def anchored(self, utility: np.ndarray) -> np.ndarray:
        """With no outside option, having no seat is worth just less than a student's worst school today."""
        if self.has_outside_option:
            return utility
        today = utility[:, : len(self.market.campus_ids)]  # any schools that open come last
        worst = today.min(axis=1, keepdims=True, where=self.market.eligible_campus, initial=today.max())
        return utility - worst + _JUST

    def acceptable(self, utility: np.ndarray) -> np.ndarray:
        """Anchored utilities as students choose by them. With no outside option, no change rules a school out.

        Those that fall below having no seat stay just above it, in their order. The others keep their worth.
        """
        if self.has_outside_option:
            return utility
        return np.where(utility < _JUST, _JUST / (1 + abs(_JUST - utility)), utility)

    def mean(self, draw: UtilityDraw, design: Design | None = None) -> np.ndarray:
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
            by = [name for name in by if not holds_dates(students[name])]  # a birthday is a group of one
        by, columns = [column_name(name) for name in by], list(students.columns.drop("student"))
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


def assumed_types(fit: Fit, market: Market, notes: list[str]) -> np.ndarray:
    sincere = fit.demand.families.stays_sincere(fit.market)
    if sincere:
        notes.append(
            "The fit reads lists as truthful where others could do better, so students stay sincere in a "
            "scenario unless it sets sincere_share."
        )
    types = _stated_types(market, sincere)
    if others := int((types != sincere).sum()):
        notes.append(f"Scenarios follow the stated type of {count(others, 'student')}, which the fit did not use.")
    return types
