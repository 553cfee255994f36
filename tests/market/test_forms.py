import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayes_choice as bc
from bayes_choice import cli
from tests.helpers import faults_of, small_market
from tests.market.forms import CLEAN, FORMS, TABLES, wide


def assert_clean(market):
    for name in ("schools", "students", "pairs"):
        pd.testing.assert_frame_equal(getattr(market, name), getattr(CLEAN, name), check_exact=True, check_like=True)
    np.testing.assert_array_equal(market.lists, CLEAN.lists)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_market(read, form):
    assert_clean(read(form))


@pytest.mark.parametrize(
    ("form", "said"),
    [
        ("semicolons and decimal commas", "a decimal comma in lat (37,783 is 37.783)"),
        ("windows-1252", "read as Windows-1252"),
        ("titles and blank rows", "the header is row 4"),
        ("Y and N", "in low_income, yes is read as 1"),
        ("NULL", "in score, NULL is read as blank (1 row)"),
        ("ids as floats", "413.0 is read as 413"),
        ("wide", "2 columns, from choice_1 to choice_2"),
        ("wide with gaps", "gaps in the ranks"),
    ],
)
def test_check_says_what_it_interpreted(read, form, said):
    assert said in str(bc.check(read(form)))


def test_clean_files_need_no_interpretation(read):
    assert read().notes == []
    assert "not read: 1 (pair.csv)" in str(bc.check(read(pair="student,school\n")))


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"applications": "student,rank,school\n1,1,413\n1,1,420\n"}, "ranks cannot be tied"),
        ({"applications": "student,rank,school\n001,1,413\n"}, "they have '1', so leading zeros"),
        ({"students": "student\n1\n2\n4\n007\n7\n"}, "007 beside 7 is ambiguous"),
        ({"students": "student\n1\n2\n4\n1.23457E+11\n"}, "has lost digits"),
        ({"students": "student\n1\n2\n4\nNULL\n"}, "student is blank"),
        ({"schools": "school;capacity\n413;1.000\n420;2\n435;1\n"}, "'1.000' could have a decimal mark or"),
        ({"schools": 'school,capacity\n413,"1,000"\n420,2\n435,1\n'}, "'1,000' could have a decimal mark or"),
        ({"applications": "student,413,420,435\n1,2,,1\n"}, "its cells may be ranks"),
        ({"applications": "student,413,420,435\n1,1,1,0.5\n"}, "student 1 gives 1 to 2 schools"),
        ({"applications": "student,Choice 1,School 1\n1,413,420\n"}, "look like the same choice"),
        ({"applications": "student,Choice 1\n1,413\n\n2,999\n"}, "row 4 (student 2, school 999)"),
        ({"applications": "student,Choice 1\n1,413\n1,420\n"}, "row 2, 3: student 1 has more than one list"),
        ({"students": 'student,surname,age\n1,"Li,5\n2,Ng,5\n4,Wu",6\n'}, "row 2: an open quote takes in the next 2"),
        ({"Students": "student\n1\n"}, "could each hold the students"),
    ],
)
def test_what_is_ambiguous_is_refused_by_name(read, files, expected):
    assert expected in faults_of(read, **files)


def test_a_stated_mark_settles_a_number(read):
    schools = "school;capacity\n413;1.000\n420;2\n435;1\n"
    assert read(schools=schools, mapping='[schools]\ndecimal = ","').capacity[0] == 1000
    assert read(schools=schools, mapping='[schools]\ndecimal = "."').capacity[0] == 1


def test_excel_gives_what_it_shows(read, tmp_path):
    book = openpyxl.Workbook()
    for row in [["student"], [1], [2], [4], [7]]:
        book.active.append(row)
    book.active["A5"].number_format = "000"
    book.save(tmp_path / "roster.xlsx")
    assert "007" in read(mapping='[students]\nfile = "roster.xlsx"').student_ids
    book.active["A6"] = "=A5+1"
    book.save(tmp_path / "roster.xlsx")
    assert "A6: its formula has no stored value" in faults_of(read, mapping='[students]\nfile = "roster.xlsx"')


