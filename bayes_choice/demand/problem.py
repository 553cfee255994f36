"""Everything that defines one posterior. The PyMC model and the Gibbs sampler are both built from it."""

from dataclasses import dataclass

import numpy as np

from ..behavior.evidence import Evidence, strategic_evidence, truthful_evidence, unexplained_notes
from ..beliefs.cutoffs import resample_cutoffs
from ..beliefs.probabilities import DRAWS
from ..beliefs.table import form_beliefs
from ..errors import InputError, count, note, require_whole
from ..market import Market
from ..market.lists import NONE
from ..mechanisms.scores import Scores
from .design import Design, build_design
from .parameters import TASTES, Priors, build_priors
from .specification import Demand

# The dimensions of each variable, in the PyMC model and in a posterior
DIMS = {
    "beta": ("school", "term"),
    "delta": ("common_term",),
    "sd": ("school",),
    "correlation": ("pair",),
    "beta_mean": ("term",),
    "beta_sd": ("term",),
    "taste_sd": ("taste",),
}


@dataclass(frozen=True)
class Problem:
    design: Design
    priors: Priors
    evidence: Evidence
    coords: dict[str, list[str]]
    notes: list[str]  # about the data as a whole; none names a student


def build_problem(market: Market, demand: Demand, seed: int) -> Problem:
    """`seed` draws the resampled markets behind strategic students' beliefs."""
    require_whole(0, seed=seed)
    applied = market.lists[:, 0] != NONE
    if not applied.any():
        raise InputError("applications.csv has no entries, so there is nothing to estimate from")
    design = build_design(market, demand)
    priors = build_priors(design, demand.priors)
    if demand.behavior == "strategic":
        scores = Scores(market, market.rules)
        beliefs = form_beliefs(scores, resample_cutoffs(scores, market.lists, DRAWS, seed))
        evidence = strategic_evidence(market, beliefs)
    else:
        evidence = truthful_evidence(market)

    notes = []
    if applied.all():
        notes.append("Every student has a list, so the estimates describe applicants and not all families.")
    if demand.behavior == "truthful" and market.rules.mechanism == "boston":
        notes.append("Boston rewards strategic lists. Reading them as truthful biases the estimates if any are not.")
    if evidence.idle:
        notes.append(
            f"In {count(evidence.idle, 'list')} no entry has a chance. "
            "Such a student is taken to want none of the schools within reach."
        )
    for message in notes + unexplained_notes(evidence.unexplained, named=True):
        note(message)

    schools = list(market.campus_ids)
    coords = {
        "student": list(market.student_ids),
        "school": schools,
        "other_school": schools,
        "pair": [f"{schools[a]} ~ {schools[b]}" for a, b in zip(*np.triu_indices(len(schools), 1), strict=True)],
        "term": design.by_school,
        "common_term": design.common,
        "taste": TASTES,
    }
    return Problem(design, priors, evidence, coords, notes)
