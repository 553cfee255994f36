"""Mark the lists that no strategic student would submit."""

import pandas as pd

from ..behavior.dominance import wasted_entries
from ..beliefs.observed import observed_beliefs
from ..errors import require_kind, require_whole
from ..market import Market


def screen(market: Market, *, seed: int = 0) -> pd.DataFrame:
    """`student, rank, school, harmed`: the lists that are not strategic by Calsamiglia, Fu and Güell's (2018) test.

    The `school` at that `rank` has no chance, and lowers the chance of the later entry `harmed`. Passing the test does
    not show that a family is strategic.
    """
    require_kind(Market, market=market)
    require_whole(0, seed=seed)
    return wasted_entries(market, observed_beliefs(market, seed))
