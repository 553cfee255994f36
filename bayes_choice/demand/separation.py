"""Find the coefficients that the lists bound on one side only, as when every sibling's school is listed first."""

import numpy as np

from .._support.anonymity import SMALLEST_GROUP, is_few
from ..behavior.intervals import contains
from ..behavior.regions import UNAVAILABLE, Regions
from ..errors import count
from .design import Design

_BOUNDS = {(True, False): "only a lower bound", (False, True): "only an upper bound", (True, True): "no bound"}


def rare_terms(design: Design) -> list[str]:
    """The terms in which only a few students differ from the rest."""
    terms = ((name, design.term(index)) for index, name in enumerate(design.by_school + design.common))
    return [name for name, values in terms if is_few((values != np.median(values, axis=0)).any(axis=1).sum())]


def _explains_all(regions: Regions, utility: np.ndarray) -> bool:
    """Utilities that are all tied with a guaranteed school's fit any list, and go toward none."""
    return bool(contains(regions, utility).all() and regions.fallbacks.gains(utility).any())


def one_sided_terms(design: Design, regions: Regions, rare: list[str]) -> dict[str, str]:
    """The terms whose coefficient can grow or fall for ever, at all schools together, and what the lists give of each.

    Regions are cones, so that is so if the term itself, or its negative, would explain every list. Rare terms are left
    out: this would tell how their few students ranked.
    """
    found = {}
    for index, name in enumerate(design.by_school + design.common):
        if name in rare or (not regions.outside and index in design.student_terms):  # the latter is not reported
            continue
        rises, falls = (_explains_all(regions, sign * design.term(index)) for sign in (1.0, -1.0))
        if rises or falls:
            found[name] = _BOUNDS[rises, falls]
    return found


def _one_sided_at_a_school(design: Design, regions: Regions, rare: list[str]) -> int:
    """How many values of `beta` are for students who all pass the school over, or who all put it first."""
    total = 0
    for index, name in enumerate(design.by_school):
        having = (design.term(index) != 0) & (regions.place != UNAVAILABLE)
        lists_it, passes = ((having & places).any(axis=0) for places in (regions.place >= 0, regions.place != 0))
        total += int((~lists_it | ~passes).sum()) * (name not in rare and bool((design.term(index) >= 0).all()))
    return total


def separation_notes(design: Design, regions: Regions) -> list[str]:
    rare = rare_terms(design)
    notes = [
        f"The lists give {bound} for the worth of {name}, since no student's choices go against it. So the prior sets "
        "its estimate and the open end of its interval."
        for name, bound in one_sided_terms(design, regions, rare).items()
    ]
    if number := _one_sided_at_a_school(design, regions, rare):
        notes.append(
            f"For {count(number, 'value')} of beta the lists give a bound on one side at most, as where nobody in a "
            "group lists a school. The prior sets the rest, from the other schools."
        )
    if rare:
        notes.append(f"Some terms describe fewer than {SMALLEST_GROUP} students, so the prior may set their estimates.")
    return notes
