"""Read every table of a market folder."""

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import InputError, collecting, count, some
from ...opening import read_toml
from ..cells import as_text, column_name
from ..limits import MOST_ROWS
from ..rules import Rules
from ..schema import LAYOUTS, REQUIRED_TABLES
from .ids import mend_ids, without_point_zero
from .locate import Place, data_files, is_workbook, locate, place_in
from .mapping import Source
from .shaping import shaped
from .sheets import SUFFIXES, UNSUPPORTED, Sheet, read_sheet
from .wide import choice_columns, choice_number, refuse_grid, to_long

RULES_FILE = "market.toml"


@dataclass
class Reading:
    frames: dict[str, pd.DataFrame] = field(default_factory=dict)
    rules: dict[str, Any] | None = None
    sources: dict[str, Source] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)  # the folder's other tables

    def add(self, table: str, sheet: Sheet) -> None:
        sheet.frame.attrs["source"] = sheet.name
        self.frames[table] = sheet.frame
        self.notes += [line for line in sheet.notes if line not in self.notes]
        self.faults += sheet.faults


def read_folder(path: Path) -> Reading:
    """`path` is a folder, or a workbook or a TOML file in one."""
    if not (path.is_dir() or (path.is_file() and (is_workbook(path) or path.suffix == ".toml"))):
        raise InputError(f"{path} is not a folder or a workbook; a market is a folder with schools.csv in it")
    folder, reading = path if path.is_dir() else path.parent, Reading()
    spellings = [file for file in data_files(folder, (".toml",)) if file.name.lower() == RULES_FILE]
    stated = path if path.suffix == ".toml" and path.is_file() else [folder / RULES_FILE, *spellings][-1]
    if stated.exists():
        reading.rules = read_toml(stated)  # it says how to read the tables, so nothing can be checked without it
    sources, exact_ids = _mapping(reading)
    reading.sources = sources
    files = [path] if is_workbook(path) and path.is_file() else data_files(folder, SUFFIXES + UNSUPPORTED)
    places = _places(folder, files, sources, reading.faults)
    others = [folder / lookup.file for source in sources.values() for lookup in source.lookups]
    reading.files = [stated, *(file for file, _ in places.values()), *others]
    reading.unread = [file.name for file in files if file not in reading.files]

    for table, place in places.items():
        with collecting(reading.faults):
            keys, required = LAYOUTS[table]
            sheet = shaped(folder, place, sources[table], [*keys, *required], MOST_ROWS[table])
            if "rank" in required:
                schools = reading.frames.get("schools", pd.DataFrame()).get("school", pd.Series([], dtype=str))
                unused = as_entries(sheet, sources[table], set(without_point_zero(as_text(schools))))
                if unused and place != places.get("students"):
                    sheet.say(f"the column {some(unused)} is not read")
            elif table == "students" and place == places.get("applications"):
                named = [column_name(name) for name in sources["applications"].choices]
                choices = named or list(filter(choice_number, sheet.frame))
                sheet.frame = sheet.frame.drop(columns=choices, errors="ignore")
            reading.add(table, sheet)
    if not exact_ids:
        with collecting(reading.faults):
            reading.notes += mend_ids(reading.frames)
    if "students" in sources and sources["students"].applicants_only:
        _keep_applicants(reading, has_roster="students" in places)
    return reading


def _mapping(reading: Reading) -> tuple[dict[str, Source], bool]:
    """Take the keys that are no rules out of the rules."""
    document, sources = {} if reading.rules is None else reading.rules, {}
    for table in LAYOUTS:
        with collecting(reading.faults):
            if not isinstance(stated := document.pop(table, {}), dict):
                raise InputError(f"{RULES_FILE}: {table} must be a table, as in [{table}] with file = '...' below it")
            if astray := [key for key in stated if key in (*Rules.model_fields, "exact_ids")]:
                raise InputError(f"{RULES_FILE}: {some(astray)} is under [{table}]; move it above the first [section]")
            sources[table] = source = Source.from_table(stated, f"{RULES_FILE}, [{table}]")
            if (source.applicants_only and table != "students") or (source.choices and "rank" not in LAYOUTS[table][1]):
                raise InputError(f"{RULES_FILE}, [{table}]: applicants_only is for students, and choices for lists")
    if not isinstance(exact_ids := document.pop("exact_ids", False), bool):
        reading.faults.append(f"{RULES_FILE}: exact_ids must be true or false")
    return sources, bool(exact_ids)


