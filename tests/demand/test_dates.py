from datetime import date

import pandas as pd
import pytest

import bayes_choice as bc
from bayes_choice.demand.formula import evaluate
from tests.helpers import faults_of

BIRTHDAYS = [date(2018, 10, 1), date(2018, 9, 25), date(2019, 4, 1)]


def market_of(rules=None, **columns):
    students = pd.DataFrame({"student": ["x", "y", "z"]} | columns)
    lists = pd.DataFrame({"student": ["x"], "choices": ["A"]})
    return bc.Market(pd.DataFrame({"school": ["A", "B"]}), students, lists, rules={"mechanism": "da"} | (rules or {}))


def values(formula, market, changed=None):
    (term,) = evaluate(market, formula, intercept=False, changed=changed).values()
    return term[:, 0].tolist()


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d",
        "%m/%d/%Y",
        "%d/%m/%Y",
        "%d.%m.%y",
        "%d-%b-%y",
        "%B %d, %Y",
        "%d%b%Y:00:00:00",
        "%Y. %m. %d.",
        "%m/%d/%Y 12:00:00 AM",
        None,
    ],
)
def test_dates_are_compared_and_subtracted(form):
    dob = [day.strftime(form) for day in BIRTHDAYS] if form else pd.to_datetime(BIRTHDAYS)
    market = market_of(dob=dob, applied=["2024-01-15"] * 3)
    assert values("I(dob < '2019-03-01')", market) == [1, 1, 0]
    assert values("I('Oct 1, 2018' <= DOB)", market) == [1, 0, 1]
    assert values("I(dob == '9/25/2018')", market) == [0, 1, 0]
    days = [(date(2024, 1, 15) - day).days for day in BIRTHDAYS]
    assert values("I(applied - dob)", market) == days
    assert values("I(('2024-01-15' - dob) / 365.25)", market) == pytest.approx([each / 365.25 for each in days])
    assert "dob in students holds dates" in str(bc.check(market))


def test_day_and_month_are_asked_for_when_they_matter():
    dob = ["10/1/2018", "9/2/2018", "4/1/2019"]
    assert values("I(dob < '2019-01-01')", market_of(dob=dob)) == [1, 1, 0]
    assert "date_order" in str(bc.check(market_of(dob=dob)))
    for order, expected in {"month first": [0, 1, 0], "day first": [1, 1, 0]}.items():
        assert values("I(dob < '9/5/2018')", market_of({"date_order": order}, dob=dob)) == expected
    assert "date_order" in faults_of(values, "I(dob < '2018-09-15')", market_of(dob=dob))
    assert "date_order" in faults_of(values, "I(dob < '3/5/2019')", market_of(dob=list(map(str, BIRTHDAYS))))


def test_new_students_are_read_as_the_fitted_ones_were():
    fitted, new = (
        market_of(dob=["25/9/2018", "1/1/2019", "1/1/2019"]),
        market_of(dob=["1/10/2018", "2/1/2019", "1/2/2019"]),
    )
    assert values("I(dob - '2019-01-01')", fitted, new) == [-92, 1, 31]


def test_noon_on_the_deadline_is_not_after_it():
    market = market_of(sent=["1/15/2026 12:00:00", "1/15/2026 3:00 PM", "1/16/2026 0:00:01"])
    assert values("I(sent <= '2026-01-15')", market) == [1, 1, 0]
    assert values("I(sent < '2026-01-15 14:00')", market) == [1, 0, 0]
    assert values("I(sent > '2026-01-15 00:00')", market) == [1, 1, 1]


def test_dates_that_are_numbers():
    market = market_of(dob=[20181225, 20190214, 20191003], start=[20181130] * 3)
    assert values("I(dob - start)", market) == values("I(dob - 20181130)", market) == [25, 76, 307]
    assert values("I(dob == '2019-02-14')", market) == [0, 1, 0]
    assert values("I(dob < 20190301)", market) == [1, 1, 0]


def test_one_cohorts_dates_do_not_settle_anothers():
    cohorts = {"a": market_of(dob=["13/2/2019"] * 3), "b": market_of(dob=["1/5/2019"] * 3)}
    assert "cohort b cannot be told apart" in faults_of(values, "I(dob < '2019-03-01')", bc.pool(cohorts))


def test_a_date_goes_through_a_fit_and_is_no_group_of_a_comparison(market, tmp_path):
    born = pd.Timestamp("2018-09-01") + pd.to_timedelta(range(market.shape[0]), "D")
    dated = market.replace(students=market.students.assign(dob=born.strftime("%d/%m/%Y")))
    demand = bc.Demand(behavior="truthful", numeraire="distance", by_school="1 + I(dob < '2019-03-01')")
    bc.fit(dated, demand, chains=2, warmup=5, max_sweeps=10, utility_draws=2, out=tmp_path, progress=False)
    comparison = bc.compare(bc.Fit.load(tmp_path), {"da": {"mechanism": "da"}}, lotteries=1, progress=False)
    assert not comparison.outcomes["group"].str.contains("dob").any()


@pytest.mark.parametrize(
    ("formula", "dob", "expected"),
    [
        ("dob", BIRTHDAYS, "dob holds dates; compare it"),
        ("center(dob)", BIRTHDAYS, "dob holds dates; compare it"),
        ("I(dob > 2018)", BIRTHDAYS, "dob holds dates; compare it"),
        ("I(dob < 'spring')", BIRTHDAYS, "'spring' is not a date"),
        ("I(dob < '2019-03-01')", ["25/9/2018", "9/25/2018", "1/1/2019"], "write all alike"),
        ("I(dob < '2019-03-01')", ["2/30/2018", "9/25/2018", "1/1/2019"], "'2/30/2018' is not a date"),
        ("I(dob < '2019-03-01')", ["", "9/25/2018", "1/1/2019"], "dob is blank in 1 row"),
        ("I(dob == '2019-03-01')", [43374, 43368, 43556], "export them as in 2019-03-01"),
        ("I(dob < '2019-03-01')", ["18-10-01", "18-09-25", "19-04-01"], "could start with its year"),
        ("I(dob < '2019-03-01')", ["18/10/01", "18/09/25", "19/04/02"], "could start with its year"),
        ("I(dob < '01032019')", ["01122018", "02012019", "03102019"], "by the alphabet"),
        ("I(dob < 2019-03-01)", BIRTHDAYS, "a date needs quotes"),
        ("I('2019-01-01' < dob < '2019-03-01')", BIRTHDAYS, "multiply them"),
        ("I(dob < '3/2019')", ["10/2018", "9/2018", "4/2019"], "by the alphabet"),
    ],
)
def test_what_is_not_a_date_is_refused(formula, dob, expected):
    assert expected in faults_of(values, formula, market_of(dob=dob))


def test_dates_and_words_can_still_be_labels():
    market = market_of(round=["1/15/2026", "1/15/2026", "3/15/2026"], zone=["A", "C", "B"])
    assert values("C(round)", market) == [0, 0, 1]
    assert values("I(zone < 'C')", market) == [1, 0, 1]
    assert values("I(year >= '2019-2020')", market_of(year=["2018-2019", "2019-2020", "2020-2021"])) == [0, 1, 1]
