"""The parts of a simulated market with seats for sale. Each leaves any other market as it is."""

import numpy as np
import pandas as pd

from ..counterfactual.game import Game
from ..counterfactual.sale import SaleGame
from ..market.lists import NONE
from .design_file import District


def foresee(game: Game, district: District, tickets: np.ndarray) -> None:
    """Let families know the cutoffs that this exam will bring."""
    if isinstance(game, SaleGame) and district.foresees_cutoffs:
        game.foreseen = tickets


def with_offers(
    game: Game, lists: np.ndarray, tickets: np.ndarray, students: pd.DataFrame, applications: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Both tables, with the exam's scores and the offers to purchase."""
    if not isinstance(game, SaleGame) or not (sold := game.procedure(lists)(tickets).sale):
        return students, applications
    prices = lists[lists != NONE] // game.market.shape[1]
    return (
        students.assign(expected_priority=students["priority"], priority=sold.exam.round(2)),
        applications.assign(purchase=prices if game.market.rules.ranks_prices else np.sign(prices)),
    )


def with_payments(
    district: District, seats: pd.DataFrame, students: pd.DataFrame, applications: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Both tables, as far as the district records who paid for the `seats`."""
    if "tuition" not in seats:
        return students, applications
    paid = students.assign(paid=(seats["tuition"] > 0).astype(int))
    return paid, applications if district.records_purchases else applications.drop(columns="purchase")