def _places(folder: Path, files: list[Path], sources: dict[str, Source], faults: list[str]) -> dict[str, Place]:
    places: dict[str, Place] = {}
    for table, source in sources.items():
        with collecting(faults):
            # An optional table is sought only in the workbooks that hold the others.
            search = table in REQUIRED_TABLES or any(sheet for _, sheet in places.values())
            if place := locate(folder, files, table, source, search=search):
                places[table] = place
            elif (table in REQUIRED_TABLES or source != Source()) and not source.applicants_only:
                raise InputError(
                    f"{folder / table}.csv: No such file, nor one of that name in another format, nor such a sheet. "
                    f"Name yours as file under [{table}] in {RULES_FILE}; `bayes-choice init` drafts that"
                )
    return places


def as_entries(sheet: Sheet, source: Source, schools: Collection[str]) -> list[str]:
    """Give wide lists a row for each entry. Returns the columns that this leaves out."""
    frame = sheet.frame
    if "student" not in frame or ("rank" in frame and not source.choices):
        return []
    ranks = {column_name(name): rank for rank, name in enumerate(source.choices, 1)}
    if missing := [name for name in source.choices if column_name(name) not in frame]:
        raise InputError(f"{sheet.name} has no column {some(map(repr, missing))}, which choices names")
    if not ranks:
        refuse_grid(sheet.name, frame, schools)
        ranks = choice_columns(sheet.name, frame)
    if ranks:
        _refuse_second_forms(sheet)
        sheet.frame = to_long(frame, ranks, schools)
        first, last = min(ranks, key=ranks.__getitem__), max(ranks, key=ranks.__getitem__)
        sheet.say(f"{count(len(ranks), 'column')}, from {first} to {last}, are read as the choices in order")
    return [name for name in frame if ranks and name not in (*ranks, "student")]


def _refuse_second_forms(sheet: Sheet) -> None:
    ids = as_text(sheet.frame["student"])
    if len(twice := ids[ids.duplicated(keep=False) & (ids != "")]):
        raise InputError(
            f"{sheet.name}, row {some(twice.index, 10)}: student {some(twice.unique())} has more than one list; "
            "keep the one that counted"
        )


def _keep_applicants(reading: Reading, *, has_roster: bool) -> None:
    if "student" not in (lists := reading.frames.get("applications", pd.DataFrame())):
        return
    applicants = as_text(lists["student"])
    if not has_roster:
        reading.frames["students"] = applicants.drop_duplicates().to_frame()
    elif "student" in (students := reading.frames.get("students", pd.DataFrame())):
        reading.frames["students"] = kept = students[as_text(students["student"]).isin(applicants)]
        reading.notes.append(f"{students.attrs['source']}: {len(kept):,} of {len(students):,} students are applicants.")


def read_lists(path: Path, schools: Collection[str], mapping: Source) -> Reading:
    """A file that is laid out like the applications, with the headings of their `mapping` or else with ours."""
    reading, place = Reading(), place_in(path, "applications", None)
    ours, most_rows = ["student", "rank", "school"], MOST_ROWS["applications"]
    source = Source(columns=mapping.columns, choices=mapping.choices)
    if theirs := {column_name(heading) for heading in (*source.columns.values(), *source.choices)}:
        header = set(map(column_name, read_sheet(*place, {*ours, *theirs}, most_rows).frame))
        if "student" in header and not theirs <= header:
            source = Source()
    sheet = shaped(path.parent, place, source, ours, most_rows)
    as_entries(sheet, source, schools)
    reading.add("lists", sheet)
    return reading
