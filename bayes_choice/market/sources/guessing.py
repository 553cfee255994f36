"""Guess from their headings which files hold which tables, for a first `market.toml`."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...errors import InputError, some
from ..cells import column_name
from ..limits import MOST_ROWS
from ..schema import KNOWN_COLUMNS, LAYOUTS
from . import workbooks
from .locate import data_files, is_workbook
from .sheets import read_sheet
from .wide import choice_number

_ID = r"_?(id|no\.?|nr|num|number|code|#)"
# For each of our names, the headings that may mean it, the likeliest first
_HEADINGS = {
    "student": [f"(student|pupil|applicant|child){_ID}", "student|pupil|applicant|child"],
    "school": [f"(school|program|programme|site){_ID}", "school|program|programme|site"],
    "rank": ["rank", f"(choice|rank|preference)({_ID}|_order|_rank)?|order"],
    "capacity": ["capacity", r"(\w+_)?(seats|places|capacity|vacancies)(_\w+)?"],
    "name": ["name", "(school|program|programme|site)_?name"],
    "lat": ["lat", r"(\w+_)?(lat|latitude)"],
    "lon": ["lon", r"(\w+_)?(lon|lng|long|longitude)"],
    "priority": ["priority", "(total_)?priority_?(points|score)"],
    "lottery": ["lottery", f"(lottery|random|tie_?breaker)({_ID})?"],
    "assigned": ["assigned", r"\w*(assign|placement|offer)\w*"],
}
_COMMON = {
    word + end
    for word in ("student", "pupil", "applicant", "school")
    for end in ("", "id", "_id", "no", "_no", "_code")
}


@dataclass(frozen=True)
class Candidate:
    path: Path
    sheet: str | None
    headings: list[str]

    @property
    def title(self) -> str:
        return column_name(self.sheet or self.path.stem)

    def heading(self, name: str) -> str | None:
        own_id = ["id"] * (name in ("student", "school") and name in self.title)
        patterns = _HEADINGS.get(name, [name]) + own_id
        return next(
            (each for form in patterns for each in self.headings if re.fullmatch(form, column_name(each))), None
        )

    @property
    def tables(self) -> list[str]:
        """Those that it may hold."""
        student, school, rank = (self.heading(name) for name in ("student", "school", "rank"))
        choices = sum(choice_number(heading) is not None for heading in self.headings)
        if student and choices and not rank:
            return ["applications", *["students"] * (len(self.headings) > choices + 1)]
        if student and school:
            return ["applications" if rank else "pairs"]
        return ["students"] if student else ["schools"] if school and not self.heading("cutoff") else []

    def source(self, table: str) -> dict[str, Any]:
        keys, required = LAYOUTS[table]
        names = [*keys, *required, *KNOWN_COLUMNS.get(table, ())]
        found = {name: heading for name in names if (heading := self.heading(name)) and column_name(heading) != name}
        place = {"file": self.path.name, "sheet": self.sheet, "columns": found}
        return {key: value for key, value in place.items() if value}


def guess_sources(folder: Path) -> tuple[dict[str, dict[str, Any]], list[str]]:
    """For each table that was found, the keys that name it. And a line for each file that was not used."""
    candidates, unused = [], []
    for path in data_files(folder):
        try:
            for sheet in workbooks.sheet_names(path) if is_workbook(path) else [None]:
                frame = read_sheet(path, sheet, _COMMON, max(MOST_ROWS.values())).frame
                candidates.append(Candidate(path, sheet, list(filter(None, frame.columns))))
        except InputError as error:
            unused.append(f"Not used: {error}")
    chosen = {}
    for table in LAYOUTS:
        named = [each for each in candidates if each.title == table]
        fitting = sorted((each for each in candidates if table in each.tables), key=lambda each: len(each.tables))
        if found := named or [each for each in fitting if each.title not in LAYOUTS or len(each.tables) > 1]:
            chosen[table] = found[0]
    unused += [
        f"Not used: {each.path.name}{f', sheet {each.sheet}' if each.sheet else ''}, with {some(each.headings, 8)}"
        for each in candidates
        if each not in chosen.values()
    ]
    return {table: candidate.source(table) for table, candidate in chosen.items()}, unused
