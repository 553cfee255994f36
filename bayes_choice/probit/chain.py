"""One Markov chain: its state, and the order of the blocks in a sweep."""

import json
from dataclasses import replace
from typing import Self

import numpy as np

from .._support.checkpoint import Arrays
from ..behavior.constraints import NO_BARS, Bars, Constraints
from ..behavior.parameters import Update
from ..behavior.regions import Regions, lower_floor
from ..behavior.scratch import frontiers_for
from ..demand.priors import term_scales, typical_unit
from ..market.lists import NONE
from . import hierarchy
from .applicants import Unseen, bars_with_unseen, most_unseen, redrawn, regions_with_unseen
from .identified import compact, reported_traits, reported_utility
from .level import move_level
from .lines import Lines, starting_tuning
from .marks import Reference
from .parameters import Parameters
from .problem import Probit
from .rescale import rescale

TARGET_ACCEPTANCE = 0.8
LONGEST_STEP = 1.6
SETTLING = 20  # sweeps before any utility is mirrored
STRIDE = 8  # from then on, one in this many is drawn afresh
SEEKING = 100  # sweeps of warm-up that are left to find the level of utility, by inexact means
_REFERENCE = ("reference_beta", "reference_delta", "margin")
_UNSEEN = ("unseen_like", "unseen_utility")
_LEARNED = ("curvature", "inverse_tau", "step_size")


class GibbsChain:
    """`utility` is [student, campus], and must start where it explains the lists.

    Types, costs and the factors' scores are drawn afresh in each sweep, so they are no part of the state.
    """

    def __init__(self, rng: np.random.Generator, problem: Probit, state: Parameters, utility: np.ndarray) -> None:
        self.rng, self.problem, self.state, self.utility = rng, problem, state, utility
        self.tuning, self.tuned = starting_tuning(problem), 0
        self.reference = Reference(
            problem.design, state.beta.copy(), state.delta.copy(), np.full(len(state.beta), np.inf)
        )
        self._marked: tuple[Reference, Regions, np.ndarray] | None = None
        self.unseen, self._is_seeking = Unseen.none(utility.shape[1]), False
        self.latest = Update(problem.evidence.regions, None, {}, {})  # of the behavior
        self._plain = Constraints.within(problem.evidence.regions)

    def snapshot(self) -> Arrays:
        """All that the next sweep depends on. The arrays are the chain's own."""
        tuning = {name: getattr(self.tuning, name) for name in _LEARNED}
        tuning |= dict(zip(_REFERENCE, (self.reference.beta, self.reference.delta, self.reference.margin), strict=True))
        rest = {"rng": json.dumps(self.rng.bit_generator.state), "tuned": self.tuned}
        latent = {"utility": self.utility} | dict(zip(_UNSEEN, self.unseen, strict=True))
        return self.state.by_name() | tuning | {name: np.array(rest[name]) for name in rest} | latent

    @classmethod
    def restored(cls, problem: Probit, snapshot: Arrays) -> Self:
        """It leaves the snapshot as it is."""
        rng = np.random.default_rng()
        rng.bit_generator.state = json.loads(str(snapshot["rng"]))
        chain = cls(rng, problem, Parameters.from_names(snapshot, problem.own.names), snapshot["utility"].copy())
        for name in _LEARNED:
            getattr(chain.tuning, name)[: len(snapshot[name])] = snapshot[name]  # format version 1 has a line less
        chain.reference = Reference(problem.design, *(snapshot[name] for name in _REFERENCE))
        chain.tuned = int(snapshot["tuned"])
        if _UNSEEN[0] in snapshot:  # format version 1 has none
            chain.unseen = Unseen(*(snapshot[name].copy() for name in _UNSEEN))
        return chain

    def sweep(self, *, tune: bool) -> None:
        """Update everything once. Sweeps that `tune` adapt the chain, and are not draws from the posterior."""
        tune = tune or self.tuned == 0  # there is no mass matrix before the first sweep
        problem, state, self._is_seeking = self.problem, self.state, tune and self.tuned < SEEKING
        # From a random start nearly all would stay out, which could hold the level down for long.
        if problem.selection is not None and not self._is_seeking:
            limit, mean = most_unseen(problem.selection, problem.demand), problem.design.mean(state.beta, state.delta)
            self.unseen = redrawn(
                self.rng, self.unseen, problem.selection, limit, mean, problem.covariance.total(state)
            )
        like = self.unseen.like
        if len(like):
            utility = np.vstack([self.utility, self.unseen.utility])
            self._sweep(replace(problem, design=problem.design.extended(like)), utility, like, tune)
            self.utility[:], self.unseen.utility[:] = np.split(utility, [len(self.utility)])
        else:
            self._sweep(problem, self.utility, like, tune)
        if tune:
            self._adapt()

    def _sweep(self, problem: Probit, utility: np.ndarray, like: np.ndarray, tune: bool) -> None:
        """The design and the utilities have the recorded students, and then the unseen ones who are `like` some."""
        rng, state, design = self.rng, self.state, problem.design
        priors, covariance = problem.priors, problem.covariance
        constraints = self._move_behavior(problem, utility, like)
        residual = design.residual(utility, state.beta, state.delta)
        scores = covariance.draw_scores(rng, state, residual)
        prior = covariance.line_prior(rng, state, priors)
        tuning = self.tuning._replace(
            learning=self._learning_rate() if tune else 0.0, stride=STRIDE if self.tuned >= SETTLING else 1
        )
        tuning.acceptance[-1] = TARGET_ACCEPTANCE  # the last line keeps its step size if it is not visited
        lines = Lines(rng, problem, constraints, self.latest.latent, tuning, prior, state, scores, residual, utility)
        lines.move(self._high_marks(constraints, like), self.reference.beta)
        covariance.update(rng, state, priors, prior, residual, scores)

        # With the scores integrated out, the coefficients are not held in place by them.
        if len(scores):
            residual = design.residual(utility, state.beta, state.delta)
        regression = hierarchy.Regression.at(design, residual, *covariance.weigher(state))
        hierarchy.update(rng, state, priors, regression)
        factor = rescale(rng, problem, state, utility, regression)
        for name in problem.own.traits_in_units:
            self.latest.traits[name] *= factor

    def parameters(self) -> Arrays:
        statistics = {"acceptance_rate": self.tuning.acceptance.mean(), "step_size": self.tuning.step_size.mean()}
        return compact(self.problem, self.state) | statistics

    def latent(self) -> Arrays:
        traits = reported_traits(self.problem, self.state, self.latest.traits)
        return {"utility": reported_utility(self.problem, self.state, self.utility)} | traits

    def chances(self) -> Arrays:
        return self.latest.chances

    def _move_behavior(self, problem: Probit, utility: np.ndarray, like: np.ndarray) -> Constraints:
        """The unknowns on which the regions depend. Returns where the utilities must stay for the rest of the sweep."""
        rng, state, priors, evidence = self.rng, self.state, problem.priors, problem.evidence
        seen, bars = utility[: len(self.utility)], NO_BARS
        if problem.enrollment is not None:
            bars = problem.enrollment.update(rng, state, priors, seen)
        if tradeoff := problem.own.tradeoff(state.of_behavior, priors, evidence, seen):
            constraints = self._constraints(evidence.regions, None, bars, like)
            move_level(rng, problem, state, constraints, tradeoff, utility, self._is_seeking)
        self.latest = problem.own.update(rng, state.of_behavior, priors, evidence, seen)
        return self._constraints(self.latest.regions, self.latest.second, bars, like)

    def _constraints(self, regions: Regions, second: Regions | None, bars: Bars, like: np.ndarray) -> Constraints:
        work, kept = self._plain.work, self._plain.kept
        kept.latest[:] = NONE  # other blocks have moved the utilities
        if len(like) and (selection := self.problem.selection):
            regions, bars = regions_with_unseen(regions, selection.silent, like), bars_with_unseen(bars, len(like))
            second, kept = second and regions_with_unseen(second, None, like), frontiers_for(regions.beliefs)
        if second is None:
            return Constraints(regions, work, kept, False, regions, kept, bars)
        regions = regions._replace(floor=lower_floor(regions, second))
        return Constraints(regions, work, kept, True, second, frontiers_for(regions.beliefs), bars)

    def _high_marks(self, constraints: Constraints, like: np.ndarray) -> np.ndarray:
        """The latest ones serve for as long as neither the reference nor the regions change."""
        if not self._marked or self._marked[0] is not self.reference or self._marked[1] is not constraints.regions:
            marks = self.reference.high_marks(constraints, self.latest.latent, like)
            self._marked = self.reference, constraints.regions, marks
        return self._marked[2]

    def _learning_rate(self) -> float:
        """Hessians are dear, so after the first sweeps only every tenth is taken. Later ones weigh more."""
        if self.tuned < SETTLING:
            return 1.0 if self.tuned == 0 else 0.6
        return 2.5 / (self.tuned / 10 + 3) if self.tuned % 10 == 0 else 0.0

    def _adapt(self) -> None:
        rate = self._learning_rate()
        self.tuned += 1
        tuning, problem = self.tuning, self.problem
        tuning.step_size[:] *= np.exp((tuning.acceptance - TARGET_ACCEPTANCE) * (self.tuned + 2) ** -0.6)
        np.clip(tuning.step_size, 0.01, LONGEST_STEP, out=tuning.step_size)
        weight = rate if self.tuned > SETTLING else 1.0
        self.reference = self.reference.learned(problem, self.state, weight, tuning.refused[: len(self.state.beta)])


