"""Everything that defines one posterior. The PyMC model and the Gibbs sampler are both built from it."""

from dataclasses import dataclass, replace

import numpy as np

from ..behavior.evidence import Evidence, unexplained_notes
from ..behavior.parameters import OwnParameters
from ..behavior.selection import Selection
from ..demand.design import Design, build_design, own_parameters
from ..demand.priors import PRIOR_DIMS, Priors, changed_priors, coefficient_priors, typical_unit
from ..demand.reading import assumptions, read_lists
from ..demand.separation import separation_notes
from ..demand.specification import Demand
from ..demand.thinning import thinned_out
from ..errors import InputError, count, note, refuse, require_whole
from ..market import Market
from .covariance import Covariance
from .enrollment import Enrollment


@dataclass(frozen=True)
class Probit:
    demand: Demand
    design: Design
    covariance: Covariance
    own: OwnParameters  # of the behavior
    priors: Priors
    evidence: Evidence
    coords: dict[str, list[str]]
    notes: list[str]  # about the data as a whole; none names a student
    enrollment: Enrollment | None = None
    selection: Selection | None = None  # if only applicants were recorded
    whole: Evidence | None = None  # of all lists, if weights leave some out of the `evidence`

    @property
    def prior_dims(self) -> dict[str, str]:
        return {**PRIOR_DIMS, **self.own.prior_dims}

    @classmethod
    def from_parts(
        cls,
        demand: Demand,
        design: Design,
        own: OwnParameters,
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
            **own.coords,
            "offer": ["late"] * demand.enrollment,
            "taste": covariance.tastes,
            "spread": ["schools"] * covariance.uneven,
            "factor": [str(number) for number in range(1, covariance.factors + 1)],
        }
        defaults = coefficient_priors(design, outside_option=demand.outside_option)
        defaults |= covariance.default_priors(design) | own.default_priors(typical_unit(design))
        defaults |= dict.fromkeys(
            ["offer_mean_sigma", "offer_sd_sigma"], np.full(len(coords["offer"]), 5 * typical_unit(design))
        )
        priors = changed_priors(defaults, demand.priors, coords, {**PRIOR_DIMS, **own.prior_dims})
        return cls(demand, design, covariance, own, priors, evidence, coords, notes)


def build_probit(market: Market, demand: Demand, seed: int, held_out: np.ndarray | None = None) -> Probit:
    """`seed` draws the resampled markets behind beliefs. The lists of [student] `held_out` are not read."""
    require_whole(0, seed=seed)
    refuse(demand.obstacles())
    design = build_design(market, demand)
    own = own_parameters(market, demand)
    evidence = read_lists(market, demand, seed)
    if held_out is not None and held_out.any():
        evidence = evidence.without(held_out)
    selection, notes = None, assumptions(market, demand, evidence.idle)
    whole, thinned = evidence, thinned_out(market, demand, seed, notes)
    if thinned.any():
        evidence, held_out = evidence.without(thinned), thinned if held_out is None else thinned | held_out
    if demand.only_applicants:
        selection = Selection.of(evidence)
        evidence = evidence.without(~selection.applied)
        notes += _unselected_notes(selection.applied if held_out is None else selection.applied | held_out)
    ids = list(market.student_ids), list(market.campus_ids)
    problem = replace(
        Probit.from_parts(demand, design, own, evidence, *ids, notes),
        selection=selection,
        whole=whole if thinned.any() else None,
    )
    if demand.enrollment:
        problem = replace(problem, enrollment=Enrollment.of(market, evidence.regions, problem.notes))
    problem.notes.extend(separation_notes(design, evidence.cones))
    if design.random and not problem.covariance.remainder.restricted:
        problem.notes.append(
            f"Beside the {demand.covariance} covariance, the variance of a random coefficient is not identified, so "
            "only the total is reported, in sd and correlation. The factor and diagonal priors give random_sd."
        )
    for message in problem.notes + unexplained_notes(evidence.unexplained, named=True):
        note(message)
    return problem


def _unselected_notes(applied: np.ndarray) -> list[str]:
    if not applied.any():
        raise InputError("sample = 'applicants' needs some students whose records show a school that they wanted")
    text = (
        f"With sample = 'applicants', nothing is read from {count((~applied).sum(), 'student')} whose record shows no "
        "school that they wanted and could get."
    )
    return [text] * (not applied.all())
