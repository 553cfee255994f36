"""Fresh tastes from draws of the parameters, and the lists that they would lead to."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ..behavior.evidence import readable_slots
from ..behavior.mixture import Coarsening
from ..behavior.regions import keep_entries
from ..behavior.response import best_lists
from ..behavior.stability import feasible_schools
from ..behavior.truth import truthful_lists
from ..beliefs.observed import observed_beliefs
from ..beliefs.table import Beliefs
from ..demand import Demand
from ..demand.design import build_design, student_terms
from ..demand.tastes import GUMBEL_SD, gumbel_tastes
from ..errors import InputError
from ..fitting import Fit
from ..logit.problem import build_logit
from ..market import Market
from ..market.lists import NONE
from ..probit.identified import from_prior, prior_coefficients
from ..probit.problem import build_probit


@dataclass(frozen=True)
class ParameterDraw:
    mean: np.ndarray  # [student, campus]
    covariance: np.ndarray
    sincere: np.ndarray  # [student] chances
    demand: Demand

    def tastes(self, rng: np.random.Generator, number: int) -> np.ndarray:
        if self.demand.errors == "logit":
            shape = number, len(self.covariance)
            return np.sqrt(self.covariance[0, 0]) * gumbel_tastes(rng, shape, self.demand.outside_option)
        values, vectors = np.linalg.eigh(self.covariance)  # it is singular if there is no outside option
        return rng.standard_normal((number, len(values))) @ (vectors * np.sqrt(values.clip(0))).T


def posterior_draws(fit: Fit, others: Market | None = None, *, least: int = 0) -> Iterator[ParameterDraw]:
    """For the fit's students, or for `others` who face the same schools. There are at `least` that many."""
    design, mixed = build_design(fit.market, fit.demand, others), fit.demand.behavior == "mixed"
    terms = student_terms(fit.market, "sincere", fit.demand.sincere if mixed else "1", others)
    samples = fit.samples
    if len(samples) < least:  # the parameters were kept more often than the utilities
        shape = fit.posterior.sizes["chain"], fit.posterior.sizes["draw"]
        samples = [divmod(int(index), shape[1]) for index in np.linspace(0, shape[0] * shape[1] - 1, least)]
    for at in samples:
        log_odds = (fit.posterior["sincere_coef"].values[at] if mixed else np.zeros(1)) @ list(terms.values())
        yield ParameterDraw(design.mean(*fit.coefficients(*at)).T, fit.covariance(*at), expit(log_odds), fit.demand)


def prior_draws(
    market: Market, demand: Demand, number: int, rng: np.random.Generator, seed: int
) -> Iterator[ParameterDraw]:
    if demand.errors == "logit":
        yield from _logit_prior_draws(market, demand, number, rng, seed)
        return
    problem = build_probit(market, demand, seed)
    for _ in range(number):
        state = from_prior(rng, problem)
        mean = problem.design.mean(state.beta, state.delta).T
        yield ParameterDraw(mean, problem.covariance.total(state), expit(problem.sincere @ state.sincere_coef), demand)


def _logit_prior_draws(
    market: Market, demand: Demand, number: int, rng: np.random.Generator, seed: int
) -> Iterator[ParameterDraw]:
    problem = build_logit(market, demand, seed)
    students, campuses = problem.design.shape
    for _ in range(number):
        beta, delta, *_ = prior_coefficients(rng, problem.priors, campuses)
        sd = rng.normal(0, problem.priors["taste_sd_sigma"][0]) if demand.numeraire else GUMBEL_SD
        yield ParameterDraw(problem.design.mean(beta, delta).T, sd**2 * np.eye(campuses), np.zeros(students), demand)


class Submitter:
    """Lists as far as a model explains them. `live` keeps only the entries that have a chance."""

    def __init__(self, market: Market, demand: Demand, seed: int, live: bool | None = None) -> None:
        if not demand.generates_lists:
            raise InputError(
                "grouped, padded and survey models leave a student's list partly open, so none can be generated"
            )
        self.market, self.demand, self.open = market, demand, market.eligible
        self.responds = demand.behavior in ("strategic", "mixed")
        needs_beliefs = self.responds or (live and demand.behavior != "stable")
        self.beliefs = observed_beliefs(market, seed) if needs_beliefs else None
        lists, self.slots = market.lists, readable_slots(market, demand.trusted_ranks)
        if demand.behavior == "stable":
            assigned, self.open = feasible_schools(market)
            lists, self.slots = assigned[:, None].astype(np.int32), 1
        self.submitted = lists if self.responds else np.ascontiguousarray(lists[:, : self.slots])
        self.observed = _live(self.beliefs, self.submitted)

    def __call__(
        self, rng: np.random.Generator, students: np.ndarray, utility: np.ndarray, sincere: np.ndarray
    ) -> np.ndarray:
        """[row, position] lists for [row] `students`, with these utilities and chances to be sincere."""
        beliefs = self.beliefs
        if beliefs is not None:
            beliefs = beliefs._replace(table_of=beliefs.table_of[students], tables=beliefs.tables[students])
        if self.demand.behavior == "strategic" and beliefs is not None:
            return best_lists(beliefs, self.market.campus_of, utility)
        lists = _live(beliefs, self.true_lists(students, utility))
        if self.demand.behavior == "mixed" and beliefs is not None:
            is_sincere = rng.random(len(lists)) < sincere
            return np.where(is_sincere[:, None], lists, best_lists(beliefs, self.market.campus_of, utility))
        return lists

    def true_lists(self, students: np.ndarray, utility: np.ndarray) -> np.ndarray:
        campus_of = self.market.campus_of
        if not self.demand.outside_option:
            utility = utility - utility.min() + 1
        by_school = utility if np.array_equal(campus_of, np.arange(len(campus_of))) else utility[:, campus_of]
        lists = truthful_lists(by_school, self.open[students], self.slots)
        if not self.demand.outside_option:  # the model then says nothing about where a list ends
            lists[np.arange(self.slots) >= (self.observed[students] != NONE).sum(axis=1, keepdims=True)] = NONE
        return lists


def _live(beliefs: Beliefs | None, lists: np.ndarray) -> np.ndarray:
    return lists if beliefs is None or beliefs.gaps else Coarsening(beliefs, beliefs, only_costly=False)(lists)[0]


def campus_entries(lists: np.ndarray, campus_of: np.ndarray, ranks: int) -> np.ndarray:
    """[student, rank]: the first entries' campuses, with the number of campuses for no entry."""
    lists = np.pad(keep_entries(lists, lists != NONE), [(0, 0), (0, ranks)], constant_values=NONE)[:, :ranks]
    return np.append(campus_of, campus_of.max() + 1)[lists]
