import numpy as np
import pytest

import bayes_choice as bc
from bayes_choice.demand.design import build_design
from bayes_choice.probit.problem import build_probit
from tests.helpers import faults_of


def demand(**changes):
    return bc.Demand(**{"behavior": "truthful", "numeraire": "distance"} | changes)


def test_a_model_file_reads_back(tmp_path):
    original = demand(common="sibling", priors={"delta_sigma": {"sibling": 2.0}, "Sigma_nu": 30})
    (tmp_path / "model.toml").write_text(original.to_toml())
    assert bc.Demand.read(tmp_path / "model.toml") == original


def test_a_model_file_lists_its_faults(tmp_path):
    (tmp_path / "model.toml").write_text('behavior = "clever"\n[utility]\nnumeraire = "distance"\nby_shool = "1"')
    message = faults_of(bc.Demand.read, tmp_path / "model.toml")
    assert "did you mean 'utility.by_school'?" in message
    assert "behavior is 'clever'" in message


def test_mean_utility_follows_the_formulas(market):
    design = build_design(market, demand(common="sibling + gifted:log1p(distance)", by_school="1 + gifted"))
    beta, gifted = np.arange(8.0).reshape(4, 2), market.students[["gifted"]].to_numpy()
    expected = beta[:, 0] + gifted * beta[:, 1] - market.distance
    expected += 2 * market.pair_values("sibling", 0.0) + 3 * gifted * np.log1p(market.distance)
    np.testing.assert_allclose(design.mean(beta, np.array([2.0, 3.0])).T, expected)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"by_school": "1 + giftd"}, "did you mean 'gifted'?"),
        ({"by_school": "1 +"}, "not a valid formula"),
        ({"common": "gifted", "by_school": "1 + gifted"}, "common: gifted is a combination of other terms"),
        ({"by_school": "1 + capacity"}, "capacity adds nothing within any school"),
        ({"random": "sibling"}, "sibling is not an attribute of schools alone"),
        ({"common": "gifted", "outside_option": False}, "gifted is the same at every school"),
        ({"behavior": "mixed", "sincere": "sibling"}, "sibling is not an attribute of students alone"),
        ({"covariance": "lasso", "priors": {"Sigma_nu": 30}}, "unknown key 'Sigma_nu' for this model"),
        ({"common": "log(gifted)"}, "log(gifted) is not finite for student"),
        ({"common": "{open('x')}"}, "is not allowed"),
        ({"common": "I(gifted.__class__)"}, "is not allowed"),
        ({"numeraire": "distance + sibling"}, "must be one numeric variable"),
        ({"priors": {"Sigma_nu": 3}}, "Sigma_nu must be finite and above 5"),
        ({"priors": {"beta_sigma": 3}}, "unknown key 'beta_sigma'"),
    ],
)
def test_a_bad_model_is_refused_before_sampling(market, change, expected):
    assert expected in faults_of(build_probit, market, demand(**change), 0)


@pytest.mark.parametrize(
    ("column", "expected"), [("x", "student 003 in students.csv: distance is unknown"), ("gifted", "(student 003)")]
)
def test_a_missing_value_is_never_0(market, column, expected):
    students = market.students.assign(**{column: market.students[column].mask(market.student_ids == "003")})
    holed = bc.Market(market.schools, students, market.applications)
    assert expected in faults_of(build_design, holed, demand(by_school="1 + gifted"))


def test_categories_and_interactions_are_named(market):
    labelled = market.replace(students=market.students.assign(group=np.array(["a", "b", "c"])[np.arange(400) % 3]))
    design = build_design(labelled, demand(by_school="1 + group", common="gifted:sibling"))
    assert (design.by_school, design.common) == (["Intercept", "group[T.b]", "group[T.c]"], ["gifted:sibling"])


def test_priors_follow_the_unit_of_the_numeraire(market):
    kilometres = build_probit(market, demand(common="sibling"), 0).priors
    metres = build_probit(market, demand(common="sibling", numeraire="I(1000 * distance)"), 0).priors
    for name in ("delta_sigma", "beta_mean_sigma", "beta_sd_sigma", "taste_sd_sigma"):
        np.testing.assert_allclose(metres[name], 1000 * kilometres[name])


@pytest.fixture
def mapped(market):
    """The district, about 10 km across, in San Francisco."""
    students, schools = (
        table.assign(lat=37.7 + table["y"] / 111, lon=-122.5 + table["x"] / 88).drop(columns=["x", "y"])
        for table in (market.students, market.schools)
    )
    return market.replace(students=students, schools=schools)


@pytest.mark.parametrize(("table", "named"), [("students", "student 001 is"), ("schools", "school S1 is")])
def test_a_lost_minus_sign_in_a_longitude_is_refused(mapped, table, named):
    frame = getattr(mapped, table).copy()
    frame.loc[0, "lon"] *= -1
    wrong = mapped.replace(**{table: frame})
    assert named in faults_of(build_design, wrong, demand())
    assert named in repr(bc.check(wrong))
    assert build_design(wrong, demand(numeraire=None)).shape == wrong.shape
    stated = wrong.replace(pairs=wrong.pairs_with(distance=wrong.distance))
    assert build_design(stated, demand()).shape == wrong.shape


def test_homes_that_are_all_far_away_are_refused(mapped):
    swapped = mapped.students.assign(lat=mapped.students["lon"] + 60, lon=mapped.students["lat"])
    assert "lat and lon may be swapped" in faults_of(build_design, mapped.replace(students=swapped), demand())


def test_kilometres_cannot_just_be_called_miles(mapped):
    assert "I(distance / 1.609)" in faults_of(build_design, mapped, demand(unit="miles"))
    miles = build_design(mapped, demand(numeraire="I(distance / 1.609)", unit="miles")).term(-1)
    np.testing.assert_allclose(miles * 1.609, mapped.distance)
