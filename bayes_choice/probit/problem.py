"""Everything that defines one posterior. The PyMC model and the Gibbs sampler are both built from it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..behavior.evidence import Evidence, unexplained_notes
from ..behavior.mixture import FILLINGS
from ..demand.design import Design, as_columns, build_design, student_terms
from ..demand.priors import Priors, changed_priors, coefficient_priors, typical_unit
from ..demand.reading import assumptions, read_lists
from ..demand.separation import separation_notes
from ..demand.specification import Demand
from ..errors import note, refuse, require_whole
from ..market import Market
from . import sincerity
from .covariance import Covariance
from .enrollment import Enrollment


@dataclass(frozen=True)
class Probit:
    demand: Demand
    design: Design
    covariance: Covariance
    sincere: np.ndarray  # [student, term]: the covariates of being sincere
    priors: Priors
    evidence: Evidence
    coords: dict[str, list[str]]
    notes: list[str]  # about the data as a whole; none names a student
    enrollment: Enrollment | None = None

    @property
    def unexplained(self) -> pd.DataFrame:
        return self.evidence.unexplained

    @classmethod
    def from_parts(
        cls,
        demand: Demand,
        design: Design,
        sincere: Mapping[str, np.ndarray],
        evidence: Evidence,
        students: list[str],
        schools: list[str],
        notes: list[str],
    ) -> "Probit":
        covariance = Covariance.of(demand, design)
        coords = {
            "student": students,
            "school": schools,
            "other_school": schools,
            "pair": [f"{schools[a]} ~ {schools[b]}" for a, b in zip(*np.triu_indices(len(schools), 1), strict=True)],
            "term": design.by_school,
            "common_term": design.common,
            "random_term": design.random,
            "sincere_term": list(sincere),
            "spare_slots": FILLINGS if sincere else [],
            "offer": ["late"] * demand.enrollment,
            "taste": covariance.tastes,
            "spread": ["schools"] * covariance.uneven,
            "factor": [str(number) for number in range(1, covariance.factors + 1)],
        }
        defaults = coefficient_priors(design, outside_option=demand.outside_option)
        defaults |= covariance.default_priors(design) | sincerity.default_priors(sincere)
        defaults |= dict.fromkeys(
            ["offer_mean_sigma", "offer_sd_sigma"], np.full(len(coords["offer"]), 5 * typical_unit(design))
        )
        covariates = as_columns(sincere, len(students))
        return cls(
            demand,
            design,
            covariance,
            covariates,
            changed_priors(defaults, demand.priors, coords),
            evidence,
            coords,
            notes,
        )


def build_probit(market: Market, demand: Demand, seed: int, held_out: np.ndarray | None = None) -> Probit:
    """`seed` draws the resampled markets behind beliefs. The lists of [student] `held_out` are not read."""
    require_whole(0, seed=seed)
    refuse(demand.obstacles())
    design = build_design(market, demand)
    sincere = student_terms(market, "sincere", demand.sincere) if demand.behavior == "mixed" else {}
    evidence = read_lists(market, demand, seed)
    if held_out is not None and held_out.any():
        evidence = evidence.without(held_out)
    ids = list(market.student_ids), list(market.campus_ids)
    problem = Probit.from_parts(demand, design, sincere, evidence, *ids, assumptions(market, demand, evidence.idle))
    if demand.enrollment:
        problem = replace(problem, enrollment=Enrollment.of(market, evidence.regions, problem.notes))
    problem.notes.extend(separation_notes(design, evidence.regions))
    if design.random and not problem.covariance.remainder.restricted:
        problem.notes.append(
            f"Beside the {demand.covariance} covariance, the variance of a random coefficient is not identified, so "
            "only the total is reported, in sd and correlation. The factor and diagonal priors give random_sd."
        )
    for message in problem.notes + unexplained_notes(evidence.unexplained, named=True):
        note(message)
    return problem
