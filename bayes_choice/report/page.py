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
from ..counterfactual.scenario import OBSERVED
from ..demand.design import build_design
from ..demand.separation import rare_terms
from ..errors import Note, require_kind
from ..fitting import Fit
from ..fitting.summary import RULE, falls_short, main_rows, shortfalls
from ..planning.frontier import PRESENT, Frontier
from ..planning.scoring import Measure
from ..plots.admission import sites
from ..plots.diagnostics import STATISTICS
from ..plots.scenarios import by_account
from ..plots.style import school_names
from ..prediction import assess
from ..tables.preferences import estimates_strategy
from . import findings, privacy
from .figures import image

MOST_MAPS = 12


def write_report(
    fit: Fit | Robustness, path: PathLike, comparison: Comparison | None = None, frontier: Frontier | None = None
) -> None:
    """Write the findings, the estimates, the diagnostics and any comparison and search as an HTML page.

    In place of a fit it takes what `robustness` or `sensitivity` gives, which has its own comparisons.
    """
    if not isinstance(fit, Robustness) or comparison is not None or frontier is not None:
        require_kind(Fit, fit=fit)
    if comparison is not None:
        require_kind(Comparison, comparison=comparison)
    if frontier is not None:
        require_kind(Frontier, frontier=frontier)
    templates = Environment(
        loader=PackageLoader(__package__, "templates"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    templates.globals |= {"image": image, "plots": plots, "rule": RULE, "smallest_group": SMALLEST_GROUP}
    templates.filters["students"] = lambda number: f"under {SMALLEST_GROUP}" if is_few(number) else f"{number:,.0f}"
    with warnings.catch_warnings(action="ignore", category=Note):  # the fit gave them, and the page has them
        if isinstance(fit, Robustness):
            page = templates.get_template("accounts.html").render(**_of_accounts(fit))
        else:
            parts = _of_fit(fit) | _of_comparison(comparison, fit) | _of_search(frontier)
            page = templates.get_template("report.html").render(**parts)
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
    everyone = outcomes.get(OBSERVED, {})
    mapped = list(tables.neighborhoods(comparison).dropna(subset=["east", "north"])["scenario"].unique())
    return {
        "comparison": comparison,
        "divided": [
            group for group in everyone if "dissimilarity" in everyone[group] and not group.startswith("type=")
        ],
        "mapped": mapped[:MOST_MAPS],
        "unmapped": mapped[MOST_MAPS:],
        "outcomes": outcomes,
        "effects": findings.scenarios(
            comparison, fit.unit, fit.demand.families.stops_early, fit.market.distance_in_km or fit.unit == "km"
        ),
        "outdated": OUTDATED * (comparison.measured_against != BASELINE),
    }


def _of_search(frontier: Frontier | None) -> dict[str, Any]:
    """Each of the `finalists` has its `outcomes` by the aims' labels. A search about a small group has none."""
    if frontier is None:
        return {"frontier": None}
    outcomes, finalists, cautions = frontier.outcomes, frontier.policies.to_dict("records"), dict[str, list[str]]()
    labels = [Measure(*each).label for each in outcomes[["metric", "group"]].to_numpy()]
    has_best = frontier.policies["unbeaten"].any()
    for row in finalists:
        row["outcomes"] = _by(outcomes.assign(label=labels)[outcomes["policy"] == row["policy"]], "label")
        for text in (
            frontier.cautions[row["policy"]] if row["unbeaten"] or row["policy"] == PRESENT or not has_best else ()
        ):
            cautions.setdefault(text, []).append(row["policy"])
    sizes = [frontier.sizes.get(aim["group"], 0) for aim in frontier.aims]
    is_private = any(size < SMALLEST_GROUP or is_few(frontier.sizes["all"] - size) for size in sizes)
    return {"frontier": frontier, "finalists": [] if is_private else finalists, "search_cautions": cautions}


def _by(table: pd.DataFrame, column: str) -> dict[str, dict[str, Any]]:
    return dict(table.set_index(column).to_dict("index"))
