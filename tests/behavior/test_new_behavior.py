"""A behavior that is written in one place is simulated, fitted, assessed, compared and reported."""

from dataclasses import replace

import numpy as np
import pytest

import bayes_choice as bc
from bayes_choice.behavior.evidence import Evidence, unexplained_table
from bayes_choice.behavior.interior import interior_points
from bayes_choice.behavior.kinds import BEHAVIORS
from bayes_choice.behavior.kinds.base import Behavior
from bayes_choice.behavior.regions import truthful_regions
from bayes_choice.behavior.truth import truthful_lists
from bayes_choice.beliefs.observed import observed_beliefs
from scripts.districts import random_design
from tests.helpers import assert_no_effect, assert_recovers

RADIUS = 5.0


class Nearsighted(Behavior):
    account = "every family listed the schools within 5 km in its true order, and knew of no others"
    is_sincere = True

    def known(self, market):
        return market.eligible & (market.distance <= RADIUS)

    def sincere_lists(self, choice):
        return truthful_lists(choice.utility, self.known(choice.market)[choice.students], choice.true_lists.shape[1])

    def evidence(self, market, seed):
        regions = truthful_regions(market.lists, self.recorded(market).slots, market.campus_of, self.known(market))
        return Evidence(regions, interior_points(regions)[0], unexplained_table(market, {}))


class Realistic(Behavior):
    """Unlike the other, its lists turn on its beliefs."""

    account = "every family listed the schools where it had a fair chance, in its true order"
    needs_outside_option = reads_chances = True

    def likely(self, beliefs):
        return beliefs.clears[beliefs.table_of, 0] > 0.25

    def strategic_lists(self, choice):
        return truthful_lists(choice.utility, self.likely(choice.beliefs), choice.true_lists.shape[1])

    def evidence(self, market, seed):
        likely = self.likely(observed_beliefs(market, seed))
        regions = truthful_regions(market.lists, self.recorded(market).slots, market.campus_of, likely)
        return Evidence(regions, interior_points(regions)[0], unexplained_table(market, {}))


@pytest.fixture(autouse=True)
def entered(monkeypatch):
    monkeypatch.setitem(BEHAVIORS, "nearsighted", Nearsighted)
    monkeypatch.setitem(BEHAVIORS, "realistic", Realistic)


def level(comparison, scenario, metric):
    rows = comparison.outcomes.query("scenario == @scenario and group == 'all' and metric == @metric")
    return rows["mean"].item()


@pytest.mark.usefixtures("no_pictures")
def test_families_who_know_only_the_nearby_schools(tmp_path):
    design = random_design(900, 4, traits=0) | {"behavior": "nearsighted", "beta": {"Intercept": [6.0, 5.0, 4.5, 4.0]}}
    truth = bc.simulate(design)
    market, listed = truth.market, truth.market.lists >= 0
    assert np.take_along_axis(market.distance, market.lists, axis=1)[listed].max() <= RADIUS
    assert (truth.utility.to_numpy()[market.distance > RADIUS] > 0).mean() > 0.1  # so they do miss some

    fit = bc.fit(market, truth.demand, chains=2, warmup=100, max_sweeps=400, utility_draws=50, progress=False)
    assert_recovers(fit, truth.parameters, detects=0.3)

    def misses(fit):
        return [each for each in bc.assess(fit).findings if each.topic == "lists" and each.trust != "yes"]

    assert misses(fit) == []
    assert misses(replace(fit, demand=fit.demand.model_copy(update={"behavior": "truthful"})))

    scenarios = {"same": {}, "da": {"mechanism": "da", "list_length": "unlimited"}}
    ours, known = (bc.compare(each, scenarios, draws=10, lotteries=3, progress=False) for each in (fit, truth))
    assert_no_effect(ours, "same")
    assert level(ours, "observed", "assigned_gap") == 0  # its own lists are the submitted ones
    assert level(known, "da", "truthful") < 0.9  # and they stay nearsighted where the true list is best
    assert level(ours, "da", "truthful") == pytest.approx(level(known, "da", "truthful"), abs=0.05)
    assert np.isfinite(bc.log_likelihood(fit, draws=10, simulations=20, progress=False).log_likelihood["lists"]).all()
    bc.write_report(fit, tmp_path / "report.html", ours)
    assert "within 5 km" in (tmp_path / "report.html").read_text()


def test_families_who_skip_the_unlikely_schools():
    """Siblings alone fill S1, so that no chance lies near the edge of being fair, where lists would never settle."""
    design = random_design(600, 4, traits=0, mechanism="da", list_length="unlimited") | {"behavior": "realistic"}
    truth = bc.simulate(
        design | {"schools": {"capacity": [15, 600, 600, 600]}, "links": {"sibling": 0.8}, "priority": {"sibling": 1}}
    )
    market = truth.market
    wants, lists_it = truth.utility["S1"].to_numpy() > 0, (market.lists == 0).any(axis=1)
    assert truth.settled
    assert lists_it.sum() < 0.8 * wants.sum()

    fit = bc.fit(market, truth.demand, chains=2, warmup=60, max_sweeps=100, utility_draws=10, progress=False)
    assert len(bc.assess(fit).checks)
    roomy = bc.compare(fit, {"roomy": {"seats": {"S1": 600}}}, draws=4, lotteries=2, progress=False)
    assert level(roomy, "roomy", "truthful") == 1 > level(roomy, "observed", "truthful_baseline")
