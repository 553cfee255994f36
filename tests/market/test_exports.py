"""What spreadsheets, Stata and databases put in their files besides the table."""

import csv
import re
import zipfile
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import xlwt

import bayes_choice as bc
from bayes_choice import cli
from bayes_choice.market.sources import typed
from tests.helpers import faults_of, small_market
from tests.market.forms import NAMES, TABLES, save_ods, save_xls

OWN = '[pairs]\nfile = "own.{}"\n'.format


def save_xlsx(rows, path, merged=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(path)


def edit_archive(path, edit):
    with zipfile.ZipFile(path) as old:
        parts = {name: old.read(name) for name in old.namelist()}
    with zipfile.ZipFile(path, "w") as new:
        for name, data in parts.items():
            new.writestr(name, edit(data))


def priorities(market):
    return market.pairs["priority"].fillna(-1).tolist()


def test_merged_cells_show_their_value_in_every_row(read, tmp_path):
    rows = [["Round 1"], ["student", "school", "priority"], [1, 413, 2], [None, 420], [2, 413]]
    save_xlsx(rows, tmp_path / "own.xlsx", ["A1:C1", "A3:A4", "C3:C4"])
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet")
    for cells, value in {(0, 0, 0, 0): "student", (0, 0, 1, 1): "school", (0, 0, 2, 2): "priority"}.items():
        sheet.write_merge(*cells, value)
    for cells, value in {(1, 2, 0, 0): 1, (1, 2, 2, 2): 2, (1, 1, 1, 1): 413, (2, 2, 1, 1): 420}.items():
        sheet.write_merge(*cells, value)
    sheet.write(3, 0, 2)
    sheet.write(3, 1, 413)
    book.save(tmp_path / "own.xls")
    for suffix in ("xlsx", "xls"):
        market = read(mapping=OWN(suffix))
        assert (list(market.pairs["student"]), priorities(market)) == (["1", "1", "2"], [2, 2, -1])
        assert "merged cells give their value" in market.notes[-1]


def test_a_two_row_header_and_a_legend(read, tmp_path):
    rows = [["student", "Choices"], [None, "1st", "2nd"], [1, 420, 413, None, "Legend"], [None] * 4 + ["1st is best"]]
    save_xlsx(rows, tmp_path / "own.xlsx", ["A1:A2", "B1:C1", "E4:F4"])
    market = read(mapping='[applications]\nfile = "own.xlsx"')
    assert list(market.applications["school"]) == ["420", "413"]
    assert "left out ('Legend', '1st is best')" in str(bc.check(market))


def test_merged_cells_that_could_mean_two_things_are_refused(read, tmp_path):
    save_xlsx([["student", "school", "priority", "distance"], [1, 413, 2]], tmp_path / "own.xlsx", ["C2:D2"])
    assert "merged across columns in 1 range (C2:D2)" in faults_of(read, mapping=OWN("xlsx"))
    save_xlsx([["school", "Seats"], [413, 20], [420], [435, 1]], tmp_path / "own.xlsx", ["B2:B3"])
    mapping = '[schools]\nfile = "own.xlsx"\ncolumns = { capacity = "Seats" }'
    assert "B2:B3 could be the seats of each row or of all together" in faults_of(read, mapping=mapping)


def test_a_writers_placeholder_is_not_a_value(read, tmp_path):
    def save(*values):
        """As XlsxWriter does: with a value for each formula, and a request to calculate them all on loading."""
        rows = [["=TODAY()"], ["student", "school", "priority"], [1, 413, "=A3-1"], [2, 413, "=A4-1"]]
        save_xlsx(rows, tmp_path / "own.xlsx")
        stored = (b"<v>%d</v>" % value for value in (0, *values))
        edit_archive(tmp_path / "own.xlsx", lambda data: re.sub(rb"<v ?/>|<v></v>", lambda _: next(stored), data))

    save(0, 0)
    assert "C3: its formula has only a placeholder" in faults_of(read, mapping=OWN("xlsx"))
    assert "priority" not in read(mapping=OWN("xlsx") + 'ignore = ["priority"]').pairs
    save(0, 1)
    assert priorities(read(mapping=OWN("xlsx"))) == [0, 1]
    save_xls([["student", "school", "priority"], [1, 413, xlwt.Formula("2*A2")]], tmp_path / "own.xls")
    assert "C2: its formula has no stored value" in faults_of(read, mapping=OWN("xls"))


def test_ods_as_libreoffice_writes_it(read, tmp_path):
    def number(value, shown="", more=""):
        start = f'<table:table-cell office:value-type="float" office:value="{value}" {more}>'
        return f"{start}<text:p>{shown or value}</text:p></table:table-cell>"

    def save(*rows):
        save_ods([["student", "x", "y", "born"], ["007", 1, 1, date(2018, 1, 2)]], tmp_path / "own.ods")
        blank = '<table:table-cell table:number-columns-repeated="16000"/>'
        more = "".join(f"<table:table-row>{row}{blank}</table:table-row>" for row in rows)
        more += f'<table:table-row table:number-rows-repeated="1048000">{blank}</table:table-row></table:table>'
        edit_archive(tmp_path / "own.ods", lambda data: data.replace(b"</table:table>", more.encode()))

    options = {"mapping": '[students]\nfile = "own.ods"', "applications": "student,choices", "pairs": "student,school"}
    save(
        number(8, "008") + number(2.25, "2.3", 'table:number-columns-repeated="2"'),
        number(9) + number(5, more='table:number-rows-spanned="2"') + number(1),
        number(10) + "<table:covered-table-cell/>" + number(4, more='table:formula="of:=2*2"'),
    )
    assert read(**options).students.to_numpy().tolist() == [
        ["007", 1, 1, "2018-01-02 00:00:00"],
        ["008", 2.25, 2.25, ""],
        ["9", 5, 1, ""],
        ["10", 5, 4, ""],
    ]
    link = '<text:p>A<text:s/><text:a xlink:href="#x">link</text:a>ed id</text:p>'
    save(f'<table:table-cell office:value-type="string">{link}</table:table-cell>' + number(1) * 2)
    assert "A linked id" in read(**options).student_ids
    save(number(8, more='table:number-rows-spanned="5" table:number-columns-spanned="0"'))  # as pandas writes it
    assert "the merged cells at A3 are not valid" in faults_of(read, **options)
    save(number(8) + '<table:table-cell table:formula="of:=2*2"/>')
    assert "B3: its formula has no stored value" in faults_of(read, **options)


def test_a_web_page_named_xls_is_refused_as_one(read, tmp_path):
    (tmp_path / "own.xls").write_text("<html><table><tr><td>student</td></tr></table></html>")
    assert "own.xls is a web page" in faults_of(read, mapping=OWN("xls"))


def test_parquet_columns_that_hold_no_text_are_named_and_left_out(read, tmp_path):
    odd = {"shape": [b"\x01\xbc", b"\x00"], "address": [{"zip": 1}, None], "ring": [[[1.0, 2.0]], []]}
    odd["ring"] = pd.array(odd["ring"], dtype=pd.ArrowDtype(pa.list_(pa.list_(pa.float64()))))
    TABLES["pairs"].assign(**odd, code=[b"K", b"L"]).to_parquet(tmp_path / "own.parquet")
    market = read(mapping=OWN("parquet") + 'ignore = ["ring"]')
    assert list(market.pairs) == [*TABLES["pairs"], "code"]
    for said in ("shape holds binary data", "address holds nested data", "ignore leaves out the column ring"):
        assert said in str(bc.check(market))
    assert "'distance' holds binary data" in faults_of(
        read, mapping=OWN("parquet") + 'columns = { distance = "shape" }'
    )


def test_a_cell_can_be_longer_than_pythons_limit(read):
    limit, outline = csv.field_size_limit(), "-122.4 37.7, " * 100_000 + "0"
    market = read(schools=f'school,outline\n413,"{outline}"\n420,\n435,\n')
    assert market.schools["outline"][0] == outline
    assert csv.field_size_limit() == limit


WORDS = "student,school,priority\n1,413,Sibling\n1,420,walk  ZONE\n2,413,Walk zone\n2,420,0.5\n4,413,N/A\n"


def test_words_get_their_points_from_the_user(read):
    with pytest.raises(bc.InputError) as error:
        read(pairs=WORDS)
    (fault,) = error.value.faults
    assert 'points = { "Sibling" = "?", "Walk zone" = "?" }' in fault
    assert '{ "Sibling" = "?" }' in faults_of(read, pairs=WORDS, mapping="[pairs.points]\n'Walk zone' = 1")
    assert priorities(read(pairs=WORDS, mapping="[pairs.points]\nsibling = 4\n'Walk zone' = 1.5")) == [
        4,
        1.5,
        1.5,
        0.5,
        -1,
    ]


def test_init_drafts_the_points_and_never_guesses_them(read, tmp_path):
    faults_of(read, pairs=WORDS)
    (rules := tmp_path / "market.toml").unlink()
    assert cli.main(["init", str(tmp_path)]) == 0
    assert (tmp_path / "model.toml").exists()
    assert "'Sibling', 'Walk zone' has no points yet" in faults_of(bc.Market.read, tmp_path)
    rules.write_text(rules.read_text().replace('"?"', "2", 1).replace('"?"', "1"))
    assert priorities(bc.Market.read(tmp_path)) == [2, 1, 1, 0.5, -1]


def test_statas_labelled_numbers(read, tmp_path):
    frame = pd.DataFrame(
        {
            "student": [1, 1, 2],
            "school": [413, 420, 435],
            "points": [3, 2, 1],
            "route": [1, 2, 3],
            "eligible": [1, 1, 0],
        }
    )
    labels = {
        "points": {1: "Walk zone", 2: "Sibling", 3: "Sibling"},
        "route": {1: "Bus", 2: "Other", 3: "Other"},
        "school": {413: "Lincoln", 420: "Lincoln", 435: "Cedar"},
        "eligible": {0: "Barred", 1: "Open"},
    }
    frame.to_stata(tmp_path / "own.dta", write_index=False, version=118, value_labels=labels)
    mapping = OWN("dta") + 'columns = { priority = "points" }\n'
    market = read(mapping=mapping)
    assert market.pairs[["school", "priority", "route", "eligible"]].to_numpy().tolist() == [
        ["413", 3, "Bus", True],
        ["420", 2, "Other", True],
        ["435", 1, "Other", False],
    ]
    assert "several numbers have the label 'Other'" in str(bc.check(market))
    assert priorities(read(mapping=mapping + "points = { Sibling = 9, 'Walk zone' = 5 }")) == [9, 9, 5]


@pytest.mark.parametrize(
    ("numbers", "labels", "expected"),
    [
        ([4, 0], {0: "No", 4: "Yes"}, [4, 0]),
        ([1, 2], {1: "Yes", 2: "No"}, [1, 0]),
        ([1, 2], {1: "Yes", 2: "Yes"}, [1, 2]),
        ([1, 2], {1: "None"}, [1, 2]),
        ([1, 2], {1: "10", 2: "5"}, [10, 5]),
    ],
)
def test_labels_that_look_like_amounts(read, tmp_path, numbers, labels, expected):
    frame = TABLES["pairs"].assign(priority=numbers)
    frame.to_stata(tmp_path / "own.dta", write_index=False, value_labels={"priority": labels})
    (tmp_path / "own.dta").rename(tmp_path / "own.csv")
    assert priorities(read(mapping=OWN("csv"))) == expected


def test_numbers_that_stata_made_up_are_not_ids(read, tmp_path):
    """`encode` numbers Álamo 3 and Cedar 2, which here are other schools' ids."""
    schools = "school,name\n1,Álamo\n2,Birch\n3,Cedar\n"
    frame = pd.DataFrame({"student": [1, 1, 1], "rank": [1, 2, 3], "school": [3, 2, 1]})
    frame.to_stata(
        tmp_path / "own.dta",
        write_index=False,
        version=118,
        value_labels={"school": {1: "Birch", 2: "Cedar", 3: "Álamo"}},
    )
    market = read(
        mapping='[applications]\nfile = "own.dta"', schools=schools, students="student\n1", pairs="student,school"
    )
    assert list(market.applications["school"]) == ["1", "3", "2"]


def test_labelled_schools_are_known_by_the_numbers_that_lists_use(read, tmp_path):
    TABLES["schools"][["school"]].to_stata(
        tmp_path / "own.dta", write_index=False, version=118, value_labels={"school": NAMES}
    )
    assert read(mapping='[schools]\nfile = "own.dta"').schools.to_numpy().tolist() == [
        [str(id_), name] for id_, name in NAMES.items()
    ]


def test_a_stata_file_with_too_many_columns_is_not_read_first(read, tmp_path, monkeypatch):
    pd.DataFrame(np.zeros((1, 9))).add_prefix("v").to_stata(tmp_path / "own.dta", write_index=False)
    monkeypatch.setattr(typed, "MOST_COLUMNS", 8)
    monkeypatch.delattr(pd.io.stata.StataReader, "read")
    assert "more than the limit of 8 columns" in faults_of(read, mapping=OWN("dta"))


@pytest.mark.parametrize("name", ["District Total", "Total seats", "All schools", "Total (30)", "Yhteensä", "999"])
def test_a_total_is_refused_whatever_it_is_called(read, name):
    rows = "413,5\n420,7\n435,18\n"
    for text, row in ((f"{rows}{name},30\n", 5), (f"{name},30\n{rows}", 2)):
        assert f"row {row} (school {name}): this looks like a total" in faults_of(
            read, schools="school,capacity\n" + text
        )


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        (
            {"schools": "school,capacity\n413,5\n420,7\nNorth,12\n435,1\n440,2\nSouth,3\nBoth,15"},
            "(school North, South, Both)",
        ),
        (
            {"schools": "school,name,capacity\n413,A,5\n420,B,7\n435,C,1\n0,Total of all grades,99"},
            "(school 0): this looks",
        ),
        ({"students": "student,low_income\n1,1\n2,0\n4,1\nEveryone,2"}, "(student Everyone): this looks like a total"),
        ({"students": "student,low_income\nClave,Beca\n1,1\n2,0\n4,1"}, "looks like a second header row"),
        (
            {"schools": "school,capacity\n413,5\n420,7\n435,1\nCity,13\nTypical,4"},
            "(school City): this looks like a total",
        ),
        ({"schools": "school,capacity\nNorth,12\n413,5\n420,7\n435,1"}, "(school North): this looks like a total"),
        ({"students": "student,lottery,lunch\n1,1,1\n2,2,0\n4,3,1\n99,6,2"}, "(student 99): this looks like a total"),
        ({"students": "student,lottery\nSSID,\n1,1\n2,2\n4,3"}, "(student SSID): this looks like a second header"),
        ({"applications": "student,Choice 1,Choice 2\n1,413,\nCitywide,30,28"}, "row 3 (student Citywide): this looks"),
        ({"students": "student\n1\n2\n4\n3 students"}, "(student 3 students): this looks like a total"),
    ],
)
def test_other_rows_that_are_nobody(read, files, expected):
    with pytest.raises(bc.InputError) as error:
        read(**files)
    (fault,) = error.value.faults
    assert expected in fault


