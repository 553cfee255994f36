"""Simulated families who are truthful, best-responding or mistaken, for testing confidence sets."""

from typing import Any

import numpy as np
import pandas as pd

import bayes_choice as bc
from bayes_choice.behavior.dominance import most_popular
from bayes_choice.behavior.regions import keep_entries
from bayes_choice.counterfactual.equilibrium import solve
from bayes_choice.counterfactual.game import Game, Players
from bayes_choice.counterfactual.scenario import Conduct
from bayes_choice.market.lists import NONE, to_table
from bayes_choice.sets.estimation import Test

FAMILIES = ("truthful", "best-responding", "mistaken")
TRUTH = np.array([0.5, 1.0, 1.5])  # quality, arts and sd
WRONG = {
    "quality -0.5": [-0.5, 1.0, 1.5],
    "quality 1.5": [1.5, 1.0, 1.5],
    "arts -1": [0.5, -1.0, 1.5],
    "sd 6": [0.5, 1.0, 6.0],
}
_SHORT = [300, 110, 330, 150, 420, 140]
CASES: dict[str, dict[str, Any]] = {
    "undominated, Boston": {
        "rules": {"mechanism": "boston"},
        "seats": [150, 500, 600, 600, 600, 600],
        "errors": "logit",
    },
    "undominated, DA": {"rules": {"mechanism": "da", "list_length": 2}},
    "simple": {"rules": {"mechanism": "boston", "list_length": 3}},
    "simple, past cutoffs": {"rules": {"mechanism": "boston", "list_length": 3}, "past_years": 2},
}


class Mistaken(Game):
    """A third of the families are far too hopeful, and a third far too gloomy. All know which schools are likelier."""

    def best_lists(self, players: Players, beliefs: Any) -> np.ndarray:
        views = [
            super(Mistaken, self).best_lists(players, beliefs._replace(chances=beliefs.chances**power))
            for power in (0.3, 1, 4)
        ]
        students = np.arange(len(players.utility))
        return np.array(views)[students % 3, students]


def market_of(case: str, families: str, seed: int, students: int = 3000) -> tuple[bc.Market, bc.Demand]:
    changes = dict(CASES[case])
    seats = (np.array(changes.pop("seats", _SHORT)) * students / 3000).round().astype(int).tolist()
    design = {
        "students": students,
        "side": 6,
        "spare_slots": "undominated" if case.startswith("undominated") else "filled",
        "sincere_share": int(families == "truthful"),
        "schools": {"capacity": seats, "quality": [7, 3, 5, 4, 6, 2], "arts": [0, 1, 1, 0, 0, 1]},
        "delta": {"quality": TRUTH[0], "arts": TRUTH[1]},
        "sd": TRUTH[2],
    }
    truth = bc.simulate(design | changes, seed=seed)
    market = truth.market
    if families == "mistaken":
        conduct = Conduct(spare_slots=design["spare_slots"], max_rounds=40)
        game = Mistaken(market, conduct, market.lists, bc.Demand(behavior="strategic").families)
        players = game.players(truth.utility.to_numpy(), np.zeros(students, dtype=bool))
        lists = solve(game, players, np.random.default_rng(seed)).lists
        if case == "undominated, Boston":  # half give up on the popular school from the third position on
            hopeless = (lists == most_popular(market)) & (np.arange(6) >= 2) & (np.arange(students) % 2 == 0)[:, None]
            lists = keep_entries(lists, (lists != NONE) & ~hopeless)
        market = market.replace(applications=to_table(lists, market.student_ids, market.school_ids))
    return market, truth.demand


def tested(case: str, families: str, seed: int) -> pd.DataFrame:
    """Is each value in the confidence set?"""
    test = Test(*market_of(case, families, seed), case.split(",")[0], "past" in case, seed)
    inside = {name: test(np.array(values)) <= 0 for name, values in ({"truth": TRUTH} | WRONG).items()}
    return pd.DataFrame([{"case": case, "families": families} | inside])
