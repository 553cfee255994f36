"""Record what each estimator gives for fixed seeds, and check later that a change to the code left it identical.

It uses public names alone, so it runs on any version. The record holds for one machine and one set of libraries.
"""

import hashlib
import json
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from cyclopts import App

import bayes_choice as bc

from .districts import design_of, random_design

app = App(help=__doc__)
SHORT = {"chains": 2, "warmup": 30, "max_sweeps": 20, "utility_draws": 4, "progress": False}
SEARCH = {"max_rounds": 6}
SCENARIOS = {
    "da": {"mechanism": "da", "list_length": "unlimited"} | SEARCH,
    "types": {"sincere_share": 0.3, "maximin_share": 0.2, "seat_factor": 0.9} | SEARCH,
}
LONG_BOSTON = {"rules": {"mechanism": "boston"}, "errors": "logit", "sd": 2.0, "correlation": 0.0, "padding": 0.3}
ROOMY = {"schools": {"capacity": [30, 40, 60, 90]}}
SEOUL = {"rules": {"mechanism": "seoul", "bands": [1, 2], "stage_seats": [0.5, 1.0]}}
Results = Iterator[tuple[str, Any]]


def _digest(value: Any) -> str:
    if isinstance(value, pd.DataFrame):
        value = value.to_csv(float_format=float.hex)
    data = value.encode() if isinstance(value, str) else np.ascontiguousarray(value).tobytes()
    return hashlib.sha256(data).hexdigest()[:16]


def _compared(source: Any, scenarios: dict[str, Any]) -> Results:
    comparison = bc.compare(source, scenarios, draws=2, lotteries=3, progress=False)
    for table in ("outcomes", "schools", "moves", "equilibria", "notes"):
        value = getattr(comparison, table)
        yield table, value if isinstance(value, pd.DataFrame) else repr(value)


def _fitted(design: dict[str, Any], scenarios: dict[str, Any] = SCENARIOS, **model: Any) -> Results:
    truth = bc.simulate(design | SEARCH)
    yield "lists", truth.market.applications
    yield "students", truth.market.students
    yield "truth", truth.parameters
    yield from ((f"known {name}", value) for name, value in _compared(truth, scenarios))
    fit = bc.fit(truth.market, truth.demand.model_copy(update=model), **SHORT)
    yield from ((f"draws of {name}", values.to_numpy()) for name, values in fit.posterior.data_vars.items())
    yield "utilities", fit.utilities.to_numpy()
    yield "fit's notes", repr(fit.notes)
    yield "summary", fit.summary().round(6)
    yield from _compared(fit, scenarios)
    assessment = bc.assess(fit)
    yield "checks", assessment.checks
    yield "verdict", repr(assessment)
    yield "prediction", bc.predict(fit, truth.market.students.head(3))
    if fit.demand.behavior in ("strategic", "mixed") and fit.demand.errors == "probit":
        yield "strategy", bc.tables.strategy(fit)


def _scored(design: dict[str, Any], **model: Any) -> Results:
    truth = bc.simulate(design | SEARCH)
    demand = truth.demand.model_copy(update=model)
    yield "score", bc.score(bc.fit(truth.market, demand, held_out=0.2, **SHORT), ranks=2)
    yield "prior check", bc.predictive_check(truth.market, demand)


def _bounded() -> Results:
    design = random_design(300, 2, traits=0, mechanism="da", list_length=2) | {
        "sd": 2.0,
        "correlation": 0.0,
        "delta": {},
    }
    demand = bc.Demand(behavior="truthful", numeraire="distance")
    found = bc.bounds(bc.simulate(design).market, demand, "undominated", progress=False)
    yield "points", found.points
    yield from _compared(found, {"boston": {"mechanism": "boston"} | SEARCH})


def _cases() -> dict[str, Callable[[], Results]]:
    district, sale = random_design(200, 4, traits=1), design_of("wang_zhou")
    sincere = district | {"sincere_share": 1}
    logit = sincere | {"errors": "logit", "sd": 2.0, "correlation": 0.0}
    sale |= {"students": 200, "schools": {key: [n // 10 for n in counts] for key, counts in sale["schools"].items()}}
    return {
        "strategic": partial(_fitted, district),
        "truthful, lasso": partial(_fitted, sincere, covariance="lasso"),
        "mixed, factor": partial(_fitted, district | {"sincere_share": 0.4}, behavior="mixed", covariance="factor"),
        "mixed, held out": partial(_scored, district, behavior="mixed", sincere="1 + gifted"),
        "stable": partial(_fitted, random_design(200, 4, mechanism="da"), behavior="stable", numeraire=None),
        "survey": partial(_fitted, district | {"survey": 3, "outside_option": False}),
        "many lotteries": partial(_fitted, random_design(200, 4, tie_breaking="multiple"), covariance="diagonal"),
        "barcelona, late offers": partial(
            _fitted, random_design(200, 4, mechanism="barcelona") | {"late_offer": {"mean": 0.0, "sd": 2.0}}
        ),
        "seoul": partial(_fitted, district | SEOUL),
        "logit": partial(_fitted, logit),
        "logit, strategic": partial(_fitted, district | LONG_BOSTON | ROOMY),
        "logit, grouped": partial(_fitted, district | LONG_BOSTON | ROOMY, behavior="grouped"),
        "logit, seats for sale": partial(_fitted, sale, {"fewer": {"paid_share": 0.1} | SEARCH}),
        "bounds": _bounded,
    }


def _run(only: str) -> dict[str, dict[str, str]]:
    warnings.simplefilter("ignore", bc.Note)
    cases = {name: case for name, case in _cases().items() if only in name}
    return {name: {part: _digest(value) for part, value in case()} for name, case in cases.items()}


@app.command
def record(file: Path, *, only: str = "") -> None:
    """Write the digests of the cases whose names hold `only`."""
    file.write_text(json.dumps(_run(only), indent=2) + "\n")


@app.command
def check(file: Path, *, only: str = "") -> None:
    """Name every result that differs from the record, and fail if there is one."""
    recorded, differs = json.loads(file.read_text()), False
    for name, now in _run(only).items():
        changed = [part for part in recorded[name] | now if recorded[name].get(part) != now.get(part)]
        print(f"{name}: {'DIFFERS in ' + ', '.join(changed) if changed else f'{len(now)} results are identical'}")
        differs |= bool(changed)
    raise SystemExit(differs)


if __name__ == "__main__":
    app()
