"""One HTML file that needs nothing else, and that names no student."""

import base64
import io
from typing import Any, cast

import matplotlib as mpl
import matplotlib.pyplot as plt
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from ..counterfactual import Comparison
from ..files import PathLike, write_text
from ..market import Market
from ..sampling import Fit
from ..sampling.summary import RULE, falls_short
from . import plots

SMALLEST_GROUP = 10  # students


def write_report(fit: Fit, path: PathLike, comparison: Comparison | None = None) -> None:
    """Write the estimates, the diagnostics and any comparison as an HTML page."""
    summary, names = fit.summary(), _school_names(fit.market)
    summary["short"] = falls_short(summary)
    with mpl.rc_context({"text.parse_math": False, "font.size": 9}):  # a $ in a name is not mathematics
        figures = {"forest": plots.forest(summary, names), "traces": plots.traces(fit), "ranks": plots.ranks(fit)}
        if len(names) > 1:
            figures["partial"] = cast(Figure, plots.plot_partial_correlations(fit).figure)
        images = {name: _data_url(figure) for name, figure in figures.items()}
    templates = Environment(
        loader=PackageLoader(__package__, "templates"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    page = templates.get_template("report.html").render(
        fit=fit,
        rule=RULE,
        names=names,
        images=images,
        estimates={name: rows.to_dict("records") for name, rows in summary.groupby("parameter")},
        comparison=comparison,
        smallest_group=SMALLEST_GROUP,
        outcomes=_outcomes(comparison) if comparison else None,
    )
    write_text(path, page)


def _school_names(market: Market) -> dict[str, str]:
    stated = dict(zip(market.schools["school"], market.schools.get("name", []), strict=False))
    return {school: f"{stated[school]} ({school})" if stated.get(school) else school for school in market.campus_ids}


def _outcomes(comparison: Comparison) -> dict[str, dict[str, dict[str, Any]]]:
    """[scenario][group][metric] -> mean, lower and upper, for the groups that are large enough to show."""
    nested: dict[str, dict[str, dict[str, Any]]] = {}
    for (scenario, group), rows in comparison.outcomes.groupby(["scenario", "group"], sort=False):
        metrics = rows.set_index("metric").to_dict("index")
        if group == "all" or metrics["students"]["mean"] >= SMALLEST_GROUP:
            nested.setdefault(scenario, {})[group] = metrics
    return nested


def _data_url(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130)
    plt.close(figure)
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
