"""Everything that defines one posterior. The PyMC model and the Gibbs sampler are both built from it."""

from dataclasses import dataclass

import numpy as np

from ..behavior.evidence import Evidence, strategic_evidence, truthful_evidence, unexplained_notes
from ..beliefs.cutoffs import resample_cutoffs
from ..beliefs.probabilities import DRAWS
from ..beliefs.table import Beliefs, Prospects
from ..errors import InputError, count, note, require_whole
from ..market import Market
from ..mechanisms.placement import LEFTOVER_NOTE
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


def observed_beliefs(market: Market, seed: int) -> Beliefs:
    """What the submitted lists give each student reason to expect."""
    scores = Scores(market)
    if scores.obstacle:
        raise InputError(f"behavior = 'strategic' needs best responses, but {scores.obstacle}")
    prospects = Prospects(scores)
    return prospects.beliefs(prospects.mean_chances(resample_cutoffs(scores, market.lists, DRAWS, seed)))


def build_problem(market: Market, demand: Demand, seed: int) -> Problem:
    """`seed` draws the resampled markets behind strategic students' beliefs."""
    require_whole(0, seed=seed)
    if not market.applied.any():
        raise InputError("applications.csv has no entries, so there is nothing to estimate from")
    if market.rules.unassigned == "guaranteed":
        raise InputError(
            "a market with unassigned = 'guaranteed' cannot be fitted, since the guarantee shapes the lists; "
            "set it to 'none', and the outside option stands for the guaranteed school"
        )
    design = build_design(market, demand)
    priors = build_priors(design, demand.priors)
    if demand.behavior == "strategic":
        evidence = strategic_evidence(market, observed_beliefs(market, seed))
    else:
        evidence = truthful_evidence(market)

    notes = []
    if market.applied.all():
        notes.append("Every student has a list, so the estimates describe applicants and not all families.")
    if demand.behavior == "truthful" and market.rules.mechanism not in ("da", "ttc", "custom"):
        notes.append("The rules reward strategic lists. Reading them as truthful biases the estimates if any are not.")
    if demand.behavior == "truthful" and market.rules.stages:
        notes.append("Only the first stage of each list is read.")
    if market.rules.unassigned == "leftover":
        notes.append(LEFTOVER_NOTE)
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
