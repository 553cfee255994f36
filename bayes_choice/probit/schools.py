"""Each school's line in turn, in one kernel that all members of a crew run in step."""

import math
from typing import NamedTuple

import numpy as np

from .._support.compiled import kernel
from .._support.crew import Crew, total
from .._support.linear import add_multiple, add_rows
from ..behavior.constraints import Constraints, fill_floors, find_intervals, narrow_to_bars
from ..behavior.latent import Latent, widen
from .censored import Line, Means, ScalePrior, Spread
from .collapsed import Tuning, move_line
from .covariance.remainder import LinePrior

FULL_VISITS = 1 / 64  # the share of visits that skip no cell, so that a bad choice of far cells cannot halt a school
FEWEST_SKIPPED = 0.3  # of the students. Skipping fewer would save less than its refusals cost


class Marks(NamedTuple):
    """Utilities that are seldom exceeded: `high[campus, student] + lift[student]`."""

    high: np.ndarray  # infinite for listed schools and fallbacks
    lift: np.ndarray


class Regressors(NamedTuple):
    """Each school's own terms: those of `beta`, and then the factors with free loadings."""

    rows: np.ndarray  # [row, student]
    row_of: np.ndarray  # [campus, term] -> row
    prior_mean: np.ndarray  # [term]
    prior_sd: np.ndarray  # [term]


@kernel()
def _scale_prior(prior: LinePrior, campus: int, start: int, end: int, loading: np.ndarray) -> ScalePrior:
    """Of the loadings from `start` to `end`.

    If the school's ratio moves, `held = ratio * loading[campus]` stays. So the scale's own row no longer depends on the
    loading, the powers of the two cancel but for a Jacobian, and the ratio's prior becomes one on `tau = ratio / held`.
    """
    own = campus - start
    scale = prior.scale[start:end, start:end].copy()
    linear = np.zeros(end - start)
    for other in range(len(loading)):
        linear[own] += prior.penalty[campus, other] * abs(loading[other])
    if len(prior.ratio) == 0:
        return ScalePrior(prior.power, scale, linear, 0.0, 0.0, 0.0)
    for other in range(len(scale)):
        linear[other] = scale[own, other] * loading[campus] * (other != own)
        scale[own, other] = scale[other, own] = 0.0
    return ScalePrior(-1.0, scale, linear, 0.0, 1 / prior.spread**2, -math.log(prior.ratio[campus] * loading[campus]))


@kernel()
def _school_line(
    campus: int,
    regressors: Regressors,
    prior: LinePrior,
    whole_rows: bool,
    coefficients: np.ndarray,
    loading: np.ndarray,
    residual: np.ndarray,
    first: int,
    present: np.ndarray,
) -> Line:
    """The regression of one school's utility on its own terms and on all residuals.

    With `loading = precision[campus] / sqrt(precision[campus, campus])`, `loading @ residual` is standard normal given
    the other schools' utilities, and `1 / tau = loading[campus]`. It goes to `present`, from the `first` student on.
    """
    campuses = len(residual)
    weights = np.empty(campuses, dtype=np.float32)
    chosen = np.empty(campuses, dtype=np.int64)
    size = 0
    direction = np.zeros(campuses)
    single = np.zeros(len(present) - first, np.float32)
    for other in range(campuses):
        weights[size] = loading[other]
        chosen[size] = other
        size += loading[other] != 0.0
    add_rows(single, weights, residual, chosen[:size], first)
    present[first:] = 0.0
    add_multiple(present[first:], 1.0, single)
    direction[campus] = 1.0
    start, end = (0, campuses) if whole_rows else (campus, campus + 1)
    rows, row_of, mean, sd = regressors
    scale_prior = _scale_prior(prior, campus, start, end, loading)
    spread = Spread(loading[start:end], residual, np.arange(start, end), direction[start:end], 0.0, scale_prior)
    return Line(present, Means(coefficients[campus], rows, row_of[campus], mean, sd), spread)


