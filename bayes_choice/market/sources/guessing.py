"""Guess from their headings which files hold which tables, for a first `market.toml`."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import InputError, some
from ..cells import ANSWERS, as_numbers, as_text, column_name, without_point_zero
from ..limits import MOST_ROWS
from ..points import PRIORITIES, UNSET, words_in
from ..schema import KNOWN_COLUMNS, LAYOUTS
from . import workbooks
from .formats import is_workbook
from .headings import may_be_choice
from .label_rows import without_label_rows
from .locate import data_files
from .sheet import Sheet
from .sheets import read_sheet

_ID = r"_?(id|no\.?|nr|num|number|code|#)"
# For each of our names, the headings that may mean it, the likeliest first
_PLACE = "(school|program|programme|site)"
_HEADINGS = {
    "student": [
        f"(student|pupil|applicant|child){_ID}",
        "student|pupil|applicant|child",
        r".*(student|pupil|applicant|child)('s)?_?(id|number)(\W.*|_\W.*)?",
    ],
    "school": [f"{_PLACE}{_ID}", _PLACE, f"(project|centre|center|course|major){_ID}", f"{_PLACE}_?name"],
    "rank": ["rank", f"(choice|rank|pref|preference)({_ID}|_order|_rank)?|order"],
    "choices": ["choices", "list|school_list|(rank|choice)_list"],
    "capacity": [
        "capacity",
        r"(?!.*(filled|taken|used|left|remaining|paid))(\w+_)?(seats|places|capacity|vacancies)(_\w+)?",
    ],
    "name": ["name", f"{_PLACE}_?name", _PLACE],
    "lat": ["lat", r"(\w+_)?(lat|latitude)"],
    "lon": ["lon", r"(\w+_)?(lon|lng|long|longitude)"],
    "priority": ["priority", "(total_)?priority_?(points|score|group|category|type)"],
    "lottery": ["lottery", f"(lottery|random|tie_?breaker)({_ID})?"],
    "assigned": ["assigned", rf"(\w+_)?(assign(ed|ment)|placement|offer(ed)?)(_?{_PLACE})?({_ID}|_name)?"],
}
_TITLES = {"applications": "appl|choice|student|famil|list"}  # of the likelier file, where several fit
_COMMON = {
    word + end
    for word in ("student", "pupil", "applicant", "school")
    for end in ("", "id", "_id", "no", "_no", "_code")
}


@dataclass(eq=False)
class Candidate:
    path: Path
    sheet: str | None
    content: Sheet
    ids: dict[str, str] = field(default_factory=dict)  # the headings that its cells show to be `student` or `school`

    @property
    def headings(self) -> list[str]:
        return list(filter(None, self.content.frame.columns))

    @property
    def title(self) -> str:
        return column_name(self.sheet or self.path.stem)

    def heading(self, name: str) -> str | None:
        """None if several are equally likely."""
        first, *rest = _HEADINGS.get(name, [name])
        is_own_id = name in ("student", "school") and name in self.title and not re.search("pair|appl", self.title)
        for form in [first, *["id"] * is_own_id, *rest]:
            found = [each for each in self.headings if re.fullmatch(form, column_name(each))]
            if found := [each for each in found if name != "name" or each != self.heading("school")]:
                return self.ids.get(name) or (found[0] if len(found) == 1 else None)
        return self.ids.get(name)

    def cells(self, heading: str) -> pd.Series:
        """Of the first column with this heading."""
        cells = as_text(self.content.frame.iloc[:, list(self.content.frame).index(heading)])
        return without_point_zero(cells[cells != ""])

    @property
    def tables(self) -> list[str]:
        """Those that it may hold."""
        student, school, rank = (self.heading(name) for name in ("student", "school", "rank"))
        choices = sum(map(may_be_choice, self.headings)) or bool(self.heading("choices"))
        if student and choices and not (rank and school):
            return ["applications", *["students"] * (len(self.headings) > choices + 1)]
        if student and school:
            if rank:
                return ["applications", *["pairs"] * bool(self.heading("priority"))]
            is_pairs = not self.cells(student).is_unique or any(map(self.heading, ("priority", "eligible", "distance")))
            return ["pairs" if is_pairs or "pair" in self.title else "students"]
        is_cutoffs = self.heading("cutoff") and not self.heading("capacity")
        return ["students"] if student else ["schools"] if school and not is_cutoffs else []

    def source(self, table: str) -> dict[str, Any]:
        keys, required = LAYOUTS[table]
        names = [*keys, *required, *KNOWN_COLUMNS.get(table, ())]
        if table == "applications" and not (self.heading("rank") and self.heading("school")):
            names = ["student", *["choices"] * (not any(map(may_be_choice, self.headings)))]
        found = {name: heading for name in names if (heading := self.heading(name))}
        found = {name: heading for name, heading in found.items() if name in keys or not may_be_choice(heading)}
        columns = {name: heading for name, heading in found.items() if column_name(heading) != name}
        words = [word for name in PRIORITIES if name in found for word in self._words(found[name])]
        place = {"file": self.path.name, "sheet": self.sheet, "columns": columns, "points": dict.fromkeys(words, UNSET)}
        return {key: value for key, value in place.items() if value}

    def _words(self, heading: str) -> list[str]:
        """The priorities that need points."""
        words = [] if column_name(heading) in self.content.stored else words_in(self.cells(heading))
        return [] if all(word.lower() in ANSWERS for word in words) else words


def guess_sources(folder: Path) -> tuple[dict[str, dict[str, Any]], list[str]]:
    """For each table that was found, the keys that name it. And a line for each file that was not used."""
    candidates, unused = [], []
    for path in data_files(folder):
        try:
            for sheet in workbooks.sheet_names(path) if is_workbook(path) else [None]:
                candidates.append(
                    each := Candidate(path, sheet, read_sheet(path, sheet, _COMMON, max(MOST_ROWS.values())))
                )
                if each.content.frame.columns.is_unique:
                    without_label_rows(each.content, each.heading("student") or each.heading("school") or "")
        except InputError as error:
            unused.append(f"Not used: {error}")
    for candidate in candidates:
        _find_ids(candidate, candidates)
    chosen = {}
    for table in LAYOUTS:
        named = [each for each in candidates if each.title == table]
        fitting = [each for each in candidates if table in each.tables]
        fitting.sort(key=lambda each: (len(each.tables), not re.search(_TITLES.get(table, table), each.title)))
        if found := named or [each for each in fitting if each.title not in LAYOUTS or len(each.tables) > 1]:
            chosen[table] = found[0]
    unused += [
        f"Not used: {each.path.name}{f', sheet {each.sheet}' if each.sheet else ''}, with {some(each.headings, 8)}"
        for each in candidates
        if each not in chosen.values()
    ]
    return {table: candidate.source(table) for table, candidate in chosen.items()}, unused


def _find_ids(lists: Candidate, candidates: list[Candidate]) -> None:
    """Ids under headings in any language: a column of ranked lists that is the key of another table.

    It names the students if its values have lists: each starts at the top, and has no rank twice.
    """
    if not (rank := lists.heading("rank")) or as_numbers(lists.cells(rank))[1].any():
        return
    for heading in (each for each in lists.headings if each != rank):
        own = lists.cells(heading)
        entries = pd.DataFrame({"id": own, "rank": pd.to_numeric(lists.cells(rank), errors="coerce")}).dropna()
        starts_at_top = (entries.groupby("id")["rank"].min() == entries["rank"].min()).mean() > 0.9
        has_lists = starts_at_top and not entries.duplicated().any()
        kind = "student" if has_lists and lists.heading("student") in (None, heading) else "school"
        if lists.heading(kind) not in (None, heading):
            continue
        for other in candidates:
            if other is not lists and heading in other.headings and not other.heading(kind):
                keys = other.cells(heading)
                if keys.is_unique and own.isin(keys).mean() > 0.9:
                    lists.ids[kind] = other.ids[kind] = heading
