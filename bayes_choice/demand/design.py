"""The covariates of a model, laid out for the sampler."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._support.compiled import kernel
from .._support.crew import each_block
from .._support.linear import add_rows, project
from ..behavior.parameters import OwnParameters
from ..errors import InputError, collecting, refuse
from ..market import Market
from .formula import evaluate
from .redundancy import redundant, same_in_every_row, unidentified
from .specification import Demand

_NOT_KM = re.compile(r"mi|miles?|m|met(er|re)s?|ft|feet|min(ute)?s?", re.IGNORECASE)


@dataclass(frozen=True)
class Design:
    """Terms are in the order `by_school`, `common`, numeraire. Schools share a row where they can."""

    by_school: list[str]
    common: list[str]
    random: list[str]  # those of the common terms whose coefficient varies over students
    rows: np.ndarray  # [row, student]
    row_of: np.ndarray  # [campus, term] -> row

    @classmethod
    def from_terms(
        cls,
        by_school: dict[str, np.ndarray],
        common: dict[str, np.ndarray],
        numeraire: np.ndarray,
        random: Iterable[str] = (),
    ) -> "Design":
        """Each term is [student, campus]."""
        rows: list[np.ndarray] = []
        row_of = []
        for values in [*by_school.values(), *common.values(), numeraire]:
            shared = (values == values[:, :1]).all()
            row_of.append(len(rows) + np.arange(values.shape[1]) * (not shared))
            rows.extend(values.T[:1] if shared else values.T)
        return cls(list(by_school), list(common), list(random), np.array(rows, dtype=float), np.column_stack(row_of))

    @property
    def shape(self) -> tuple[int, int]:
        """The number of students, and of campuses."""
        return self.rows.shape[1], len(self.row_of)

    def term(self, index: int) -> np.ndarray:
        """[student, campus]."""
        return self.rows[self.row_of[:, index]].T

    @property
    def random_loadings(self) -> np.ndarray:
        """[campus, random term]."""
        return self.rows[self.row_of[:, [len(self.by_school) + self.common.index(term) for term in self.random]], 0]

    @cached_property
    def student_terms(self) -> np.ndarray:
        """The `by_school` terms whose value is the same at every school."""
        rows = self.row_of[:, : len(self.by_school)]
        return np.flatnonzero((rows == rows[0]).all(axis=0))

    @cached_property
    def own_rows(self) -> tuple[np.ndarray, np.ndarray]:
        """`rows` and `row_of` for the `by_school` terms alone."""
        row_of = np.ascontiguousarray(self.row_of[:, : len(self.by_school)])
        return self.rows[: row_of.max(initial=-1) + 1], row_of

    @cached_property
    def rare_terms(self) -> dict[int, tuple[np.ndarray, np.ndarray]]:
        """The common terms of pairs that are mostly 0: for each, the students who have it, and their values."""
        found = {}
        for index in range(len(self.common)):
            values = self.term(len(self.by_school) + index)
            if np.count_nonzero(values) <= values.size / 2 and not same_in_every_row(values):
                students = np.flatnonzero(values.any(axis=1))
                found[index] = students, np.ascontiguousarray(values[students])
        return found

    @cached_property
    def cross_products(self) -> np.ndarray:
        """[campus, term, campus, term], summed over students."""
        return np.ascontiguousarray((self.rows @ self.rows.T)[self.row_of][:, :, self.row_of])

    def extended(self, like: np.ndarray) -> "Design":
        """With further students, whose covariates are those of these [row] ones."""
        more = self.rows[:, like]
        design = replace(self, rows=np.hstack([self.rows, more]))
        rare_terms, students = {}, self.shape[0]
        for index, (having, values) in self.rare_terms.items():
            rows = np.flatnonzero(np.isin(like, having))
            own = values[np.searchsorted(having, like[rows])]
            rare_terms[index] = np.append(having, students + rows), np.vstack([values, own])
        # A sweep does this, so only the new rows' part is worked out.
        cross_products = self.cross_products + replace(self, rows=more).cross_products
        vars(design).update(rare_terms=rare_terms, cross_products=cross_products)
        return design

    def weights(self, beta: np.ndarray, delta: np.ndarray) -> np.ndarray:
        """[campus, term]: the coefficients of all terms, with -1 for the numeraire."""
        weights = np.full(self.row_of.shape, -1.0)
        weights[:, : beta.shape[1]], weights[:, beta.shape[1] : -1] = beta, delta
        return weights

    def mean(self, beta: np.ndarray, delta: np.ndarray) -> np.ndarray:
        """[campus, student] mean utility."""
        mean = np.zeros(self.shape[::-1])
        _add_means(mean, self.weights(beta, delta), self.rows, self.row_of)
        return mean

    def residual(self, utility: np.ndarray, beta: np.ndarray, delta: np.ndarray) -> np.ndarray:
        """[campus, student] tastes in [student, campus] utilities. Single precision is enough, and halves the work."""
        residual, weights = np.empty(utility.shape[::-1], dtype=np.float32), -self.weights(beta, delta)
        each_block(
            len(utility), lambda x: _fill_residual(utility[x], x.start, weights, self.rows, self.row_of, residual)
        )
        return residual

    def project(self, values: np.ndarray, first: int) -> np.ndarray:
        """[campus, term] sums of each term times [campus, student] values, of some students from the `first` on."""
        return _project(values, first, self.rows, self.row_of)


@kernel()
def _add_means(mean: np.ndarray, weights: np.ndarray, rows: np.ndarray, row_of: np.ndarray) -> None:
    for campus in range(len(mean)):
        add_rows(mean[campus], weights[campus], rows, row_of[campus], 0 * campus)


@kernel()
def _fill_residual(
    utility: np.ndarray, first: int, weights: np.ndarray, rows: np.ndarray, row_of: np.ndarray, residual: np.ndarray
) -> None:
    """`utility` has some students, from the `first` on."""
    students, campuses = utility.shape
    band = np.empty((8, students))
    for start in range(0, campuses, 8):  # eight utilities come from memory together
        width = min(8, campuses - start)
        for student in range(students):
            for offset in range(width):
                band[offset, student] = utility[student, np.uint64(start + offset)]
        for offset in range(width):
            values = band[offset]
            result = residual[start + offset, first:]
            add_rows(values, weights[start + offset], rows, row_of[start + offset], first)
            for student in range(students):
                result[student] = values[student]


@kernel()
def _project(values: np.ndarray, first: int, rows: np.ndarray, row_of: np.ndarray) -> np.ndarray:
    sums = np.empty(row_of.shape)
    double = np.empty(values.shape[1])
    for campus in range(len(values)):
        for student in range(len(double)):
            double[student] = values[campus, student]
        project(rows, row_of[campus], first, double, sums[campus])
    return sums


def build_design(market: Market, demand: Demand, changed: Market | None = None) -> Design:
    """With `changed`, the same terms at that market's values."""
    faults: list[str] = []
    terms = {}
    for key in ("numeraire", "by_school", "common", "random"):
        with collecting(faults, f"{key} = {getattr(demand, key)!r}"):
            terms[key] = evaluate(market, getattr(demand, key) or "0", intercept=key == "by_school", changed=changed)
    refuse(faults)
    if demand.numeraire is not None and len(terms["numeraire"]) != 1:
        raise InputError(f"numeraire = {demand.numeraire!r} must be one numeric variable")
    if market.distance_in_km and str(demand.numeraire).lower() == "distance" and _NOT_KM.fullmatch(demand.unit or ""):
        raise InputError(
            f"unit = {demand.unit!r} only names the unit, and distance from lat and lon is in km. Convert it too, as "
            "with numeraire = 'I(distance / 1.609)' for miles"
        )
    random = terms.pop("random")
    terms["common"] |= random  # a random coefficient has a mean
    if changed is None:
        faults += [
            f"random: {name} is not an attribute of schools alone"
            for name in random
            if not same_in_every_row(random[name])
        ]
        refuse(faults + unidentified(terms, demand))
    numeraire = next(iter(terms["numeraire"].values()), np.zeros((changed or market).eligible_campus.shape))
    return Design.from_terms(terms["by_school"], terms["common"], numeraire, random)


def as_columns(terms: Mapping[str, np.ndarray], students: int) -> np.ndarray:
    """[student, term], even if there are no terms."""
    return np.reshape(list(terms.values()), (len(terms), students)).T


def student_terms(market: Market, key: str, formula: str, changed: Market | None = None) -> dict[str, np.ndarray]:
    """[student] values of a formula's terms."""
    faults: list[str] = []
    with collecting(faults, f"{key} = {formula!r}"):
        terms = evaluate(market, formula, intercept=True, changed=changed)
        refuse(
            [f"{name} is not an attribute of students alone" for name in terms if not same_in_every_row(terms[name].T)]
        )
        values = {name: term[:, 0] for name, term in terms.items()}
        repeats = redundant(values) if changed is None else []
        refuse([f"{name} is a combination of other terms" for name in repeats] + ["it has no terms"] * (not terms))
    refuse(faults)
    return values


def own_parameters(market: Market, demand: Demand, changed: Market | None = None) -> OwnParameters:
    """Those of the model's behavior. With `changed`, at that market's values."""
    formulas = demand.families.formulas
    return demand.families.parameters(
        {key: student_terms(market, key, formulas[key], changed) for key in formulas}, market
    )
