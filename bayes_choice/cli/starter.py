"""First drafts of `market.toml`, `model.toml` and `scenarios.toml`, from a district's own tables."""

import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .._support.files import write_text
from .._support.opening import read_toml
from ..demand import Demand
from ..demand.design import build_design
from ..errors import InputError, Note, some
from ..market import Market, Rules
from ..market.lists import NONE
from ..market.points import UNSET
from ..market.schema import KNOWN_COLUMNS, REQUIRED_TABLES
from ..market.sources.folder import RULES_FILE, read_folder
from ..market.sources.guessing import guess_sources
from ..mechanisms.incentives import incentives

MOST_TRAITS = 3
_RULES = """\
mechanism = "{mechanism}"  # {hint}
# list_length = 3  # the most schools that the form allowed; unlimited if left out
# min_list_length = 2  # the fewest that it accepted
tie_breaking = "single"  # or "multiple": a lottery for each school
priority_wins = "high"  # or "low", if 1 is best
lottery_wins = "high"  # or "low", if 1 is best
"""
_MODEL = """\
behavior = "{behavior}"  # truthful, strategic, mixed or stable
{sample}
[utility]
{numeraire}
common = "{common}"  # one coefficient for all schools
by_school = "{by_school}"  # a coefficient for each school
"""
_SCENARIOS = """\
[same_rules]  # changes nothing: the present rules, from which every change is measured

[da_unlimited]
mechanism = "da"
list_length = "unlimited"
"""


def write_starters(folder: Path, mechanism: str | None) -> list[str]:
    """Write those that are missing, and return an account."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    lines: list[str] = []

    def write(name: str, text: str) -> None:
        if not (exists := (folder / name).exists()):
            write_text(folder / name, text)
        lines.append(f"{'Kept' if exists else 'Wrote'} {folder / name}.")

    if mechanism is not None:
        Rules.from_table({"mechanism": mechanism} | ({"bands": [2]} if mechanism == "parallel" else {}), "--mechanism")
    is_new = not (folder / RULES_FILE).exists()
    sources, unused = guess_sources(folder) if is_new else ({}, [])
    if is_new and not sources and not unused:
        raise InputError(f"{folder} has no CSV, spreadsheet, Parquet or Stata files")
    write(RULES_FILE, _market_text(sources, mechanism))
    lines += [f"  {table}: {_inline(source)}" for table, source in sources.items()] + [f"  {line}" for line in unused]
    try:
        with warnings.catch_warnings(action="ignore", category=Note):
            market, unset = _read_draft(folder)
    except InputError as error:
        advice = f"Correct {folder / RULES_FILE} or the tables, and run init again for model.toml."
        raise InputError("\n".join(["the market cannot be read yet.", *lines, str(error), advice])) from None
    write("model.toml", _model_text(market))
    write("scenarios.toml", _SCENARIOS + '\n[boston]\nmechanism = "boston"\n' * (market.rules.mechanism != "boston"))
    if mechanism not in (None, market.rules.mechanism):
        lines.append(f"--mechanism was not used: {RULES_FILE} says {market.rules.mechanism!r}, so change it there.")
    if is_new:
        longest = (market.lists != NONE).sum(axis=1).max()
        lines.append(
            f"The tables cannot show the rules, so confirm each in {RULES_FILE}"
            f"{'' if mechanism else ': the mechanism is only a placeholder'}. The longest list has {longest} entries; "
            "if the form allowed no more, set list_length."
        )
    if unset:
        lines.append(
            f'The priorities are words. Under points in {RULES_FILE}, put a number in place of each "{UNSET}".'
        )
    return [*lines, f"Next: bayes-choice check {folder}"]


def _read_draft(folder: Path) -> tuple[Market, bool]:
    """The market, and whether any points are still to be given. No draft depends on them."""
    rules, unset = read_toml(folder / RULES_FILE), False
    for section in rules.values():
        if isinstance(section, dict) and isinstance(points := section.get("points"), dict):
            unset |= UNSET in points.values()
            points.update({word: 1 for word, value in points.items() if value == UNSET})
    return Market._of(read_folder(folder, rules=rules)), unset


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return (
            "{ "
            + ", ".join(
                f"{key if key.isidentifier() else _inline(key)} = {_inline(item)}" for key, item in value.items()
            )
            + " }"
        )
    return json.dumps(value, ensure_ascii=False)


def _market_text(sources: dict[str, dict[str, Any]], mechanism: str | None) -> str:
    hint = "boston, da, parallel, ttc and others" + ("" if mechanism else ". This is a PLACEHOLDER")
    parts = [_RULES.format(mechanism=mechanism or "da", hint=hint)]
    parts[0] += "bands = [2]  # the choices that each round considers\n" * (mechanism == "parallel")
    if "students" not in sources and "applications" in sources:
        sources["students"] = {"applicants_only": True}
    for table in dict.fromkeys([*REQUIRED_TABLES, *sources]):
        source = dict(sources.get(table, {}))
        words = source.pop("points", {})
        keys = [f"{key} = {_inline(value)}\n" for key, value in source.items()]
        if words:
            keys.append(f"\n[{table}.points]  # put a number in place of each question mark\n")
            keys += [f"{_inline(word)} = {_inline(value)}\n" for word, value in words.items()]
        parts.append(f"[{table}]\n" + ("".join(keys) or '# file = "..."\n# columns = { our_name = "Your Heading" }\n'))
    return "\n".join(parts)


def _model_text(market: Market) -> str:
    """Distance, the pairs' numeric columns, and a few traits that are 0 or 1, as far as the model accepts them."""
    has_distance = bool(np.isfinite(market.distance[market.eligible]).all())
    terms = {"common": ["0"], "by_school": ["1"]}

    def accepts(**more: str) -> bool:
        formulas: dict[str, Any] = {
            key: " + ".join([*names, more[key]] if key in more else names) for key, names in terms.items()
        }
        try:
            build_design(
                market, Demand(behavior="truthful", numeraire="distance" if has_distance else None, **formulas)
            )
        except InputError:
            return False
        return True

    has_distance = has_distance and accepts()
    others = []
    for key, table in (("common", "pairs"), ("by_school", "students")):
        frame = getattr(market, table)
        for name in frame.columns.difference([*KNOWN_COLUMNS[table], "student", "school"], sort=False):
            suits = frame[name].isin([0, 1]).all() if table == "students" else frame[name].dtype.kind in "if"
            if suits and name.isidentifier() and len(terms[key]) <= MOST_TRAITS and accepts(**{key: name}):
                terms[key].append(name)
            else:
                others.append(name)
    others += list(market.schools.columns.difference([*KNOWN_COLUMNS["schools"], "school"], sort=False))
    truthful = market.rules.mechanism == "ttc" or not incentives(market)
    only_applicants = bool(market.applied.all())
    text = _MODEL.format(
        behavior="truthful" if truthful or "capacity" not in market.schools else "strategic",
        sample='sample = "applicants"  # every student has a list; "all" if nobody stayed out\n' * only_applicants,
        numeraire='numeraire = "distance"  # its coefficient is -1, so utility is in its unit'
        if has_distance
        else '# numeraire = "distance"  # needs a distance for every student and school',
        common=" + ".join(terms["common"][1:]) or "0",
        by_school=" + ".join(terms["by_school"]),
    )
    return text + f"# Other columns: {some((name for name in others if name.isprintable()), 12)}\n" * bool(others)
