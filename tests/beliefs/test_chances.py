import jax
import numpy as np
import pytest
from hypothesis import given

import bayes_choice as bc
from bayes_choice.beliefs.cutoffs import phased_cutoffs
from bayes_choice.beliefs.probabilities import entry_chances
from bayes_choice.mechanisms.clearing import clear
from bayes_choice.mechanisms.lottery import draw_tickets
from bayes_choice.mechanisms.scores import BARRED, TICKETS, Scores
from tests.helpers import applications, every_cutoff_rule, faults_of, generators, random_market, small_market
from tests.sizes import examples


@pytest.mark.parametrize(
    ("single", "expected"), [(True, [0.3078, 0.0981, 0.2831, 0.3110]), (False, [0.3078, 0.2809, 0.2834, 0.1279])]
)
def test_both_readings_of_xu_table_1_9(single, expected):
    cutoffs = np.array([[[9.6922, 6.5941, 3.3110, 0]]]) * TICKETS
    chances = entry_chances(np.array([[0, 1, 2, 3]]), np.array([[[9, 6, 3, 0]]]), cutoffs, single)
    assert chances[0] == pytest.approx(expected, abs=1e-4)


@every_cutoff_rule
@examples(6)
@given(rng=generators)
def test_jax_finds_the_cutoffs_of_the_compiled_clearing(rng, rules):
    market = random_market(rng, students=20, **rules)
    scores, tickets = Scores(market), draw_tickets(rng, market.shape, market.rules)
    levels = scores.of_lists(market.lists)
    own = np.take_along_axis(np.broadcast_to(tickets, market.shape), market.lists, axis=1)
    entry_scores = np.where(levels == BARRED, BARRED, levels * TICKETS + own)
    with jax.enable_x64(True):
        found = jax.jit(phased_cutoffs)(market.lists.astype(int), entry_scores, scores.released, 100 * TICKETS)
    assert np.array_equal(found, clear(market.lists, levels, tickets, scores.released)[1])


def test_lottery_seats_give_a_chance_to_those_with_no_priority():
    lists = {f"s{i}": "A" for i in range(1000)}
    market = small_market({"A": 200}, lists, students={"priority": np.arange(1000) % 2}, lottery_share=0.25)
    table = bc.chances(market, applications({"s0": "A", "s1": "A"}), draws=400)
    assert table["probability"].tolist() == pytest.approx([0.05, 0.35], abs=0.004)


def test_top_trading_cycles_has_no_chances():
    assert "'ttc' is not a cutoff rule" in faults_of(bc.chances, small_market({"A": 1}, {"x": "A"}, mechanism="ttc"))


@pytest.mark.parametrize(("tie_breaking", "second"), [("single", 0.0), ("multiple", 0.7 * 0.2 / 0.85)])
def test_chances_of_an_unsubmitted_list_match_a_closed_form(tie_breaking, second):
    """Half list A then B, and half only B. With one lottery, a ticket that fails A's 30% also fails B's 20%."""
    lists = {f"s{i}": "AB" if i % 2 else "B" for i in range(2000)}
    seats = {"A": 300, "B": 200 if tie_breaking == "single" else 400, "C": 1, "D": 0}
    market = small_market(seats, lists, tie_breaking=tie_breaking)
    table = bc.chances(market, applications({"s0": "DABAC"}), draws=400)
    # The cutoffs' sd is about 0.017, which leaves an error of 0.001 in the mean.
    assert table["probability"].tolist() == pytest.approx([0, 0.3, second, 0, 0.7 - second], abs=0.004)


def test_lists_are_checked(market):
    assert "school 'Z' is not in the schools" in faults_of(bc.chances, market, applications({"001": "Z"}))
    assert "draws must be" in faults_of(bc.chances, market, draws=0)


def test_64_bits_are_not_switched_on_for_the_user(market, request):
    before = jax.config.jax_enable_x64  # PyTensor switches them on in any process that has fitted a logit
    request.addfinalizer(lambda: jax.config.update("jax_enable_x64", before))
    jax.config.update("jax_enable_x64", False)
    bc.chances(market, draws=5)
    assert not jax.config.jax_enable_x64
