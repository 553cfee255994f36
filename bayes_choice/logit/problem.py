"""Everything that defines a logit posterior, and its PyMC model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._support.checkpoint import Arrays, digest
from .._support.scales import typical_change
from ..behavior.evidence import unexplained_notes
from ..demand import Demand
from ..demand.design import Design, as_columns, build_design, student_terms
from ..demand.labels import coefficients_in
from ..demand.priors import Priors, changed_priors, coefficient_priors, typical_unit
from ..demand.reading import assumptions, read_lists
from ..demand.separation import separation_notes
from ..demand.tastes import GUMBEL_SD
from ..demand.thinning import thinned_out
from ..errors import InputError, note, refuse, require_whole
from ..market import Market
from ..market.lists import NONE
from .ranked import Likelihood, Ranked
from .reading import padded_likelihood

_MONEY = (
    "Families are taken to foresee this year's cutoffs about as well as one exam foretells another's. The interval of "
    "the taste for money allows for no larger error."
)
_WIDEST = 60.0  # scales of the Gumbel; the rates of larger utilities could overflow


@dataclass(frozen=True)
class Logit:
    demand: Demand
    design: Design
    likelihood: Likelihood
    seen: np.ndarray  # [student]: the list is read
    mentions: np.ndarray  # [campus]: how many lists say something of it
    padding: np.ndarray  # [student, term]
    money: np.ndarray  # [student, term]
    priors: Priors
    coords: dict[str, list[str]]
    notes: list[str]
    unexplained: pd.DataFrame
    reading: tuple[str, str]  # as `Estimator.reading` gives it

    def rates(self, xp: Any, beta: Any, delta: Any, scale: Any) -> Any:
        """[student, campus], from arrays or tensors."""
        design, shared = self.design, self.design.student_terms
        mean = -np.ascontiguousarray(design.term(-1))
        if len(shared):
            mean = design.rows[design.row_of[0, shared]].T @ beta[:, shared].T + mean
        for index in range(len(design.by_school) + len(design.common)):
            if index not in shared:
                coefficient = beta[:, index] if index < len(design.by_school) else delta[index - len(design.by_school)]
                mean = coefficient * np.ascontiguousarray(design.term(index)) + mean
        if not self.demand.outside_option:
            mean = mean - mean.mean(axis=1)[:, None]
        return xp.exp(xp.clip(mean / scale, -_WIDEST, _WIDEST))

    def rates_and_padding(self, draw: Arrays) -> tuple[np.ndarray, np.ndarray]:
        """What the likelihood takes, at one draw of the parameters."""
        rates = self.rates(np, *coefficients_in(draw), float(draw["sd"][0]) / GUMBEL_SD)
        return rates, self.padding_odds(draw.get("padding_coef"))

    def padding_odds(self, coefficients: Any) -> Any:
        """[student, step]."""
        return (
            self.padding @ coefficients.reshape((-1, self.padding.shape[1])).T
            if self.coords["padding_term"]
            else self.padding
        )


def build_logit(market: Market, demand: Demand, seed: int, held_out: np.ndarray | None = None) -> Logit:
    require_whole(0, seed=seed)
    refuse(demand.obstacles())
    design, students = build_design(market, demand), market.shape[0]
    if held_out is not None and held_out.any() and not demand.generates_lists:
        raise InputError("held_out needs a model that says which list a student submits, so that it can be scored")
    of_weights: list[str] = []
    if thinned_out(market, demand, seed, of_weights).any():
        raise InputError("weights that vary apart from the model's terms need errors = 'probit'")
    likelihood: Likelihood
    if demand.is_padded:
        likelihood, steps, notes = padded_likelihood(market, demand, seed)
        reading = likelihood.reads, digest(market.lists)
        entries, unexplained = market.lists, pd.DataFrame(columns=["student", "reason", "treatment"], dtype=str)
    else:
        evidence = read_lists(market, demand, seed)
        likelihood, steps, notes = Ranked(evidence.regions), [], separation_notes(design, evidence.regions)
        entries, unexplained = evidence.regions.entries, evidence.unexplained
        reading = demand.families.reading(market), evidence.digest

    notes += of_weights
    padding = student_terms(market, "padding", demand.padding or "1") if steps else {}
    money = _money_terms(market, demand)
    coords = {
        "student": list(market.student_ids),
        "school": list(market.campus_ids),
        "term": design.by_school,
        "common_term": design.common,
        "taste": ["own"] if demand.numeraire else [],
        "padding_term": [f"{liked} acceptable, {size} listed: {term}" for liked, size in steps for term in padding],
        "money_term": list(money),
    }
    unit = typical_unit(design)
    typical_taste = np.log(unit / np.mean(market.rules.tuition or 1))  # at which a seat costs about one unit
    defaults = coefficient_priors(design, outside_option=demand.outside_option) | {
        "taste_sd_sigma": np.full(len(coords["taste"]), 5 * unit),
        "padding_coef_mu": np.zeros(len(coords["padding_term"])),
        "padding_coef_sigma": np.tile([2.5 / typical_change(values) for values in padding.values()], len(steps)),
        "money_coef_mu": np.array([typical_taste * (term == "Intercept") for term in money]),
        "money_coef_sigma": _money_sigma(money),
    }
    problem = Logit(
        demand,
        design,
        likelihood,
        np.ones(students, dtype=bool) if held_out is None else ~held_out,
        np.bincount(entries[entries != NONE], minlength=design.shape[1]),
        as_columns(padding, students),
        as_columns(money, students),
        changed_priors(defaults, demand.priors, coords),
        coords,
        assumptions(market, demand) + notes + [_MONEY] * bool(money),
        unexplained,
        reading,
    )
    for message in problem.notes + unexplained_notes(unexplained, named=True):
        note(message)
    return problem


def _money_sigma(terms: dict[str, np.ndarray]) -> np.ndarray:
    """The intercept must also offset the terms that are not centred on 0."""
    sigma = {name: 2 / typical_change(values) for name, values in terms.items()}
    offset = sum(abs(values.mean()) * sigma[name] for name, values in terms.items() if name != "Intercept")
    return np.array([value + offset * (name == "Intercept") for name, value in sigma.items()])


def _money_terms(market: Market, demand: Demand) -> dict[str, np.ndarray]:
    if demand.money is None:
        return {}
    if not market.rules.tuition or market.rules.ranks_prices or len(market.campus_ids) < market.shape[1]:
        raise InputError(
            "money needs a market with tuition, under 'boston' or 'parallel', with one program on each campus"
        )
    terms = student_terms(market, "money", demand.money)
    if "Intercept" not in terms:
        raise InputError(f"money = {demand.money!r} needs an intercept")
    return terms
