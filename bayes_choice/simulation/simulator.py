"""Draw a district from a design, and find the lists that its students would submit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._support.files import PathLike
from .._support.memory import require_memory
from ..counterfactual.changes import with_priorities
from ..counterfactual.equilibrium import solve
from ..counterfactual.game import Game
from ..counterfactual.games import game_of
from ..counterfactual.reserving import NO_KIND, with_reserves
from ..counterfactual.scenario import MAXIMIN, SINCERE
from ..counterfactual.truth import Truth
from ..demand import Demand
from ..demand.design import build_design
from ..demand.formula import INTERCEPT
from ..demand.tastes import centred
from ..errors import InputError, note, refuse, require_whole, suggestion
from ..market import Market
from ..market.lists import to_table
from ..mechanisms import assign
from ..mechanisms.scores import TICKETS
from .design_file import District, read_design
from .families import draw_traits, model_keys, with_survey
from .records import only_students, padded, with_records
from .sale import foresee, with_offers, with_payments


def simulate(design: Mapping[str, Any] | PathLike, *, seed: int = 0) -> Truth:
    """A simulated market in equilibrium, with its true utilities and parameters, from a design or its file."""
    require_whole(0, seed=seed)
    district = read_design(design)
    pairs = district.students * len(district.schools["capacity"])
    terms = len(district.beta) + len(district.delta)
    require_memory(
        "This design", {"every student's utilities: use fewer students or terms": pairs * (100 + 12 * terms)}
    )
    people, tastes, luck, search = np.random.default_rng(seed).spawn(4)
    market = _draw_market(district, people)
    demand, parameters, utility = _draw_utility(district, market, tastes)

    types = district.types(np.full(district.students, demand.families.is_sincere), luck.permutation(district.students))
    sincere, single = types == SINCERE, market.rules.tie_breaking == "single"
    game = game_of(market, district, market.lists, demand)
    if not (sincere.all() or game.has_strategy or game.scores.is_strategy_proof):
        raise InputError(f"strategic lists cannot be found, since {game.scores.obstacle}; set sincere_share = 1")
    lotteries = range(1 if single else market.shape[1])
    tickets = np.column_stack([luck.choice(TICKETS, district.students, replace=False) for _ in lotteries])
    foresee(game, district, tickets)
    anchored = utility if district.outside_option else utility - utility.min(axis=1, keepdims=True) + 1e-6
    traits, of_families = draw_traits(district, market, demand, tastes)
    players = game.players(anchored, sincere, np.full(district.students, district.money or 0.0), traits)
    found = solve(game, game.with_maximin(players, types == MAXIMIN, search), search, tickets)

    gain = f"strategic students could still gain {found.gain:.3%} of their expected utility"
    status = f"in equilibrium: {gain}" if found.settled else f"NOT in equilibrium after {found.rounds} rounds: {gain}"
    notes = [f"This market is simulated, with seed {seed}. It is {status}."]
    if not found.settled:
        note(notes[0])
    if district.information != "cutoffs" and game.has_search:
        notes.append(
            "Its lists were chosen for one known lottery, so under the fresh ones of `observed` they do badly."
        )
    market = _with_lists(game, district, padded(luck, district, market, utility, found.lists), tickets, types)
    market = with_records(luck, district, market, utility)
    if district.belief_errors and district.belief_errors.surveyed:
        market = with_survey(
            luck,
            district,
            market,
            game.felt(players, found.beliefs or game.beliefs_from(game.resampler(luck)(found.lists, 100), 0.0)),
        )
    kept = market.applied | (district.sample == "all")
    market, parameters = (
        only_students(market, kept),
        pd.DataFrame([*map(tuple, parameters.to_numpy()), *of_families], columns=parameters.columns),
    )
    known = pd.DataFrame(utility[kept], market.student_ids, market.campus_ids)
    truth = Truth(market, known, demand, parameters, notes, found.settled)
    truth._traits = {name: values[kept] for name, values in traits.items()}
    return truth


def _school_ids(district: District) -> list[str]:
    numbers = range(1, len(district.schools["capacity"]) + 1)
    return [str(name).strip() for name in district.schools.get("school", [f"S{number}" for number in numbers])]


def _draw_market(district: District, rng: np.random.Generator) -> Market:
    """With no lists yet."""

    def places(number: int) -> dict[str, np.ndarray]:
        return {axis: rng.uniform(0, district.side, number).round(4) for axis in "xy"}

    ids, size = _school_ids(district), district.students
    schools = pd.DataFrame({"school": ids} | places(len(ids)) | district.schools)
    students = pd.DataFrame(
        {"student": [f"{number:0{len(str(size))}}" for number in range(1, size + 1)]} | places(size)
    )
    for trait, shares in district.traits.items():
        exclusive = shares if isinstance(shares, dict) else {trait: shares}
        which = np.searchsorted(np.cumsum(list(exclusive.values())), rng.random(size), side="right")
        students = students.assign(**{name: (which == index).astype(int) for index, name in enumerate(exclusive)})

    unsold = schools.drop(columns="paid_seats", errors="ignore")
    market = Market(unsold, students, pd.DataFrame(columns=["student", "rank", "school"]), rules={"mechanism": "da"})
    nearest = np.zeros(market.shape, dtype=bool)
    np.put_along_axis(nearest, market.distance.argsort(axis=1, kind="stable")[:, : district.nearby], True, axis=1)
    links = {name: rng.random(market.shape) < mean / len(ids) for name, mean in district.links.items()}
    if district.rules.unassigned == "guaranteed":
        students["guaranteed"] = market.school_ids[market.distance.argmin(axis=1)]
    market = market.replace(students=students, pairs=market.pairs_with(sparse=True, nearest=nearest, **links))
    if district.exam:
        scores = rng.normal(district.exam.mean, district.exam.sd, size).round(2)
        return market.replace(schools=schools, students=students.assign(priority=scores), rules=district.rules)
    market = with_priorities(market, district.priority, district.first_choice_priority)
    if any(reserve.kind is None for reserve in district.reserves):
        note(f"The design {NO_KIND}")
    return with_reserves(market.replace(schools=schools, rules=district.rules), district.reserves)


def _behavior(district: District) -> str:
    if district.behavior:
        return district.behavior
    if district.survey and not district.outside_option:
        return "survey"
    if district.belief_errors:
        return "mixed" if district.sincere_share else "strategic"
    return "truthful" if district.sincere_share == 1 or district.listing_cost else "strategic"


def _draw_utility(
    district: District, market: Market, rng: np.random.Generator
) -> tuple[Demand, pd.DataFrame, np.ndarray]:
    terms = ["1" if INTERCEPT in district.beta else "0", *(term for term in district.beta if term != INTERCEPT)]
    demand = Demand(
        behavior=_behavior(district),
        errors=district.errors,
        outside_option=district.outside_option,
        random=" + ".join(district.random_sd) or "0",
        padding="1" if district.padding and district.errors == "logit" else None,
        money="1" if district.money and _behavior(district) == "survey" and district.errors == "logit" else None,
        enrollment=district.late_offer is not None and district.errors == "probit",
        numeraire=district.numeraire,
        common=" + ".join(district.delta) or "0",
        by_school=" + ".join(terms),
        **model_keys(district),
    )
    design, ids = build_design(market, demand), market.campus_ids
    refuse(
        [
            f"{key}: the model calls the term {term!r} by another name; {suggestion(term, names)}"
            for key, names in {"beta": design.by_school, "delta": design.common}.items()
            for term in getattr(district, key)
            if term not in names
        ]
    )
    order = pd.Index(_school_ids(district)).get_indexer(ids)  # a market sorts its schools

    def by_school(values: float | list[float]) -> np.ndarray:
        return np.broadcast_to(np.asarray(values, dtype=float), len(ids))[order]

    beta = np.array([by_school(district.beta[term]) for term in design.by_school]).reshape(-1, len(ids)).T
    delta = np.array([district.delta[term] for term in design.common])
    sd, correlation = by_school(district.sd), district.correlations[np.ix_(order, order)]
    tastes = demand.tastes.standard(rng, design.shape, district.outside_option)
    loadings = design.random_loadings * np.array([district.random_sd[term] for term in design.random])
    utility = design.mean(beta, delta).T + tastes @ np.linalg.cholesky(correlation).T * sd
    utility += rng.standard_normal((len(utility), len(design.random))) @ loadings.T

    # The truth is stated as a fit reports it.
    whole = correlation * sd * sd[:, None] + loadings @ loadings.T
    if not district.outside_option:
        beta[:, design.student_terms] -= beta[:, design.student_terms].mean(axis=0)
        whole = centred(whole) if demand.tastes.is_correlated else whole
    if design.random or not district.outside_option:
        sd = np.sqrt(whole.diagonal())
        correlation = whole / sd / sd[:, None]
    others = [("random_sd", "", term, value) for term, value in district.random_sd.items()]
    others += [("money", "", "", district.money)] if district.money else []
    others += [(f"offer_{name}", "", "late", value) for name, value in district.late_offer or ()]
    rows = [
        *(("beta", ids[school], design.by_school[term], value) for (school, term), value in np.ndenumerate(beta)),
        *(("delta", "", term, value) for term, value in zip(design.common, delta, strict=True)),
        *(("sd", school, "", value) for school, value in zip(ids, sd, strict=True)),
        *(
            ("correlation", ids[a], ids[b], value)
            for (a, b), value in np.ndenumerate(correlation)
            if a < b and demand.tastes.is_correlated
        ),
        *others,
    ]
    return demand, pd.DataFrame(rows, columns=["parameter", "school", "term", "value"]), utility


def _with_lists(game: Game, district: District, lists: np.ndarray, tickets: np.ndarray, types: np.ndarray) -> Market:
    """The market as a district would hand it over, without the rows of `pairs` that say nothing."""
    market, students = game.market, game.market.students.copy()
    applications = to_table(game.schools_of(lists), market.student_ids, market.school_ids)
    if types.any():
        students["type"] = np.array(["strategic", "sincere", ""])[types]
    students, applications = with_offers(game, lists, tickets, students, applications)
    if market.rules.tie_breaking == "single":
        informative = (market.pairs.drop(columns=["student", "school", "eligible"], errors="ignore") != 0).any(axis=1)
        students["lottery"], pairs = tickets[:, 0], market.pairs[informative | ~market.pairs.get("eligible", np.True_)]
    else:
        pairs = market.pairs_with(lottery=tickets).fillna(0)
    market = market.replace(students=students, pairs=pairs, applications=applications)
    seats = assign(market)
    students, applications = with_payments(district, seats, students, applications)
    return market.replace(students=students.assign(assigned=seats["school"]), applications=applications)
