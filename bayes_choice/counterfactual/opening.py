"""Families' utilities for schools that do not exist yet.

In each draw a new school takes after one of the present ones: in its `by_school` coefficients, in the spread of its
tastes, and in how those go with the tastes for other schools. Its site and attributes count as the model says. Its
level is then set so that it is the favorite of as many families as `appeal.py` draws.
"""

import zlib
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import ndtr

from .._support.checkpoint import Arrays
from ..demand.design import build_design
from ..demand.formula import variables_in
from ..demand.labels import covariance_in
from ..demand.reading import placeholders
from ..errors import InputError, collecting, refuse, some
from ..market import Market
from ..market.distance import from_coordinates
from .appeal import FEWEST, Appeal
from .changes import with_opened, without_records
from .population import Population, UtilityDraw
from .scenario import Scenario


class Opening:
    """Arrays have the present campuses first and then the new ones. `order` puts them as the new market has them."""

    def __init__(self, population: Population, scenario: Scenario) -> None:
        today, self._demand = population.market, population.demand
        if self._demand is None or population.design is None or population.is_set or not population.knows_tastes:
            raise InputError("open: this needs a fit, or a known model with its sds, to say what a new school is worth")
        plain = without_records(today, Scenario(reserves="none"))
        market = with_opened(plain, scenario.open)
        self.ids = market.school_ids.drop(today.school_ids)
        self._places = market.campus_ids.get_indexer(today.campus_ids.append(self.ids))
        self.order = np.argsort(self._places)
        faults: list[str] = []
        with collecting(faults, f"open: the model needs each of its columns for {some(self.ids)}"):
            self._design = build_design(population.sample or today, self._demand, market)
        refuse(faults)

        self._eligible = market.eligible_campus[:, self._places]
        is_peer = today.eligible_campus.any(axis=0) & ~today.campus_ids.isin(placeholders(today))
        self._peers, self._new = np.flatnonzero(is_peer), len(is_peer) + np.arange(len(self.ids))
        if len(self._peers) < FEWEST:
            raise InputError(f"open: a new school is judged by the present ones, and that takes at least {FEWEST}")
        sites = market.schools.groupby(market.campus_of).first().iloc[self._places]
        apart = from_coordinates(sites, sites)
        self._appeals = [Appeal(apart[np.ix_(each, each)]) for each in (np.append(self._peers, n) for n in self._new)]
        self.cautions = _cautions(population, scenario, market, self.ids)

    def utilities(self, tastes: np.ndarray, own: np.ndarray, draw: UtilityDraw, seed: list[int]) -> np.ndarray:
        """[student, new school], given the [student, campus] `tastes` and each student's `own` random coefficients."""
        assert self._demand is not None
        (beta, delta), old, outside = draw.coefficients, tastes.shape[1], self._demand.outside_option
        utility = self._mean(np.vstack([beta, beta[[0] * len(self.ids)]]), delta)[:, :old] + tastes
        by_attributes, covariance = own @ self._design.random_loadings[self._places].T, covariance_in(draw.parameters)
        tastes = tastes - by_attributes[:, :old]
        if draw.spreads:
            loadings = self._design.random_loadings[self._places[:old]] * draw.spreads[1]
            covariance = covariance - loadings @ loadings.T

        rivals = _Rivals(np.where(self._eligible[:, :old], utility, -np.inf), 0.0 if outside else -np.inf)
        typical = self._mean(np.tile(beta[self._peers].mean(axis=0), (len(self._places), 1)), delta) + by_attributes
        expected = rivals.expected(np.where(self._eligible, typical, -np.inf), tastes[:, self._peers])
        columns = []
        for name, new, appeal in zip(self.ids, self._new, self._appeals, strict=True):
            rng = _stream(seed, name)
            number, peer = appeal.draw(
                rng, rivals.favorites[self._peers], expected[np.append(self._peers, new)], len(tastes)
            )
            like = int(self._peers[peer])
            value = self._mean(np.tile(beta[like], (len(self._places), 1)), delta)[:, new] + by_attributes[:, new]
            value += self._demand.tastes.another(rng, tastes, covariance, like, outside)
            columns.append(value + rivals.lift(value, number))
        return np.column_stack(columns)

    def _mean(self, beta: np.ndarray, delta: np.ndarray) -> np.ndarray:
        return self._design.mean(beta[self.order], delta)[self._places].T

    def traits(self, traits: Mapping[str, np.ndarray], seed: list[int]) -> Arrays:
        """A family's trait at a new school, such as its error there, is its trait at another, picked at random."""

        def extended(values: np.ndarray) -> np.ndarray:
            picks = [_stream([*seed, 1], name).choice(self._peers, len(values)) for name in self.ids]
            return np.hstack([values, np.take_along_axis(values, np.transpose(picks), axis=1)])[:, self.order]

        return {name: extended(values) if values.ndim == 2 else values for name, values in traits.items()}


