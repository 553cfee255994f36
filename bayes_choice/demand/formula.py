"""Evaluate a formula on a market. Formulas come from files, so only known transforms may run."""

import ast
import math
import re
import warnings
from contextlib import suppress
from copy import copy
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, SimpleFormula
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.parser.types import Factor

from ..errors import InputError, Note, collecting, refuse, some
from ..market import Market
from ..market.cells import column_name
from ..market.conditions import FUNCTIONS
from .dates import Calendar, calendars, dated_names, is_date, order_matters
from .variables import variable

INTERCEPT = "Intercept"
_TRANSFORMS = (*FUNCTIONS, "C", "I", "center", "scale")
_SYNTAX = (
    *(ast.Expression, ast.Name, ast.Load, ast.Constant, ast.Call, ast.BinOp, ast.UnaryOp, ast.Compare),
    *(ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.USub),
    *(ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE),
)


def evaluate(market: Market, text: str, *, intercept: bool, changed: Market | None = None) -> dict[str, np.ndarray]:
    """[student, campus] values of each term. Without `intercept`, none is returned, whatever the text says.

    With `changed`, the values are that market's, but centres, scales and categories stay those of `market`.
    """
    formula = _parse(text)
    factors = [factor for term in formula for factor in term.factors]
    coded = [factor.expr for factor in factors if factor.eval_method == Factor.EvalMethod.PYTHON and _names(factor)]
    bare = [factor.expr for factor in factors if factor.eval_method == Factor.EvalMethod.LOOKUP]
    dated = dated_names(market, coded, bare)
    terms, *others = (_terms(market, formula, changed, calendar) for calendar in calendars(market, dated, changed))
    for other in others:
        if other.keys() != terms.keys() or not all(np.array_equal(other[name], terms[name]) for name in terms):
            raise order_matters(market, dated, text)
    return {name: values for name, values in terms.items() if intercept or name != INTERCEPT}


def _terms(market: Market, formula: SimpleFormula, changed: Market | None, calendar: Calendar) -> dict[str, np.ndarray]:
    def arguments(home: Market, variables: pd.DataFrame) -> dict[str, Any]:
        """Formulaic would take a frame's dates for categories, so they go beside the functions."""
        dates = calendar.read(home, variables)
        return {"data": variables.drop(columns=list(dates)), "context": FUNCTIONS | dates}

    data = _variables(market, formula)
    shape, students = (changed or market).eligible_campus.shape, (changed or market).student_ids
    if not len(formula):
        return {}
    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # reported below, by name
            warnings.simplefilter("error", DataMismatchWarning)  # a category that has no coefficient
            matrix = formula.get_model_matrix(**arguments(market, data), na_action="ignore")
            if changed is not None:
                new = _variables(changed, formula)
                matrix = matrix.model_spec.get_model_matrix(**arguments(changed, new))
            terms = {str(name): matrix[name].to_numpy(dtype=float).reshape(shape) for name in matrix.columns}
    except DataMismatchWarning:
        raise InputError(*_unseen_categories(formula, data, new, changed or market)) from None
    except InputError:
        raise
    except (FormulaicError, TypeError, ValueError) as error:
        if isinstance(error.__cause__, InputError):
            raise error.__cause__ from None
        raise InputError(f"cannot be evaluated: {error}") from None
    refuse(
        [
            f"{name} is not finite for student {some(students[~np.isfinite(values).all(axis=1)])}"
            for name, values in terms.items()
            if not np.isfinite(values).all()
        ]
        + [
            f"{term} has only one category, so its coefficient is not identified"
            for term, indices in matrix.model_spec.term_indices.items()
            if not indices
        ]
    )
    return terms


def reads_dates_anew(market: Market, formulas: list[str]) -> bool:
    """Did format version 1, which took dates for text, give any of these formulas other values than they have now?"""
    as_then = copy(market)
    as_then._dates_as_text = True

    def values(home: Market, text: str) -> list[np.ndarray]:
        with suppress(InputError), warnings.catch_warnings(action="ignore", category=Note):
            return list(evaluate(home, text, intercept=True).values())
        return []

    suspects = [text for text in formulas if "(" in text or any(is_date(market, name) for name in variables_in(text))]
    return any(not np.array_equal(values(market, text), values(as_then, text)) for text in suspects)