def test_a_real_row_that_adds_up_is_kept(read, tmp_path):
    assert read(schools="school,capacity\n413,5\n420,7\n435,12\n").shape == (4, 3)  # lists name it
    assert read(students="student,lottery\n1,1\n2,2\n4,3\n5,6\n").shape == (4, 3)
    unlisted = {"schools": "school,capacity\n413,5\n420,7\n435,1\n440,13\n", "mapping": "exact_ids = true"}
    assert "(school 440): this looks like a total" in str(bc.check(read(**unlisted)))
    market = small_market({"A": 1, "B": 1, "C": 2}, {"x": ["A"]})
    market.write(tmp_path / "written")
    assert bc.Market.read(tmp_path / "written").digests() == market.digests()


@pytest.mark.parametrize(
    "files",
    [
        {"students": "student,grade\nID-001,K\nID-002,K\n1,1\n2,1\n4,1"},
        {"students": "student,low_income\n1,0\n2,0\n4,0\nMei Sum,1"},
        {"schools": "school,name,capacity\n413,A,1\n420,B,2\n435,C,4\n440,Total Learning Academy,9"},
    ],
)
def test_real_rows_are_not_doubted_for_a_word(read, files):
    ((table, text),) = files.items()
    assert len(getattr(read(**files), table)) == text.count("\n")