def dispersed_start(rng: np.random.Generator, problem: Probit) -> tuple[Parameters, np.ndarray]:
    """Parameters and utilities of a random size, so that chains which agree have forgotten their start."""
    design, covariance, size = problem.design, problem.covariance, np.exp(rng.uniform(-0.7, 0.7))
    unit, scales = size * typical_unit(design), size * term_scales(design)
    campuses, terms = design.shape[1], len(design.by_school)
    beta_mean = rng.normal(0, scales[:terms] / 2)
    taste_sd = unit * np.array(
        [rng.uniform(0.7, 1.3) if name == "own" else rng.uniform(0.1, 1) for name in covariance.tastes]
    )
    sd_spread = rng.uniform(0.1, 0.3, int(covariance.uneven))
    sd_ratio = np.exp(rng.normal(0, np.repeat(sd_spread, campuses)))
    own, shared = covariance.scales(taste_sd)
    state = Parameters(
        beta=rng.normal(beta_mean, scales[:terms] / 2, (campuses, terms)),
        delta=rng.normal(0, scales[terms:] / 2),
        beta_mean=beta_mean,
        beta_sd=scales[:terms] / 2,
        precision=np.linalg.inv(own**2 * np.eye(campuses) + shared**2) / covariance.stretch(sd_ratio),
        taste_sd=taste_sd,
        loadings=rng.normal(0, unit / 4, (campuses, covariance.factors)),
        random_sd=problem.priors["random_sd_sigma"] * rng.uniform(0.05, 0.5, len(design.random)),
        of_behavior=problem.own.start(rng, problem.priors, problem.evidence),
        offer_mean=np.zeros(len(problem.coords["offer"])),
        offer_sd=np.full(len(problem.coords["offer"]), unit),
        sd_spread=sd_spread,
        sd_ratio=sd_ratio,
    )
    return state, problem.evidence.start * unit * rng.uniform(0.5, 2, (design.shape[0], 1))