def _unseen_categories(formula: SimpleFormula, old: pd.DataFrame, new: pd.DataFrame, market: Market) -> list[str]:
    """`old` and `new` are the formula's variables, and `new` those of this market."""
    factors = [factor for term in formula for factor in term.factors]
    coded = {name for factor in factors if factor.expr.startswith("C(") for name in _names(factor)}
    coded |= {factor.expr for factor in factors if factor.expr in old and old[factor.expr].dtype.kind not in "biuf"}
    faults = []
    for name in sorted(coded):
        if (unseen := ~new[name].isin(old[name]).to_numpy()).any():
            cells = unseen.reshape(market.eligible_campus.shape)
            whom = f"student {some(market.student_ids[cells.any(axis=1)])}"
            if column_name(name) in market.schools:
                whom = f"school {some(market.campus_ids[cells.any(axis=0)])}"
            faults.append(
                f"{name} is {some(new[name][unseen].unique())} for {whom}, and that has no coefficient; the fit saw "
                f"{some(sorted(old[name].unique()), 12)}"
            )
    return faults


def count_terms(market: Market, text: str) -> int:
    """About how many coefficients a formula has, without evaluating it. A faulty one is refused later."""

    def levels(factor: Factor) -> int:
        tables = market.students, market.schools, market.pairs
        columns = [table[name] for name in map(column_name, _names(factor)) for table in tables if name in table]
        labels = [column for column in columns if factor.expr.startswith("C(") or column.dtype.kind not in "biuf"]
        return 1 if "'" in factor.expr else math.prod(column.nunique() for column in labels)

    try:
        return sum(math.prod(map(levels, term.factors)) for term in _parse(text))
    except InputError:
        return 0


def variables_in(text: str) -> list[str]:
    return [column_name(name) for term in _parse(text) for factor in term.factors for name in _names(factor)]


def _variables(market: Market, formula: SimpleFormula) -> pd.DataFrame:
    """A row for each student and campus."""
    faults: list[str] = []
    columns = {}
    for factor in (factor for term in formula for factor in term.factors):
        with collecting(faults):
            for name in _names(factor):
                as_category = factor.eval_method == Factor.EvalMethod.PYTHON and _is_label(factor)
                as_category |= is_date(market, name)
                columns[name] = variable(market, name, as_category=as_category).ravel()
    refuse(faults)
    return pd.DataFrame(columns, index=pd.RangeIndex(market.eligible_campus.size))


def _parse(text: str) -> SimpleFormula:
    powers = re.findall(r"(?:\*\*|\^)\s*(-?[0-9.]*)", text)
    if len(text) > 5000 or text.count("*") > 16 or not all(re.fullmatch(r"-?[0-3](\.[0-9]+)?", x) for x in powers):
        raise InputError("a formula can have 5,000 letters, 16 stars, and powers that are plain numbers below 4")
    if re.search(r"(\*\*|\^)[^a-zA-Z]*(\*\*|\^)", text):
        raise InputError("a formula cannot have a power of a power")
    try:
        formula = Formula(text)
    except (FormulaicError, SyntaxError, RecursionError) as error:
        reason = re.sub(r"\x1b\[[0-9;]*m", "", str(error)).splitlines()[0]
        if re.search(r"(?<![\"'0-9])[0-9]{4}-0[0-9]-[0-9]{2}|(?<![\"'0-9])[0-9]{4}-[0-9]{2}-0", text):
            reason = "a date needs quotes, as in '2019-03-01'"
        raise InputError(f"not a valid formula: {reason}") from None
    if not isinstance(formula, SimpleFormula):
        raise InputError("a formula is a sum of terms, with no '~' or '|'")
    return formula


def _is_label(factor: Factor) -> bool:
    """Is the factor's variable used as a category, or compared with one?"""
    return factor.expr.startswith("C(") or "'" in factor.expr


def _names(factor: Factor) -> list[str]:
    """The variables in a factor, which may use nothing else but numbers, arithmetic and known transforms."""
    if factor.eval_method == Factor.EvalMethod.LITERAL:
        return []
    if factor.eval_method == Factor.EvalMethod.LOOKUP:
        return [factor.expr]
    refusal = InputError(
        f"{factor.expr} is not allowed; a term can use columns, arithmetic and {some(_TRANSFORMS, 20)}"
    )
    try:
        nodes = list(ast.walk(ast.parse(factor.expr, mode="eval")))
    except SyntaxError:
        raise refusal from None
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    compared = [side for node in nodes if isinstance(node, ast.Compare) for side in (node.left, *node.comparators)]
    differences = [node for node in nodes if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Sub)]
    compared += [side for node in differences for side in (node.left, node.right)]  # a date
    texts = [node for node in nodes if isinstance(node, ast.Constant) and not isinstance(node.value, int | float)]
    if "`" in factor.expr or not all(isinstance(node, _SYNTAX) for node in nodes) or set(texts) - set(compared):
        raise refusal
    if not all(isinstance(function, ast.Name) and function.id in _TRANSFORMS for function in called):
        raise refusal
    return [node.id for node in nodes if isinstance(node, ast.Name) and node not in called]