def test_a_row_of_units_and_a_sheet_of_notes_are_passed_over(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Simulated"])
    sheet = book.create_sheet("Data")
    for row in [["student", "school", "distance"], [None, None, "km"], [1, 413, 2.5]]:
        sheet.append(row)
    book.save(tmp_path / "own.xlsx")
    assert read(mapping=OWN("xlsx")).pairs["distance"].tolist() == [2.5]


def test_init_does_not_take_a_near_miss_for_a_column(tmp_path):
    files = {
        "sites": "School ID,School,Seats Filled,Seats Available\n1,Oak,0,2\n2,Elm,1,3",
        "enrollment": "Student ID,School,Assignment Round,Assigned School\n7,Pine,1,2",
        "requests": "Student ID,Rank,School Name,Priority\n7,1,Elm,S\n7,2,Oak,0",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
    assert cli.main(["init", str(tmp_path)]) == 0
    rules = tmp_path / "market.toml"
    rules.write_text(rules.read_text().replace('"?"', "5"))
    market = bc.Market.read(tmp_path)
    assert (list(market.capacity), list(market.applications["school"]), market.students["assigned"][0]) == (
        [2, 3],
        ["2", "1"],
        "2",
    )
    assert priorities(market) == [0, 5]


def test_qualtrics_two_rows_of_labels_are_passed_over(read):
    labels = 'Your student ID,Your first choice\n"{""ImportId"":""QID1""}","{""ImportId"":""QID2""}"\n'
    market = read(
        applications=f"Q1,Q2\n{labels}1,420\n2,413\n",
        mapping='[applications]\ncolumns = { student = "Q1" }\nchoices = ["Q2"]',
    )
    assert list(market.applications["school"]) == ["420", "413"]


def test_check_names_all_that_is_left_out(read):
    extras = [f"extra_{letter}" for letter in "abcdefgh"]
    lists = ",".join(["student,Choice 1", *extras]) + "\n1,413" + "," * 8 + "\n77," + "," * 8
    said = str(bc.check(read(applications=lists, survey="student,rank,school,remark\n1,1,413,x")))
    assert all(text in said for text in [*extras, "no choice in 1 row (student 77)", "not used: remark"])


def test_check_names_the_sheets_that_were_not_read(read):
    assert "district.xlsx, sheet Read me" in str(bc.check(read("workbook")))


def test_init_finds_ids_under_headings_that_it_does_not_know(tmp_path):
    headings = {"student": "RUN", "school": "CARRERA", "rank": "PREF", "capacity": "SEATS"}
    for table, name in {"schools": "carreras", "students": "puntajes", "applications": "postulaciones"}.items():
        TABLES[table].rename(columns=headings).to_csv(tmp_path / f"{name}.csv", index=False)
    assert cli.main(["init", str(tmp_path)]) == 0
    market = bc.Market.read(tmp_path)
    assert list(market.applications["school"]) == list(TABLES["applications"]["school"].astype(str))
    assert "only some of those who compete" in str(bc.check(market))
