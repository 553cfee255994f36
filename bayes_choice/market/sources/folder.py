"""Read every table of a market folder."""

from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._support.opening import read_toml
from ...errors import InputError, collecting, note, refuse, some
from ..cells import as_text, column_name, without_point_zero
from ..limits import MOST_ROWS
from ..roster import Roster
from ..rules import Rules
from ..schema import LAYOUTS, REQUIRED_TABLES
from ..table import with_clean_header
from . import labels, workbooks
from .entries import as_entries
from .formats import SUFFIXES, UNSUPPORTED, format_of, is_workbook
from .headings import may_be_choice
from .ids import ID_COLUMNS, mend_ids
from .locate import Place, data_files, locate, place_in
from .mapping import TableSource
from .shaping import shaped
from .sheet import Sheet
from .sheets import read_sheet
from .strays import stray_rows

RULES_FILE = "market.toml"


@dataclass
class FolderContents:
    frames: dict[str, pd.DataFrame] = field(default_factory=dict)
    rules: dict[str, Any] | None = None
    sources: dict[str, TableSource] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)  # the folder's other tables

    def add(self, table: str, sheet: Sheet) -> None:
        sheet.frame.attrs["source"] = sheet.name
        self.frames[table] = sheet.frame
        self.notes += [line for line in sheet.notes if line not in self.notes]
        self.faults += sheet.faults


def read_folder(path: Path, *, stored: bool = False, rules: dict[str, Any] | None = None) -> FolderContents:
    """`path` is a folder, or a workbook or a TOML file in one. `rules` stand in for what that file says.

    Every row of a `stored` market was once accepted, so none is doubted now.
    """
    if not (path.is_dir() or (path.is_file() and (is_workbook(path) or path.suffix == ".toml"))):
        if path.is_file():
            format_of(path)  # a damaged file has a better reason
        raise InputError(f"{path} is not a folder or a workbook; a market is a folder with schools.csv in it")
    folder, reading = path if path.is_dir() else path.parent, FolderContents(rules=rules)
    spellings = [file for file in data_files(folder, (".toml",)) if file.name.lower() == RULES_FILE]
    stated = path if path.suffix == ".toml" and path.is_file() else [folder / RULES_FILE, *spellings][-1]
    if stated.exists() and rules is None:
        reading.rules = read_toml(stated)  # it says how to read the tables, so nothing can be checked without it
    sources, exact_ids = _mapping(reading)
    reading.sources = sources
    files = [path] if is_workbook(path) else data_files(folder, SUFFIXES + UNSUPPORTED)
    places = _places(folder, files, sources, reading.faults)
    _account_for_files(reading, folder, files, places)
    reading.files.insert(0, stated)

    sheets = {}
    for table, place in places.items():
        with collecting(reading.faults):
            headings = list(chain(*LAYOUTS[table]))
            sheets[table] = shaped(folder, place, sources[table], headings, MOST_ROWS[table], exact=stored or exact_ids)
    _interpret(reading, sheets, places)
    if not exact_ids:
        with collecting(reading.faults):
            reading.notes += mend_ids(reading.frames)
    if "students" in sources and sources["students"].applicants_only:
        _keep_applicants(reading, has_roster="students" in places)
    if "applications" in reading.frames and not stored:
        _doubt_rows(reading, exact=exact_ids)
    return reading


def _doubt_rows(reading: FolderContents, *, exact: bool) -> None:
    strays = stray_rows(reading.frames)
    if exact:
        reading.notes += [f"{stray.doubt}. It is kept, as exact_ids asks." for stray in strays]
        return
    remedy = f"delete it. If it is right, put exact_ids = true at the top of {RULES_FILE}"
    reading.faults += [f"{stray.doubt}; {remedy}" for stray in strays]
    for table in {stray.table for stray in strays}:  # their cells would only add more faults
        is_stray = np.any([stray.rows for stray in strays if stray.table == table], axis=0)
        reading.frames[table] = reading.frames[table][~is_stray]


def _account_for_files(reading: FolderContents, folder: Path, files: list[Path], places: dict[str, Place]) -> None:
    used = list(places.values())
    for lookup in (lookup for source in reading.sources.values() for lookup in source.lookups):
        with suppress(InputError):  # the lookup itself says so
            used.append(place_in(folder / lookup.file, "lookup", lookup.sheet))
    reading.files = [file for file, _ in used]
    reading.unread = [file.name for file in files if file not in reading.files]
    for book in dict.fromkeys(file for file, title in used if title is not None):
        reading.unread += [
            f"{book.name}, sheet {title}" for title in workbooks.sheet_names(book) if (book, title) not in used
        ]


def _interpret(reading: FolderContents, sheets: dict[str, Sheet], places: dict[str, Place]) -> None:
    """What needs the schools: which cells are theirs, and so which columns are choices."""
    if "schools" in sheets and sheets["schools"].stored and "applications" in sheets:
        lists = sheets["applications"].frame
        cited = {
            cell for name in _school_columns(lists, reading.sources["applications"]) for cell in as_text(lists[name])
        }
        labels.roster_by_number(sheets["schools"], cited)
    schools = _unmended_roster(sheets["schools"].frame if "schools" in sheets else pd.DataFrame())
    choices: list[str] = []
    for table, sheet in sheets.items():
        if table != "schools":
            labels.schools_by_number(sheet, _school_columns(sheet.frame, reading.sources[table]), schools)
        labels.say_labels(sheet)
        with collecting(reading.faults):
            if "rank" in LAYOUTS[table][1]:
                columns, used = list(sheet.frame), as_entries(sheet, reading.sources[table].choices, schools)
                if places[table] == places.get("students"):
                    choices += used
                else:
                    _say_unread(sheet, columns, used)
            reading.add(table, sheet)
    if "students" in reading.frames:
        reading.frames["students"] = reading.frames["students"].drop(columns=choices, errors="ignore")


