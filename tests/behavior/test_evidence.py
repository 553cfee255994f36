import numpy as np

from bayes_choice.behavior.evidence import unexplained_notes
from bayes_choice.behavior.intervals import contains
from bayes_choice.behavior.kinds.strategic import strategic_evidence
from bayes_choice.behavior.kinds.truthful import truthful_evidence
from bayes_choice.beliefs.table import Beliefs
from tests.helpers import small_market


def evidence_for(lists, clears, **options):
    market = small_market({"A": 1, "B": 1, "C": 1}, lists, **options)
    return strategic_evidence(market, Beliefs.from_tables(np.array([clears]), np.zeros(len(lists)), 2, True))


def test_a_hopeless_entry_says_nothing_about_its_school():
    evidence = evidence_for({"x": "BA"}, [[0, 0.5, 1]])
    assert evidence.unexplained.empty
    assert contains(evidence.regions, np.array([[-9.0, 1, -1]]))
    assert contains(evidence.regions, np.array([[9.0, 1, -1]]))
    assert not contains(evidence.regions, np.array([[9.0, 1, 0.1]]))


def test_a_hopeless_entry_that_costs_a_later_one_is_named():
    evidence = evidence_for({"x": "AB", "y": "B", "z": "A"}, [[0, 0.9, 1], [0, 0.2, 1]])
    (note,) = unexplained_notes(evidence.unexplained, named=True)
    assert "1 list (student x): an entry with no chance" in note
    assert "moved up" in note
    assert evidence.idle == 1


def test_a_list_that_is_never_best_is_named_and_read_weakly():
    """B is a surer way to the same campus."""
    evidence = evidence_for({"x": "A"}, [[0.3, 0.8, 1]], schools={"campus": ["N", "N", "C"]})
    assert evidence.unexplained["reason"].tolist() == ["another list is better whatever the utilities"]
    assert contains(evidence.regions, np.array([[5.0, 1]]))
    assert not contains(evidence.regions, np.array([[5.0, -1]]))


def test_a_truthful_list_that_splits_a_campus_is_named():
    market = small_market({"A": 1, "B": 1, "C": 1}, {"x": "ACB", "y": "ABC"}, schools={"campus": ["N", "N", "C"]})
    assert truthful_evidence(market).unexplained["student"].tolist() == ["x"]
