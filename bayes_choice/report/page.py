"""One HTML file that needs nothing else, and that shows no student."""

import warnings
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from .. import plots, tables
from .._support.anonymity import SMALLEST_GROUP, is_few
from .._support.files import PathLike, write_text
from ..behavior.evidence import unexplained_notes
from ..counterfactual import Comparison
from ..counterfactual.accounts import METRICS, Robustness
from ..counterfactual.result import BASELINE, OUTDATED
from ..demand.design import build_design
from ..demand.separation import rare_terms
from ..errors import Note, require_kind
from ..fitting import Fit
from ..fitting.summary import RULE, falls_short, main_rows, shortfalls
from ..plots.admission import sites
from ..plots.diagnostics import STATISTICS
from ..plots.scenarios import by_account
from ..plots.style import school_names
from ..prediction import assess
from ..tables.preferences import estimates_strategy
from . import findings, privacy
from .figures import image


def write_report(fit: Fit | Robustness, path: PathLike, comparison: Comparison | None = None) -> None:
    """Write the findings, the estimates, the diagnostics and any comparison as an HTML page.

    In place of a fit it takes what `robustness` or `sensitivity` gives, which has its own comparisons.
    """
    if not isinstance(fit, Robustness) or comparison is not None:
        require_kind(Fit, fit=fit)
    if comparison is not None:
        require_kind(Comparison, comparison=comparison)
    templates = Environment(
        loader=PackageLoader(__package__, "templates"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    templates.globals |= {"image": image, "plots": plots, "rule": RULE, "smallest_group": SMALLEST_GROUP}
    templates.filters["students"] = lambda number: f"under {SMALLEST_GROUP}" if is_few(number) else f"{number:,.0f}"
    with warnings.catch_warnings(action="ignore", category=Note):  # the fit gave them, and the page has them
        if isinstance(fit, Robustness):
            page = templates.get_template("accounts.html").render(**_of_accounts(fit))
        else:
            page = templates.get_template("report.html").render(**_of_fit(fit), **_of_comparison(comparison, fit))
    write_text(path, page)


def _of_accounts(result: Robustness) -> dict[str, Any]:
    """`effects` is [scenario][account][metric] -> mean, lower and upper."""
    effects: dict[str, dict[str, Any]] = {}
    for (scenario, account), rows in result.effects.groupby(["scenario", "account"], sort=False):
        effects.setdefault(scenario, {})[account] = _by(rows, "metric")
    is_settled = (result.accounts["converged"] | result.accounts["rejected"]).all()
    return {"result": result, "effects": effects, "metrics": METRICS, "plot": by_account, "is_settled": is_settled}


def _of_fit(fit: Fit) -> dict[str, Any]:
    market, summary, assessment = fit.market, fit.summary(), assess(fit)
    hidden = summary["term"].isin(rare_terms(build_design(market, fit.demand))) & (
        summary["parameter"] != "correlation"
    )
    shown = summary[~hidden].assign(short=falls_short(summary))
    rows = market.shape[0] if market.weights is None else int(market.weights.sum() / market.weights.max())  # at least
    checks = privacy.shown_checks(assessment.checks, rows) if len(assessment.checks) else None
    shares = tables.strategy(fit) if estimates_strategy(fit) else None
    return {
        "fit": fit,
        "market": market,
        "names": school_names(market),
        "summary": shown,
        "hides_terms": hidden.any(),
        "has_traces": (main_rows(shown)["sd"] > 1e-6).any(),
        "estimates": {
            name: rows.to_dict("records") for name, rows in shown.groupby("parameter") if name != "correlation"
        },
        "shortfalls": shortfalls(shown),
        "unexplained": unexplained_notes(fit.unexplained, named=False),
        "checks": checks,
        "statistics": {} if checks is None else {name: STATISTICS[name] for name in checks["statistic"].unique()},
        "schools": tables.schools(market, seed=fit.settings.seed),
        "has_map": sites(market) is not None,
        "trust": findings.trust(fit, assessment),
        "values": findings.values(fit, shown, assessment.one_sided),
        "strategy": findings.strategy(fit, shown, shares, assessment),
        "classes": _by(shares, "measure") if shares is not None and findings.describes_lists(assessment) else {},
    }


def _of_comparison(comparison: Comparison | None, fit: Fit) -> dict[str, Any]:
    """`outcomes` is [scenario][group][metric] -> mean, lower and upper."""
    if comparison is None:
        return {"comparison": None}
    outcomes: dict[str, dict[str, Any]] = {}
    for (scenario, group), rows in tables.outcomes(comparison).groupby(["scenario", "group"], sort=False):
        outcomes.setdefault(scenario, {})[group] = _by(rows, "metric")
    return {
        "comparison": comparison,
        "outcomes": outcomes,
        "effects": findings.scenarios(comparison, fit.unit, fit.demand.families.stops_early),
        "outdated": OUTDATED * (comparison.measured_against != BASELINE),
    }


def _by(table: pd.DataFrame, column: str) -> dict[str, dict[str, Any]]:
    return dict(table.set_index(column).to_dict("index"))