def _school_columns(frame: pd.DataFrame, source: TableSource) -> list[str]:
    named = [*ID_COLUMNS["school"], *map(column_name, source.choices)]
    return [name for name in frame if name in named or may_be_choice(name)]


def _unmended_roster(schools: pd.DataFrame) -> Roster:
    """Before the ids are mended, a list may spell one with its `.0` or without."""
    if "school" not in schools:
        return Roster([])
    ids = as_text(schools["school"])
    mended = without_point_zero(ids)
    return Roster.of_schools(schools.assign(school=ids if mended.str.contains(r"[0-9][.,][0-9]").any() else mended))


def _say_unread(sheet: Sheet, columns: list[str], choices: list[str]) -> None:
    if choices and (unread := [name for name in columns if name not in (*choices, "student")]):
        sheet.say(f"the column {', '.join(unread)} is not read")


def _mapping(reading: FolderContents) -> tuple[dict[str, TableSource], bool]:
    """Take the keys that are no rules out of the rules."""
    document, sources = {} if reading.rules is None else reading.rules, {}
    for table in LAYOUTS:
        with collecting(reading.faults):
            if not isinstance(stated := document.pop(table, {}), dict):
                raise InputError(f"{RULES_FILE}: {table} must be a table, as in [{table}] with file = '...' below it")
            if astray := [key for key in stated if key in (*Rules.model_fields, "exact_ids")]:
                raise InputError(f"{RULES_FILE}: {some(astray)} is under [{table}]; move it above the first [section]")
            sources[table] = source = TableSource.from_table(stated, f"{RULES_FILE}, [{table}]")
            if (source.applicants_only and table != "students") or (source.choices and "rank" not in LAYOUTS[table][1]):
                raise InputError(f"{RULES_FILE}, [{table}]: applicants_only is for students, and choices for lists")
    if not isinstance(exact_ids := document.pop("exact_ids", False), bool):
        reading.faults.append(f"{RULES_FILE}: exact_ids must be true or false")
    return sources, bool(exact_ids)


def _places(folder: Path, files: list[Path], sources: dict[str, TableSource], faults: list[str]) -> dict[str, Place]:
    places: dict[str, Place] = {}
    for table, source in sources.items():
        with collecting(faults):
            # An optional table is sought only in the workbooks that hold the others.
            search = table in REQUIRED_TABLES or any(sheet for _, sheet in places.values())
            if place := locate(folder, files, table, source, search=search):
                places[table] = place
            elif (table in REQUIRED_TABLES or source != TableSource()) and not source.applicants_only:
                raise InputError(
                    f"{folder / table}.csv: No such file, nor one of that name in another format, nor such a sheet. "
                    f"Name yours as file under [{table}] in {RULES_FILE}; `bayes-choice init` drafts that"
                )
    return places


def _keep_applicants(reading: FolderContents, *, has_roster: bool) -> None:
    if "student" not in (lists := reading.frames.get("applications", pd.DataFrame())):
        return
    applicants = as_text(lists["student"])
    if not has_roster:
        reading.frames["students"] = applicants.drop_duplicates().to_frame()
    elif "student" in (students := reading.frames.get("students", pd.DataFrame())):
        reading.frames["students"] = kept = students[as_text(students["student"]).isin(applicants)]
        reading.notes.append(f"{students.attrs['source']}: {len(kept):,} of {len(students):,} students are applicants.")


def read_frames(frames: dict[str, pd.DataFrame], schools: Roster) -> FolderContents:
    """Lists in DataFrames can have any layout that a file can."""
    reading = FolderContents(frames=dict(frames))
    for table, frame in frames.items():
        if table in ("applications", "survey", "lists") and isinstance(frame, pd.DataFrame):
            del reading.frames[table]
            with collecting(reading.faults):
                name = frame.attrs.get("source", table)
                sheet = Sheet(name, with_clean_header(name, frame, []))
                columns, choices = list(sheet.frame), as_entries(sheet, [], schools)
                _say_unread(sheet, columns, choices)
                reading.add(table, sheet)
    return reading


def read_table_file(path: Path, table: str) -> pd.DataFrame:
    """A file that holds one of a market's tables, with our headings."""
    reading, headings = FolderContents(), list(chain(*LAYOUTS[table]))
    if not path.is_file():
        raise InputError(f"{path}: No such file")
    sheet = shaped(path.parent, place_in(path, table, None), TableSource(), headings, MOST_ROWS[table])
    labels.say_labels(sheet)
    reading.add(table, sheet)
    refuse(reading.faults)
    for message in reading.notes + mend_ids(reading.frames):
        note(message)
    return reading.frames[table]


def read_lists_file(path: Path, schools: Roster, mapping: TableSource) -> FolderContents:
    """A file that is laid out like the applications, with the headings of their `mapping` or else with ours."""
    reading, place = FolderContents(), place_in(path, "applications", None)
    ours, most_rows = ["student", "rank", "school"], MOST_ROWS["applications"]
    source = TableSource(columns=mapping.columns, choices=mapping.choices)
    if theirs := {column_name(heading) for heading in (*source.columns.values(), *source.choices)}:
        header = set(map(column_name, read_sheet(*place, {*ours, *theirs}, most_rows).frame))
        if "student" in header and not theirs <= header:
            source = TableSource()
    sheet = shaped(path.parent, place, source, ours, most_rows)
    labels.schools_by_number(sheet, _school_columns(sheet.frame, source), schools)
    _say_unread(sheet, list(sheet.frame), as_entries(sheet, source.choices, schools))
    reading.add("lists", sheet)
    return reading
