"""A year's students, with fresh tastes from draws of the parameters."""

import math
from dataclasses import replace

import numpy as np

from .._support.checkpoint import Arrays
from ..behavior.fallback import Fallbacks
from ..behavior.selection import MOST_TRIES
from ..counterfactual.population import Population, UtilityDraw, assumed_types, draw_of
from ..demand.design import build_design, own_parameters
from ..demand.labels import coefficients_in, covariance_in
from ..fitting import Fit
from ..market import Market
from ..market.lists import NONE
from ..market.weights import expanded
from ..mechanisms.placement import guaranteed_schools

COPIES, MOST_CELLS = 6, 4e6  # of the students, on whom shifts are sought
MOST_STEPS, CLOSE = 60, 0.2  # the search for shifts ends within this many Poisson sds of each target
FEW = 0.005  # a smaller share who stay out says nothing about the level of all utilities


class Cohort:
    """A model can have more families stay out than really did. Only the share `stay_out` of them then do."""

    def __init__(self, fit: Fit, fitted: Population, market: Market) -> None:
        self.demand, self.stay_out = fit.demand, 1.0
        self.rows: np.ndarray = np.arange(market.shape[0])  # of the table, for each student
        if market.weights is not None:
            market, self.rows = expanded(market)
        other = None if market is fit.market else market
        self._design, self._own = (
            build_design(fit.market, fit.demand, other),
            own_parameters(fit.market, fit.demand, other),
        )
        sincere = assumed_types(fit, market, [])
        self.population = replace(fitted, market=market, design=self._design, sincere=sincere, sample=fit.market)
        self._guarantees = Fallbacks.guaranteed(market)

    def draw(
        self, rng: np.random.Generator, number: int, parameters: Arrays, shifts: np.ndarray | float
    ) -> UtilityDraw:
        """`shifts` are added to each campus's utilities."""
        families, students = self.demand.families, np.arange(self._design.shape[0])
        utility, sincere = self._utilities(rng, parameters, students, shifts)[1], self.population.sincere
        if families.has_types:
            sincere = families.draw_types(rng, np.broadcast_to(self._own.sincere_chance(parameters), len(students)))
        return draw_of(number, parameters, utility, sincere, self._own.draw_traits(rng, parameters, students))

    def _utilities(
        self, rng: np.random.Generator, parameters: Arrays, students: np.ndarray, shifts: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray]:
        """[row, campus] as the model has them, and once those who stay out in excess have drawn again."""
        mean, covariance = self._design.mean(*coefficients_in(parameters)).T + shifts, covariance_in(parameters)

        def fresh(rows: np.ndarray) -> np.ndarray:
            return mean[rows] + self.demand.tastes.draw(rng, covariance, len(rows), self.demand.outside_option)

        modelled, pending = fresh(students), np.flatnonzero(rng.random(len(students)) >= self.stay_out)
        utility = modelled.copy()
        for _ in range(MOST_TRIES):
            pending = pending[self._favorite(utility[pending], students[pending]) == NONE]
            if not len(pending):
                break
            utility[pending] = fresh(students[pending])
        return modelled, utility

    def _options(self, utility: np.ndarray, students: np.ndarray) -> np.ndarray:
        """[row, campus + 1] for [row] `students`. Staying out comes first, and is worth any guaranteed school."""
        fallback = self._guarantees.of_students(students).worth(utility)
        floor = fallback if self.demand.outside_option else np.full(len(students), -np.inf)
        return np.column_stack([floor, np.where(self.population.market.eligible_campus[students], utility, -np.inf)])

    def _favorite(self, utility: np.ndarray, students: np.ndarray) -> np.ndarray:
        """[row] -> campus, or NONE."""
        return self._options(utility, students).argmax(axis=1) - 1

    def favorites(self, utility: np.ndarray) -> np.ndarray:
        """[campus] counts of those who would apply, for all students' utilities."""
        return _counts(self._options(utility, np.arange(len(utility)))).astype(float)

    def shifts_for(self, rng: np.random.Generator, parameters: Arrays, wanted: np.ndarray) -> np.ndarray:
        """[campus] shifts of utility at which favorites are in proportion to `wanted`. Where that is NaN, none.

        Each step is Newton's for one campus: in a tail, the mean lead of those who like it best is the shift that
        multiplies their number by e. That pace then grows, until the campus overshoots.
        """
        students, campuses = self._design.shape
        rows = np.tile(np.arange(students), min(COPIES, math.ceil(MOST_CELLS / students / campuses)))
        options, redrawn = (self._options(each, rows) for each in self._utilities(rng, parameters, rows, 0.0))
        is_free, shifts = ~np.isnan(wanted), np.zeros(campuses)
        wanted = (wanted * (_counts(options) + 0.5) / (_counts(redrawn) + 0.5))[is_free]

        with np.errstate(invalid="ignore"):  # a student with no option at all
            lead = np.ptp(np.partition(options, -2, axis=1)[:, -2:], axis=1)
        if not (has_rival := np.isfinite(lead) & (lead > 0)).any():
            return shifts
        best, lead = options.argmax(axis=1)[has_rival], lead[has_rival]
        pace = (np.bincount(best, lead, campuses + 1) + np.median(lead)) / (np.bincount(best, None, campuses + 1) + 1)
        # A family that likes its guaranteed school best stays out, however much that school gains.
        guaranteed = np.append(self.population.market.campus_of, NONE)[guaranteed_schools(self.population.market)[rows]]
        options, has_one = options.astype(np.float32), np.flatnonzero(guaranteed != NONE)
        pace, error = pace[1:][is_free], np.zeros(len(wanted))
        staying_out = int((options.argmax(axis=1) == 0).sum())
        for _ in range(MOST_STEPS):
            shifted = options + np.append(0, shifts).astype(np.float32)
            shifted[has_one, 0] = shifted[has_one, guaranteed[has_one] + 1].clip(0)
            level = _level(shifted, staying_out) if staying_out > FEW * len(rows) else 0.0
            shifted[:, 1:] += level
            found = _counts(shifted)[is_free] + 0.5
            target = wanted / wanted.sum() * found.sum()
            if (abs(found - target) <= CLOSE * np.sqrt(target) + 1).all():
                break
            error, before = np.log(target / found).clip(-2, 2), error
            pace *= np.where(error * before < 0, 0.6, 1.2)
            shifts[is_free] += pace * error
            shifts[is_free] -= np.average(shifts[is_free], weights=target)
        return shifts + level


def _level(options: np.ndarray, staying_out: int) -> float:
    """What to add to all campuses, so that as many stay out as before."""
    with np.errstate(invalid="ignore"):  # a student with no option at all
        gains = np.nan_to_num(options[:, 1:].max(axis=1) - options[:, 0], nan=-np.inf, neginf=-np.inf, posinf=np.inf)
    last = np.partition(gains, staying_out - 1)[staying_out - 1]
    return -float(last) if np.isfinite(last) else 0.0


def _counts(options: np.ndarray) -> np.ndarray:
    """[campus]: how many like each best."""
    return np.bincount(options.argmax(axis=1), minlength=options.shape[1])[1:]
