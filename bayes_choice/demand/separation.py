"""Find the coefficients that the lists bound on one side only, as when every sibling's school is listed first."""

from ..behavior.regions import Regions
from ..behavior.sections import contains
from .design import Design

_BOUNDS = {(True, False): "only a lower bound", (False, True): "only an upper bound", (True, True): "no bound"}


def one_sided_terms(design: Design, regions: Regions) -> dict[str, str]:
    """The terms whose coefficient can grow or fall for ever, at all schools together, and what the lists give of each.

    Regions are cones, so that is so if the term itself, or its negative, would explain every list.
    """
    found = {}
    for index, name in enumerate(design.by_school + design.common):
        if not regions.outside and index in design.student_terms:  # what all schools share is not reported
            continue
        rises, falls = (bool(contains(regions, sign * design.term(index)).all()) for sign in (1.0, -1.0))
        if rises or falls:
            found[name] = _BOUNDS[rises, falls]
    return found


def separation_notes(terms: dict[str, str]) -> list[str]:
    return [
        f"The lists give {bound} for the worth of {name}, since no student's choices go against it. So the prior sets "
        "its estimate and the open end of its interval."
        for name, bound in terms.items()
    ]
