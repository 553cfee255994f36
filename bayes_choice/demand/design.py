"""The covariates of a model, laid out for the sampler."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import InputError, collecting, refuse
from ..market import Market
from .formula import evaluate
from .specification import Demand


@dataclass(frozen=True)
class Design:
    """Terms are in the order `by_school`, `common`, numeraire. Schools share a row where they can."""

    by_school: list[str]
    common: list[str]
    rows: np.ndarray  # [row, student]
    row_of: np.ndarray  # [campus, term] -> row

    @classmethod
    def from_terms(
        cls, by_school: dict[str, np.ndarray], common: dict[str, np.ndarray], numeraire: np.ndarray
    ) -> "Design":
        """Each term is [student, campus]."""
        rows: list[np.ndarray] = []
        row_of = []
        for values in [*by_school.values(), *common.values(), numeraire]:
            shared = (values == values[:, :1]).all()
            row_of.append(len(rows) + np.arange(values.shape[1]) * (not shared))
            rows.extend(values.T[:1] if shared else values.T)
        return cls(list(by_school), list(common), np.array(rows, dtype=float), np.column_stack(row_of))

    @property
    def shape(self) -> tuple[int, int]:
        """The number of students, and of campuses."""
        return self.rows.shape[1], len(self.row_of)

    def term(self, index: int) -> np.ndarray:
        """[student, campus]."""
        return self.rows[self.row_of[:, index]].T

    @cached_property
    def student_terms(self) -> np.ndarray:
        """The `by_school` terms whose value is the same at every school."""
        rows = self.row_of[:, : len(self.by_school)]
        return np.flatnonzero((rows == rows[0]).all(axis=0))

    @cached_property
    def cross_products(self) -> np.ndarray:
        """[campus, term, campus, term], summed over students."""
        return np.ascontiguousarray((self.rows @ self.rows.T)[self.row_of][:, :, self.row_of])

    def mean(self, beta: np.ndarray, delta: np.ndarray) -> np.ndarray:
        """[campus, student] mean utility."""
        campuses = len(self.row_of)
        weights = np.zeros((campuses, len(self.rows)))
        coefficients = np.column_stack([beta, np.tile(np.append(delta, -1.0), (campuses, 1))])
        np.put_along_axis(weights, self.row_of, coefficients, axis=1)
        return weights @ self.rows


def build_design(market: Market, demand: Demand, changed: Market | None = None) -> Design:
    """With `changed`, the same terms at that market's values."""
    faults: list[str] = []
    terms = {}
    for key in ("numeraire", "by_school", "common"):
        with collecting(faults, f"{key} = {getattr(demand, key)!r}"):
            terms[key] = evaluate(market, getattr(demand, key), intercept=key == "by_school", changed=changed)
    refuse(faults)
    if len(terms["numeraire"]) != 1:
        raise InputError(f"numeraire = {demand.numeraire!r} must be one numeric variable")
    if changed is None:
        refuse(_redundant(terms))
    return Design.from_terms(terms["by_school"], terms["common"], *terms["numeraire"].values())


def _redundant(terms: dict[str, dict[str, np.ndarray]]) -> list[str]:
    """Terms that add nothing to the ones before them."""
    faults = []
    basis: list[np.ndarray] = []
    for key in ("by_school", "common", "numeraire"):
        for name, values in terms[key].items():
            remainder = values.ravel().copy()
            for direction in basis:
                remainder -= (direction @ remainder) * direction
            if np.linalg.norm(remainder) > 1e-9 * np.linalg.norm(values):
                basis.append(remainder / np.linalg.norm(remainder))
            else:
                cause = "a combination of other terms" if values.any() else "always 0"
                faults.append(f"{key}: {name} is {cause}, so the lists cannot identify it")
    ((name, numeraire),) = terms["numeraire"].items()
    if terms["by_school"] and (numeraire == numeraire[0]).all():
        faults.append(f"numeraire: {name} is the same for all students, so it cannot set the unit of utility")
    return faults
