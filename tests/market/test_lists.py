"""Lists as forms export them: decorated headings, one cell, and names."""

import pandas as pd
import pytest

import bayes_choice as bc
from bayes_choice import cli
from bayes_choice.market.cells import column_name
from tests.helpers import faults_of
from tests.market.forms import CLEAN, TABLES

IDS = ["435", "413", "420"]


def listed(market, student="1"):
    return list(market.applications.query("student == @student")["school"])


def form(columns):
    """One student's row, from headings and cells."""
    return pd.DataFrame([{"student": "1"} | columns]).to_csv(index=False)


@pytest.mark.parametrize(
    "headings",
    [
        ["First choice (required)", "Choice #2", "Choice 3 (optional)"],
        ["1st Choice*", "2nd Choice*", "3rd Choice:"],
        ["Which school is your first choice?", "Which school is your second choice?", "Third choice? (optional)"],
        [
            "Which school would you rank first?",
            "Which school would you rank second?",
            "Which school do you want third?",
        ],
        ["Q3. Top choice", "Q4. Second choice, if your first choice is full", "Q5. Third choice (not your 1st choice)"],
        ["Rank up to 3 schools [Choice 1]", "Rank up to 3 schools [Choice 2]", "Rank up to 3 schools [Choice 3]"],
        ["2025-26 Round 2 choice 1", "2025-26 Round 2 choice 2", "2025-26 Round 2 choice 3"],
        ["FirstChoiceSchool", "SecondChoiceSchool", "ThirdChoiceSchool"],
        ["Choice one", "Choice two", "Choice three"],
        ["School 1 (required)", "School #2", "Please select school 3"],
        ["1ª opción", "2ª opción", "Tercera opción"],
        ["Choice I", "Choice II", "Choice III"],
        ["Most preferred school", "2nd most preferred school", "School (3rd)"],
        ["Choice 1 - out of zone", "Choice 2 - out of zone", "Choice 3 - out of zone"],
        ["Lottery choice 1", "Lottery choice 2", "Lottery choice 3"],
        ["Top choice 1", "Top choice 2", "Top choice 3"],
        ["School 1 of 3", "School 2 25-26", "3rd priority school"],
        ["Which school do you want your child to attend first?", "Downtown, 2nd choice", "School 3 optional"],
        ["choices.0.school", "choices.1.school", "choices.2.school"],
        ["Choice 0", "Choice 1", "Choice 2"],
        ["Choice 1", "Choice 4", "Choice 10 (last)"],
        ["Choice 1 of 3", "Choice 2 of 3", "Choice 3 of 3 (siblings get priority)"],
    ],
)
def test_decorated_headings_are_read_in_their_order(read, headings):
    assert listed(read(applications=form(dict(zip(headings[::-1], IDS[::-1], strict=True))))) == IDS


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("School 2025", "420"),
        ("School 2024-25", "420"),
        ("2025", "420"),
        ("Current school", "420"),
        ("Grade 5 school", "420"),
        ("Round 0 school", "420"),
        ("Child 3 school", "420"),
        ("Matched choice", "413"),
        ("Choice 3 comments", "Too far"),
        ("Sibling 1 school", "420"),
        ("Round 1 offer", "420"),
        ("Why is this your first choice?", "It is near"),
        ("Distance to choice 2", "420"),
        ("Choice 1 name", "Cedar"),
        ("Would you like a third choice?", "No"),
        ("Parent 1 education", "420"),
    ],
)
def test_other_columns_are_attributes_or_named_as_left_out(read, heading, cell):
    text = form({heading: cell, "Choice 1": "435", "Choice 2": "413"})
    name = column_name(heading)
    market = read(applications=text)
    assert listed(market) == IDS[:2]
    assert f"the column {name} is not read" in str(bc.check(market))
    both = read(applications=text, pairs="student,school", mapping='[students]\nfile = "applications.csv"')
    assert list(both.students) == ["student", name]


@pytest.mark.parametrize(
    "heading",
    [
        "Backup school",
        "Last choice",
        "Chioce 3",
        "School 25",
        "Safety school",
        "Waitlist choice",
        "If not offered a seat, which school would you like?",
        "School 3, or your home school",
        "Backup school if not placed",
        "Sibling's 3rd choice",
        "Round 2 choice 1",
    ],
)
def test_a_heading_that_might_be_a_choice_is_never_dropped(read, heading):
    text = form({"Choice 1": "435", "Choice 2": "413", heading: "420"})
    message = faults_of(read, applications=text)
    assert column_name(heading) in message
    assert "as choices under [applications]" in message
    assert (
        listed(read(applications=text, mapping=f'[applications]\nchoices = ["Choice 1", "Choice 2", "{heading}"]'))
        == IDS
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (form({"Choice 1": "435", "Choice 2 (optional)": "999"}), "school '999' is not in the schools"),
        (form({"Dream": "435", "Second best": "413"}), "as choices under [applications]"),
        (form({"rank": "1", "school": "420", "Choice 1": "435"}), "has rank and school, and also choice_1"),
        (form({"Rank [Álamo]": "2", "Rank [Birch, Upper; East]": "3", "Rank [Cedar]": "1"}), "its cells may be ranks"),
        (form({"choices": "Cedar; Alamo"}), "school 'Alamo' is not in the schools; did you mean 'Álamo'?"),
        (form({"rank": "1", "school": "413; 420"}), "belongs in a column named choices"),
    ],
)
def test_lists_that_cannot_be_read_say_why(read, text, expected):
    assert expected in faults_of(read, applications=text)


