"""Families' errors about their own scores: their PyMC declaration and their Gibbs block.

An error is `error_mean`, plus a normal part for the family, plus one for the family and the campus.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtr

from ..._support.checkpoint import Arrays
from ..._support.scopes import scoped
from ..._support.slice import slice_scale
from ..._support.verdict import CAUTION, Finding
from ...beliefs.table import Beliefs
from ..evidence import Evidence
from ..parameters import OwnParameters, Update
from ..scratch import scratch_for
from ..sincerity import Habits
from .evidence import FILLS, SINCERE_HABIT, MisjudgedEvidence
from .sizes import moved_sizes
from .walk import Errors, Setting, walk

SIZES = ("error_mean", "error_family_sd", "error_school_sd")
MOST_NOISE = 0.25  # in a survey's answers
TRAITS = ("belief_error", "fills")  # of each family


class BeliefErrors(OwnParameters):
    """The `SIZES` are estimated, unless they are `stated`."""

    latent: ClassVar = ("belief_error",)
    prior_dims: ClassVar = Habits.prior_dims

    def __init__(self, habits: Habits, campuses: int, stated: tuple[float, ...] | None, has_survey: bool) -> None:
        self.habits, self.campuses, self.stated, self.has_survey = habits, campuses, stated, has_survey
        self._estimated = SIZES * (stated is None) + ("survey_sd",) * has_survey
        self.free, self.derived = {**dict.fromkeys(self._estimated, ()), **habits.free}, habits.derived

    @property
    def coords(self) -> dict[str, list[str]]:
        return self.habits.coords

    def default_priors(self, unit: float) -> Arrays:
        sigma = {f"{name}_sigma": np.array(2.0 if name in SIZES else 0.3) for name in self._estimated}
        return sigma | self.habits.default_priors(unit)

    def _sizes(self, values: Mapping[str, Any]) -> Any:
        return self.stated or [values[name] for name in SIZES]

    def _fresh(self, rng: np.random.Generator, values: Arrays, students: int) -> np.ndarray:
        mean, family_sd, school_sd = self._sizes(values)
        return rng.normal(rng.normal(mean, family_sd, (students, 1)), school_sd, (students, self.campuses))

    def start(self, rng: np.random.Generator, priors: Mapping[str, np.ndarray], evidence: Evidence) -> Arrays:
        assert isinstance(evidence, MisjudgedEvidence)
        shares = {name: rng.uniform(-0.3 if name == "error_mean" else 0.25, 0.75) for name in self._estimated}
        values = {name: np.array(share * priors[f"{name}_sigma"]) for name, share in shares.items()}
        errors = evidence.starting_errors(self._fresh(rng, values, len(evidence.start)), evidence.start)
        return values | {"belief_error": errors} | self.habits.start(rng, priors, evidence)

    def declare(self, constants: Mapping[str, Any], evidence: Evidence, utility: Any, by_habit: Any) -> Any:
        """Each student's term has their answers to any survey too."""
        import pymc as pm
        import pytensor.tensor as pt

        from ..._support.normal_variable import normal_from
        from .believes import Believes

        assert isinstance(evidence, MisjudgedEvidence)
        values = {
            name: (pm.Normal if name == "error_mean" else pm.HalfNormal)(name, sigma=constants[f"{name}_sigma"])
            for name in self._estimated
        }
        mean, family_sd, school_sd = self._sizes(values)
        start = evidence.starting_errors(np.zeros(evidence.start.shape), evidence.start)
        covariance = school_sd**2 * pt.eye(self.campuses) + family_sd**2
        errors = normal_from(
            "belief_error", mean * pt.ones(start.shape), covariance, start, scoped("student", "school")
        )
        probability, believed = Believes(evidence)(utility, errors)
        total = self.habits.declare(constants, evidence, utility, probability * by_habit[0])
        if not self.has_survey:
            return total
        answers = evidence.answers.probability(pm.math.invprobit, believed, values["survey_sd"])
        return pt.inc_subtensor(total[evidence.answers.student], pt.log(answers))

    def sincere_chance(self, values: Arrays) -> np.ndarray | float:
        return self.habits.sincere_chance(values)

    def draw_traits(self, rng: np.random.Generator, values: Arrays, students: np.ndarray) -> Arrays:
        errors = self._fresh(rng, values, len(students))
        return {"belief_error": errors, "fills": rng.random(len(students)) < values["filling"][-1]}

    def update(
        self,
        rng: np.random.Generator,
        values: Arrays,
        priors: Mapping[str, np.ndarray],
        evidence: Evidence,
        utility: np.ndarray,
        learn: bool = True,
    ) -> Update:
        """The errors, the habits, the errors' sizes, and the noise of the survey."""
        assert isinstance(evidence, MisjudgedEvidence)
        total, sizes = values["belief_error"], np.array(self._sizes(values), dtype=float)
        own, gains = evidence.perceived(total), np.ascontiguousarray(evidence.fallbacks.gains(utility))
        errors = Errors(total, _family_parts(rng, total, *sizes), own, evidence.live_lengths(own, gains))
        by_habit = evidence.by_habit(utility)
        likelihood = (self.habits.habit_chances(values)[:, :, None] * by_habit).sum(axis=0)
        setting = _setting(evidence, own, float(values.get("survey_sd", 1.0)), gains, likelihood)
        walk(rng, setting, errors, sizes, scratch_for(own, self.campuses))

        habit, sincere = self.habits.draw(rng, values, priors, by_habit[:, np.arange(len(total)), errors.live], learn)
        if self.stated is None and learn:
            prior_sd = np.array([priors[f"{name}_sigma"] for name in SIZES])
            sizes = moved_sizes(rng, setting, errors, (habit != SINCERE_HABIT) & evidence.is_read, sizes, prior_sd)
            values.update(zip(SIZES, map(np.array, sizes), strict=True))
        own = evidence.perceived(total)
        if self.has_survey and learn:
            believed, sigma = own.chances[setting.answer_rows, setting.answer_columns], priors["survey_sd_sigma"]

            def density(sd: float) -> float:
                return float(np.log(evidence.answers.probability(ndtr, believed, sd)).sum() - (sd / sigma) ** 2 / 2)

            values["survey_sd"] = np.array(slice_scale(rng, density, float(values["survey_sd"])))

        # A sincere family's way of filling is never seen, but a scenario can make it strategic.
        fills = np.where(habit == SINCERE_HABIT, rng.random(len(habit)) < values["filling"][-1], habit == FILLS)
        types = self.habits.types(habit, sincere)
        traits = {"belief_error": total, "fills": fills} | types[0]
        return Update(*evidence.given(own, errors.live, habit), traits, types[1])

    def findings(self, draws: Arrays) -> list[Finding]:
        found = []
        if self.stated is not None:
            reason = "The size of families' errors is assumed, so the intervals do not allow for another."
            found.append(
                Finding("prior", CAUTION, reason, "Run `sensitivity`, to see how far the conclusions depend on it.")
            )
        if self.has_survey and (noise := float(np.median(draws["survey_sd"]))) > MOST_NOISE:
            reason = (
                f"Stated chances stray from the model's beliefs by about {noise:.0%}, so they say little about them."
            )
            found.append(Finding("lists", CAUTION, reason, "Check the ranks and the chances in beliefs.csv."))
        return found

    def reported(self, values: Arrays, unit: float) -> Arrays:
        return super().reported(values, unit) | self.habits.reported(values, unit)


def _family_parts(
    rng: np.random.Generator, total: np.ndarray, mean: float, family_sd: float, school_sd: float
) -> np.ndarray:
    """[student], given [student, campus] errors."""
    variance = school_sd**2 / total.shape[1]
    share = family_sd**2 / (family_sd**2 + variance)
    return rng.normal(mean + share * (total.mean(axis=1) - mean), np.sqrt(share * variance))


def _setting(
    evidence: MisjudgedEvidence, own: Beliefs, survey_sd: float, gains: np.ndarray, likelihood: np.ndarray
) -> Setting:
    campus_of, answers = evidence.entries.campus_of, evidence.answers
    programs = np.argsort(campus_of, kind="stable")
    first = np.searchsorted(campus_of[programs], np.arange(gains.shape[1] + 1))
    fixed = evidence.entries, evidence.curves, evidence.shared, programs, first
    return Setting(*fixed, answers, *answers.places_in(own), survey_sd, gains, likelihood)
