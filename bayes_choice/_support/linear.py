"""Small linear algebra for kernels. Rows are picked by index, since schools share the rows of a design."""

import numpy as np

from .compiled import kernel


@kernel(vectorize=True)
def dot(left: np.ndarray, right: np.ndarray) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total


@kernel(vectorize=True)
def add_multiple(total: np.ndarray, weight: float, values: np.ndarray) -> None:
    for index in range(len(total)):
        total[index] += weight * values[index]


@kernel(vectorize=True)
def add_rows(total: np.ndarray, weights: np.ndarray, rows: np.ndarray, chosen: np.ndarray, first: int) -> None:
    """`total += weights @ rows[chosen, first:]`, as far as `total` goes. Four rows at a time save most writes."""
    whole = len(chosen) - len(chosen) % 4
    for at in range(0, whole, 4):
        a = rows[chosen[at], first:]
        b = rows[chosen[at + 1], first:]
        c = rows[chosen[at + 2], first:]
        d = rows[chosen[at + 3], first:]
        of_a = weights[at]
        of_b = weights[at + 1]
        of_c = weights[at + 2]
        of_d = weights[at + 3]
        for index in range(len(total)):
            total[index] += of_a * a[index] + of_b * b[index] + of_c * c[index] + of_d * d[index]
    for at in range(whole, len(chosen)):
        add_multiple(total, weights[at], rows[chosen[at], first:])


@kernel(vectorize=True)
def project(rows: np.ndarray, chosen: np.ndarray, first: int, values: np.ndarray, result: np.ndarray) -> None:
    """`result[:] = rows[chosen, first:] @ values`, as far as `values` goes, and summed in their precision."""
    whole = len(chosen) - len(chosen) % 4
    for at in range(0, whole, 4):
        a = rows[chosen[at], first:]
        b = rows[chosen[at + 1], first:]
        c = rows[chosen[at + 2], first:]
        d = rows[chosen[at + 3], first:]
        of_a = of_b = of_c = of_d = values.dtype.type(0)
        for index in range(len(values)):
            value = values[index]
            of_a = of_a + a[index] * value
            of_b = of_b + b[index] * value
            of_c = of_c + c[index] * value
            of_d = of_d + d[index] * value
        result[at] = of_a
        result[at + 1] = of_b
        result[at + 2] = of_c
        result[at + 3] = of_d
    for at in range(whole, len(chosen)):
        result[at] = dot(values, rows[chosen[at], first:])


@kernel()
def solve_lower(root: np.ndarray, vector: np.ndarray) -> None:
    """In place, with the lower triangle of `root`."""
    for row in range(len(vector)):
        vector[row] = (vector[row] - dot(root[row, :row], vector[:row])) / root[row, row]


@kernel()
def solve_upper(root: np.ndarray, vector: np.ndarray) -> None:
    """In place, with the transpose of the lower triangle of `root`."""
    for row in range(len(vector) - 1, -1, -1):
        vector[row] /= root[row, row]
        add_multiple(vector[:row], -vector[row], root[row, :row])


def subtract_factors(residual: np.ndarray, first: int, loadings: np.ndarray, scores: np.ndarray) -> None:
    """`residual[:, first:] -= loadings @ scores`, as far as the scores go, with no temporary of that size."""
    _add_factors(residual, first, *(np.ascontiguousarray(x, dtype=residual.dtype) for x in (-loadings, scores)))


@kernel()
def _add_factors(residual: np.ndarray, first: int, loadings: np.ndarray, scores: np.ndarray) -> None:
    every = np.arange(len(scores))
    for row in range(len(residual)):
        add_rows(residual[row, first : first + scores.shape[1]], loadings[row], scores, every, first - first)