@pytest.mark.parametrize(
    "cell",
    [
        "435|413|420",
        "435\n413\n420",
        "435 > 413 > 420",
        "1. Cedar; 2. 413 3) 420",
        "435 413 420",
        "{435,413,420}",
        "Cedar (435); álamo; 420",
    ],
)
def test_a_cell_is_cut_where_the_schools_end(read, cell):
    assert listed(read(applications=form({"choices": cell}))) == IDS


@pytest.mark.parametrize(
    "heading",
    [
        "Choice 3 waitlist position",
        "How would you rate your school? (1-3)",
        "Magnet program (1=yes 0=no)",
        "Class rank",
        "Number of choices",
        "Term 3 GPA",
    ],
)
def test_small_numbers_are_not_taken_for_schools(heading):
    lists = pd.DataFrame({"student": [1], "Choice 1": [2], "Choice 2": [4], heading: [1]})
    assert listed(bc.Market(pd.DataFrame({"school": range(1, 5)}), lists[["student"]], lists)) == ["2", "4"]


@pytest.mark.parametrize(
    ("columns", "doubtful"),
    [
        ({"Requested": "435", "Second choice": "413"}, "requested"),
        ({"School": "435", "School 2": "413"}, "school"),
        ({"School": "435", "School.1": "413"}, "school"),
        ({"First choice": "435", "Other choices": "413; 420"}, "other_choices"),
        ({"First choice": "435", "Backup": "Cedr"}, "backup"),
    ],
)
def test_a_choice_with_no_number_is_not_lost(read, columns, doubtful):
    assert f"the column {doubtful!r} might be a choice" in faults_of(read, applications=form(columns))


def test_a_forms_words_for_no_choice(read):
    market = read(applications=form({"Choice 1": "435", "Choice 2": "No preference", "Choice 3": "-- Select --"}))
    assert listed(market) == ["435"]
    assert "'-- Select --', 'No preference' is read as no choice" in str(bc.check(market))


def test_whole_lists_beside_numbered_columns(read):
    for other in ({"Grade 5 school": "420"}, {"First choice": "Cedar"}):
        assert listed(read(applications=form({"choices": "435; 413; 420"} | other))) == IDS
    assert "give different lists" in faults_of(read, applications=form({"choices": "435; 413", "Choice 1": "420"}))
    assert read(applications=form({"List your top 3 choices": "435 -> 413"})).applications["rank"].tolist() == [1, 2]


def test_a_cell_that_can_be_cut_in_two_ways_is_refused(read):
    schools = 'school,name\n413,Oak\n420,Hill\n435,"Oak, Hill"\n'
    assert "could be the list" in faults_of(read, schools=schools, applications=form({"choices": "Oak, Hill"}))
    lists = 'student,choices\n1,"Oak, Hill"\n2,Oak; Hill\n4,Hill; Oak\n'
    assert listed(read(schools=schools, applications=lists)) == ["435"]


def test_a_name_is_matched_only_if_it_is_one_schools(read):
    twins = "school,name\n413,Lincoln\n420,Lincoln\n435,Cedar\n"
    assert "is ambiguous; it is the name of 413, 420" in faults_of(
        read, schools=twins, applications=form({"choices": "lincoln"})
    )
    assert listed(read(schools=twins, applications=form({"choices": "cedar; 420"}))) == ["435", "420"]
    crossed = "school,name\n413,420\n420,Birch\n435,Cedar\n"
    assert listed(read(schools=crossed)) == ["413", "420"]
    assert "id of one school and the name of another" in faults_of(
        read, schools=crossed, applications=form({"choices": "420; Cedar"})
    )


def test_frames_can_be_laid_out_as_files_can():
    for lists in (
        {"choices": ["Cedar; 413; 420"]},
        {"choices": [IDS]},
        {f"Choice #{n + 1}": [IDS[n]] for n in range(3)},
    ):
        frame = pd.DataFrame({"student": [1]} | lists)
        assert listed(bc.Market(**TABLES | {"applications": frame})) == IDS
        assert list(CLEAN.checked_lists(frame)["school"]) == IDS


def test_many_faults_of_one_kind_make_one_message(read):
    students = "student\n" + "".join(f"{n}\n" for n in range(1, 61))
    lists = "student,rank,school\n" + "".join(f"{n},1,{['Ceder', 'Alamos'][n % 2]}\n" for n in range(1, 61))
    with pytest.raises(bc.InputError) as error:
        read(students=students, applications=lists, pairs="student,school\n" + "1,413,0\n" * 99)
    ragged, unknown = error.value.faults
    assert ragged.startswith("pairs.csv, 99 rows do not have the header's 2 cells")
    assert unknown.startswith("applications.csv, 60 rows: school is not in the schools")
    assert "'Ceder' in row 3 (did you mean 'Cedar'?)" in unknown


def test_init_finds_lists_under_a_forms_headings(read, tmp_path):
    for columns in (
        {"Your first choice?": "Cedar", "Choice #2 (optional)": "Álamo"},
        {"Ranked schools": "Cedar; Álamo"},
    ):
        read()
        (tmp_path / "market.toml").unlink()
        (tmp_path / "applications.csv").unlink()
        (tmp_path / "form.csv").write_text(
            form(columns).replace("student", "What is your child's student ID?"), "utf-8"
        )
        assert cli.main(["init", str(tmp_path)]) == 0
        assert listed(bc.Market.read(tmp_path)) == IDS[:2]