def district_files(folder):
    students = TABLES["students"].merge(wide("Choice {}".format)(TABLES["applications"]))
    students.rename(columns={"student": "Pupil No", "lottery": "Random number"}).to_excel(
        folder / "round 1.xlsx", index=False
    )
    TABLES["schools"].rename(columns={"school": "School Code", "capacity": "Seats"}).to_csv(
        folder / "sites.csv", index=False
    )
    TABLES["pairs"].to_parquet(folder / "priorities.parquet")


def test_init_drafts_files_that_work_and_replaces_none(tmp_path, capsys):
    district_files(tmp_path)
    assert cli.main(["init", str(tmp_path), "--mechanism", "boston"]) == 0
    assert_clean(bc.Market.read(tmp_path))
    demand = bc.Demand.read(tmp_path / "model.toml")
    assert (demand.behavior, demand.by_school, demand.numeraire) == ("strategic", "1 + low_income", None)
    (tmp_path / "model.toml").write_text("mine")
    assert cli.main(["init", str(tmp_path)]) == 0
    assert (tmp_path / "model.toml").read_text() == "mine"
    assert cli.main(["init", str(tmp_path), "--mechanism", "da"]) == 0
    assert "--mechanism was not used" in capsys.readouterr().out
    assert cli.main(["assign", str(tmp_path), "--out", str(tmp_path / "sites.csv")]) == 2
    assert "would replace an input" in capsys.readouterr().err


def test_a_mapping_names_its_own_mistakes(read):
    message = faults_of(read, mapping='[schools]\ncolumns = { capacity = "Seats" }\n[pairs]\nfiel = "x"')
    assert "schools.csv has no column 'Seats', which columns names" in message
    assert "[pairs]: unknown key 'fiel'; did you mean 'file'?" in message


@pytest.mark.parametrize(
    ("mapping", "expected"),
    [
        ('[schools]\nkeep = { school = "9*" }', "keep leaves no row, since school has only 413, 420, 435"),
        ('[pairs]\nlottery_wins = "low"', "lottery_wins is under [pairs]; move it above the first [section]"),
    ],
)
def test_a_misplaced_setting_is_named_as_the_cause(read, mapping, expected):
    assert expected in faults_of(read, mapping=mapping)


def test_other_lists_can_have_the_districts_headings_or_ours(read, tmp_path):
    market = read(applications="Pupil,Choice 1\n1,413\n", mapping='[applications]\ncolumns = { student = "Pupil" }')
    for heading in ("Pupil", "student"):
        (tmp_path / "other.csv").write_text(f"{heading},Choice 1\n2,420\n")
        assert market.checked_lists(tmp_path / "other.csv").to_numpy().tolist() == [["2", 1, "420"]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Pupil,Choice 1\n2,420\n2,413\n", "student 2 has more than one list"),
        ("student,Choice 1\n2,420\n2,413\n", "student 2 has more than one list"),
        ("Child,Choice 1\n2,420\n", "has no column 'Pupil'"),
    ],
)
def test_a_fault_in_other_lists_is_named_under_either_headings(read, tmp_path, text, expected):
    market = read(applications="Pupil,Choice 1\n1,413\n", mapping='[applications]\ncolumns = { student = "Pupil" }')
    (tmp_path / "other.csv").write_text(text)
    assert expected in faults_of(market.checked_lists, tmp_path / "other.csv")


def test_odd_ids_and_formulas_are_written_as_text_and_read_back(tmp_path):
    schools, students = ["=1+1", "'=x", "4.0", "-5"], ["007", "7", "@a", "+b"]
    market = small_market(dict.fromkeys(schools, 1), {a: [b] for a, b in zip(students, schools, strict=True)})
    market.write(tmp_path / "market")
    assert bc.Market.read(tmp_path / "market").digests() == market.digests()
    assert cli.main(["assign", str(tmp_path / "market"), "--out", str(tmp_path / "out.csv")]) == 0
    assert set((tmp_path / "out.csv").read_text().split()) == {
        "student,school",
        "007,'=1+1",
        "7,''=x",
        "'@a,4.0",
        "'+b,-5",
    }


def test_sizes_past_the_limits_are_refused(read):
    assert "limit of 2,000 rows" in faults_of(read, schools="school\n" + "".join(f"S{n}\n" for n in range(2001)))
    students = pd.DataFrame({"student": range(500_001)})
    assert "limit of 500,000 rows" in faults_of(CLEAN.replace, students=students)