@kernel()
def _split(marks: Marks, campus: int, floor: np.ndarray, students: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The near students and the far ones. It has no branch, which would be mispredicted."""
    near = np.empty(len(students) + 1, dtype=np.int64)
    far = np.empty(len(students) + 1, dtype=np.int64)
    high = marks.high[campus]
    size = np.uint64(0)
    for index in range(np.uint64(len(students))):
        student = np.uint64(students[index])
        near[size] = far[index - size] = student
        size += np.uint64(not high[student] + marks.lift[student] < floor[student])
    return near[:size], far[: len(students) - np.int64(size)]


@kernel()
def _count(crew: Crew, own: int) -> float:
    """The sum over all members."""
    terms = np.zeros((len(crew.edges) - 1, 1))
    terms[0, 0] = own
    return float(total(crew, terms)[0])


@kernel()
def _doubtful(utility: np.ndarray, harmless: np.ndarray, campus: int, far: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The `far` students for whom the school is above what is `harmless`, before their step or after it."""
    present = np.empty(len(far))
    for index in range(len(far)):  # alone in a loop, these scattered reads can overlap
        present[index] = utility[np.uint64(far[index]), np.uint64(campus)]
    found = np.empty(len(far) + 1, dtype=np.int64)
    size = np.uint64(0)
    for index in range(len(far)):
        student = np.uint64(far[index])
        rise = steps[student] if steps[student] > 0.0 else 0.0
        if present[index] + rise > harmless[student]:
            found[size] = student
            size += np.uint64(1)
    return found[:size]


@kernel()
def _intervals(
    constraints: Constraints, latent: Latent | None, utility: np.ndarray, campus: int, students: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Along one campus's utility, over all the true lists that read as the observed one."""
    axis = np.zeros((1, utility.shape[1]))
    axis[0, campus] = 1.0
    lower, upper = find_intervals(constraints, utility, axis, students)
    if latent is not None:
        widen(latent, utility, campus, students, lower, upper)
        narrow_to_bars(constraints.bars, utility, axis, students, lower, upper)  # `widen` knows only the lists
    return lower, upper


@kernel()
def move_schools(
    crew: Crew,
    constraints: Constraints,
    latent: Latent | None,
    marks: Marks,
    regressors: Regressors,
    whole_rows: bool,
    tuning: Tuning,
    rng: np.random.Generator,
    prior: LinePrior,
    coefficients: np.ndarray,
    precision: np.ndarray,
    residual: np.ndarray,
    utility: np.ndarray,
) -> None:
    """Update the arguments from `tuning` on in place: the last two only for this member's students.

    A school's row of the precision moves too if `whole_rows`, and otherwise only its own entry of the loading.

    A cell is far if its mark is below what it would have to beat. Each move is made as if far cells had no bounds, and
    is refused if one of them ends outside its interval. That is a Metropolis step, so it is exact.
    """
    campuses = utility.shape[1]
    first = crew.edges[0]
    end = crew.edges[-1]
    own = np.arange(first, end)
    present = np.empty(end)
    steps = np.empty(end)
    shifts = np.empty(end)
    floor = np.empty(end)
    harmless = np.empty(end)
    fill_floors(constraints, utility, own, floor, harmless)
    for campus in range(campuses):
        old = np.zeros(campuses)
        add_multiple(old, 1 / math.sqrt(precision[campus, campus]), precision[campus])
        near, far = _split(marks, campus, floor, own)
        if _count(crew, len(far)) < FEWEST_SKIPPED * len(utility) or rng.random() < FULL_VISITS:
            near = own.copy()
            far = far[:0]
        lower, upper = _intervals(constraints, latent, utility, campus, near)
        line = _school_line(campus, regressors, prior, whole_rows, coefficients, old, residual, first, present)
        values, new = move_line(rng, crew, tuning, campus, line, near, lower, upper, steps, shifts)

        doubtful = _doubtful(utility, harmless, campus, far, steps)
        lower, upper = _intervals(constraints, latent, utility, campus, doubtful)
        outside = 0
        for cell, student in enumerate(doubtful):
            outside += not lower[cell] <= steps[student] <= upper[cell]
        tuning.refused[campus] = _count(crew, outside) > 0
        if tuning.refused[campus]:
            continue

        for student in range(np.uint64(first), np.uint64(end)):
            utility[student, np.uint64(campus)] += steps[student]
        add_multiple(residual[campus, first:end], 1.0, shifts[first:end])
        size = 0
        for student in near:  # only an entry or a fallback can change a floor
            near[size] = student
            size += marks.high[campus, student] == np.inf
        fill_floors(constraints, utility, near[:size], floor, harmless)
        for term in range(len(values)):
            coefficients[campus, term] = values[term]
        if len(prior.ratio):
            factor = old[campus] / new[campus]
            prior.ratio[campus] *= factor
            for other in range(campuses):
                prior.scale[campus, other] *= factor
                prior.scale[other, campus] *= factor
        # The precision is `outer(loading, loading)` plus a part that the move leaves alone.
        for row in range(campuses):
            if whole_rows:
                add_multiple(precision[row], new[row], new)
                add_multiple(precision[row], -old[row], old)
            else:
                precision[row, campus] = precision[campus, row] = new[0] * (new[0] if row == campus else old[row])