def _stream(seed: list[int], school: str) -> np.random.Generator:
    """A school has the same luck in every scenario that opens it."""
    return np.random.default_rng([*seed, zlib.crc32(school.encode())])


class _Rivals:
    """What a school must beat to be a student's favorite: their [student, campus] utilities, and the `floor`."""

    def __init__(self, utility: np.ndarray, floor: float) -> None:
        self._first = utility.argmax(axis=1)
        self._second, self._best = np.partition(utility, -2, axis=1)[:, -2:].clip(floor).T
        self.favorites = np.bincount(self._first[self._best > floor], minlength=utility.shape[1])

    def expected(self, mean: np.ndarray, tastes: np.ndarray) -> np.ndarray:
        """[campus] favorites if each in turn had this [student, campus] mean, and tastes like the usual ones."""
        level = tastes.mean(axis=1, keepdims=True)
        to_beat = np.where(self._first[:, None] == np.arange(mean.shape[1]), self._second[:, None], self._best[:, None])
        margin = np.subtract(mean + level, to_beat, out=np.full(mean.shape, -np.inf), where=mean > -np.inf)
        return ndtr(margin / ((tastes - level).std() + 1e-12)).sum(axis=0)

    def lift(self, value: np.ndarray, number: float) -> float:
        """What to add to a new school's [student] utilities, so that it is the favorite of this many."""
        short = np.sort(self._best - value)
        known = short[np.isfinite(short)]  # a student with no other school likes this one best at any level
        ends = np.concatenate([known[:1] - 1e-6, known, known[-1:] + 1e-6])
        place = min(max(round(number) - (len(short) - len(known)), 0), len(known))
        return float(ends[place : place + 2].mean())


def _cautions(population: Population, scenario: Scenario, market: Market, ids: pd.Index) -> list[str]:
    """Each goes on from "Scenario 'name'"."""
    assert population.demand is not None
    today, schools = population.market, market.schools.set_index("school")
    used = {name for text in population.demand.formulas for name in variables_in(text)}
    stated = schools.loc[ids].select_dtypes("number").drop(columns=["lat", "lon", "x", "y"], errors="ignore")
    known = today.schools[stated.columns]
    beyond = [
        name for name in stated if name in used and not stated[name].between(known[name].min(), known[name].max()).all()
    ]
    idle = [name for name in stated.dropna(axis=1, how="all") if name not in {*used, "capacity", "paid_seats"}]
    of_pairs = today.pairs.filter(["priority", "first_choice_priority", "in_zone"]).fillna(0).to_numpy().any()
    statements = {
        f"opens {some(ids)}, whose appeal is judged by how the present schools fare for their sites and attributes. "
        "A school of a new kind could fall outside that range.": True,
        f"gives a new school a value of {some(beyond)} beyond any present one's, which is extrapolation.": beyond,
        f"states {some(idle)} for a new school, which the model does not use, so it adds no appeal.": idle,
        "gives nobody a priority of their own at a new school, and leaves those at the others as they are. Points from "
        "a condition, such as a walk zone, apply to all schools.": of_pairs and scenario.priority is None,
        "takes the distances to a new school from coordinates, and the others from pairs.csv. They must be in the same "
        "unit, and of the same kind.": "distance" in today.pairs,
    }
    return [statement for statement, applies in statements.items() if applies]
