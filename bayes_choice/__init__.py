"""Recover families' preferences from school-choice lists, and compare assignment rules."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import plots as plots
    from . import tables as tables
    from .beliefs.probabilities import chances as chances
    from .counterfactual import Comparison as Comparison
    from .counterfactual import Scenario as Scenario
    from .counterfactual import Truth as Truth
    from .counterfactual import compare as compare
    from .counterfactual.accounts import Robustness as Robustness
    from .counterfactual.accounts import robustness as robustness
    from .counterfactual.accounts import sensitivity as sensitivity
    from .demand import Demand as Demand
    from .demand.screening import screen as screen
    from .errors import InputError as InputError
    from .errors import Note as Note
    from .fitting import Fit as Fit
    from .fitting import fit as fit
    from .fitting.likelihood import log_likelihood as log_likelihood
    from .fitting.model import build_model as build_model
    from .market import Market as Market
    from .market import Rules as Rules
    from .market import pool as pool
    from .mechanisms import assign as assign
    from .mechanisms import check as check
    from .planning import Frontier as Frontier
    from .planning import forecast as forecast
    from .planning import search as search
    from .prediction import assess as assess
    from .prediction import predict as predict
    from .prediction import predictive_check as predictive_check
    from .prediction import score as score
    from .probit.step import ChoiceGibbs as ChoiceGibbs
    from .report import write_report as write_report
    from .sets import Bounds as Bounds
    from .sets import bounds as bounds
    from .simulation import simulate as simulate

__version__ = "0.2.0"

# Names load on first use: PyMC, JAX and ArviZ each take seconds to import.
_HOMES = {
    "Bounds": "sets",
    "ChoiceGibbs": "probit.step",
    "Comparison": "counterfactual",
    "Demand": "demand",
    "Fit": "fitting",
    "Frontier": "planning",
    "InputError": "errors",
    "Market": "market",
    "Note": "errors",
    "Robustness": "counterfactual.accounts",
    "Rules": "market",
    "Scenario": "counterfactual",
    "Truth": "counterfactual",
    "assess": "prediction",
    "assign": "mechanisms",
    "bounds": "sets",
    "build_model": "fitting.model",
    "chances": "beliefs.probabilities",
    "check": "mechanisms",
    "compare": "counterfactual",
    "fit": "fitting",
    "forecast": "planning",
    "log_likelihood": "fitting.likelihood",
    "pool": "market",
    "predict": "prediction",
    "predictive_check": "prediction",
    "robustness": "counterfactual.accounts",
    "score": "prediction",
    "screen": "demand.screening",
    "search": "planning",
    "sensitivity": "counterfactual.accounts",
    "simulate": "simulation",
    "write_report": "report",
}
_MODULES = ("plots", "tables")
__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
