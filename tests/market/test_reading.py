import numpy as np
import pandas as pd
import pytest

import bayes_choice as bc
from tests.helpers import applications, faults_of, placed, small_market

FILES = {
    "schools.csv": "school,capacity,lat,lon\n007,1,37.77,-122.42\n8411_1310000133,2,34.05,-118.24\nNA,0,0,0\n",
    "students.csv": "student,lat,lon,lottery\n01,37.77,-122.42,2\n1,37.77,-122.42,1\n1e3,0,0,3\n",
    "applications.csv": "student,rank,school\n1,2,8411_1310000133\n01,1,007\n1,1,007\n",
    "market.toml": 'mechanism = "da"\nexact_ids = true\n',
}


@pytest.fixture
def read(tmp_path):
    def read(**changes):
        for name, text in (FILES | {key.replace("_", "."): value for key, value in changes.items()}).items():
            (tmp_path / name).unlink(missing_ok=True)
            if text is not None:
                (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return bc.Market.read(tmp_path)

    return read


def test_ids_come_back_as_they_went_in(read):
    market = read()
    assert placed(market) == {"01": "007", "1": "8411_1310000133", "1e3": ""}
    assert "NA" in market.school_ids


def test_distance_is_great_circle_unless_stated(read):
    assert read().distance[0, :2] == pytest.approx([0, 559], abs=1)  # San Francisco to Los Angeles
    assert read(pairs_csv="student,school,distance\n01,007,4\n").distance[0, :2] == pytest.approx([4, 559], abs=1)


def test_one_error_lists_every_fault_with_file_row_and_id(read):
    message = faults_of(
        read,
        schools_csv="school,capacity\n007,-1\n007,two\n",
        applications_csv="student,rank,school\n1,1,007\n9,1,007\n1,1,Z\n",
        pairs_csv="student,school,eligible\n01,007,perhaps\n",
        market_toml='mechanism = "da"\nlist_lenght = 2\n',
    )
    for expected in [
        "schools.csv, row 2 (school 007): capacity '-1' is below 0",
        "schools.csv, row 3 (school 007): capacity 'two' is not a number",
        "schools.csv, row 3 (school 007): this school appears more than once",
        "applications.csv, row 3 (student 9, school 007): student '9' is not in the students",
        "applications.csv, row 4 (student 1, school Z): school 'Z' is not in the schools",
        "applications.csv, row 4 (student 1, school Z): the student gives this rank more than once",
        "pairs.csv, row 2 (student 01, school 007): eligible 'perhaps'",
        "market.toml: unknown key 'list_lenght'; did you mean 'list_length'?",
    ]:
        assert expected in message


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"students_csv": None}, "students.csv: No such file"),
        ({"students_csv": "student\n01\n1\nTotal\n"}, "row 4 (student Total): this looks like"),
        ({"students_csv": "student,a\n01,1\n1,1\nSource: the district,\n"}, "total or footnote"),
        ({"market_toml": 'mechanism = "da"'}, "student 01 beside 1 is ambiguous"),
        ({"students_csv": ""}, "students.csv: the file is empty"),
        ({"students_csv": "id\n1\n"}, "the column 'student' is missing"),
        ({"students_csv": "student,a\n01,1\n1,1,1\n"}, "row 3 (starts with 1): 3 cells"),
        ({"students_csv": b"student\nJos\xc3\xa9\nJos\xe9\n"}, "row 3: the text is not all UTF-8"),
        ({"students_csv": "student,lottery\n01,1\n1,\n"}, "row 3 (student 1): lottery is blank"),
        ({"students_csv": "student,lat,lon\n01,122,37\n1,0,0\n"}, "lat '122' is above 90"),
        ({"students_csv": "student,type\n01,naive\n1,\n"}, "type 'naive' must be sincere"),
        ({"market_toml": 'mechanism = "da"\nlist_length = 1'}, "row 2 (student 1, school 8411_1310000133): the list"),
        ({"market_toml": "mechanism = boston"}, "market.toml: not valid TOML"),
    ],
)
def test_faults_name_their_cause(read, change, expected):
    assert expected in faults_of(read, **change)


def test_repeats_gaps_and_missing_rules_are_said(read):
    with pytest.warns(bc.Note) as notes:
        lists = "student,rank,school\n1,1,007\n1,2,007\n1,5,NA\n"
        market = read(market_toml=None, students_csv="student\n1\n", applications_csv=lists)
    assert list(market.school_ids[market.lists[0]]) == ["007", "NA"]
    assert [str(note.message).split()[1] for note in notes] == ["market.toml", "repeated", "list"]


def test_row_order_carries_no_meaning(market):
    tables = [
        table.sample(frac=1, random_state=0)
        for table in (market.schools, market.students, market.applications, market.pairs)
    ]
    shuffled = bc.Market(*tables, rules=market.rules)
    pd.testing.assert_frame_equal(bc.chances(shuffled, draws=5), bc.chances(market, draws=5))


def test_a_written_market_reads_back_whole(market, folder):
    again = bc.Market.read(folder)
    assert again.rules == market.rules
    for name in ("schools", "students", "applications", "pairs"):
        pd.testing.assert_frame_equal(getattr(again, name), getattr(market, name), check_exact=True)
    assert "already exists" in faults_of(market.write, folder)


def test_the_users_frames_are_left_alone():
    schools, students = pd.DataFrame({"school": [413.0]}), pd.DataFrame({"student": [1]})
    market = bc.Market(schools, students, applications({1: [413]}))
    assert list(market.school_ids) == ["413"]
    assert schools["school"].dtype == float


def test_programs_share_their_campus():
    market = small_market({"A1": 1, "A2": 1, "B": 1}, {"x": []}, schools={"campus": ["A", "A", None]})
    assert list(market.campus_ids[market.campus_of]) == ["A", "A", "B"]
    assert np.isnan(market.distance).all()
