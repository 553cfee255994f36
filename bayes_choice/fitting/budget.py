"""The memory that a fit needs."""

from .._support.memory import require_memory
from ..demand import Demand
from ..demand.formula import count_terms
from ..logit.equilibrium import POINTS
from ..logit.grouped import MOST_ENTRIES
from ..logit.money_tuition import GRID, MARKETS
from ..market import Market
from .settings import Settings


def require_memory_for_fit(market: Market, demand: Demand, settings: Settings, threads: int) -> None:
    """The constants are bytes for each pair of a student and a school, or of two schools."""
    pairs, campuses, chains = market.eligible_campus.size, len(market.campus_ids), settings.chains
    by_school = count_terms(market, demand.by_school)
    terms = by_school + count_terms(market, demand.common) + count_terms(market, demand.random) + 1
    running, draws = min(threads, chains), min(settings.most_parameters, settings.max_sweeps)
    held = chains * min(settings.most_utilities, settings.max_sweeps) + settings.utility_draws
    logit = demand.errors == "logit"
    subsets = 2 ** min(market.lists.shape[1], MOST_ENTRIES) * (demand.behavior == "grouped")
    cells = 100 * (campuses + 10 * subsets + POINTS * campuses * demand.is_padded // 4)
    sales = (demand.money is not None) * MARKETS * (8 * len(GRID) + campuses * (8 + 12 * running))
    copies = 0 if logit else 1 if demand.covariance in ("factor", "diagonal") else 2
    require_memory(
        f"A fit of {market.shape[0]:,} students and {campuses:,} schools",
        {
            "the market and the model's terms: use fewer terms, or fit one area": pairs * (40 + 12 * terms),
            "the chains: use fewer chains or cores, or a cluster": pairs * (9 * chains + 30 * running),
            "the logit's gradients: use fewer cores": logit * market.shape[0] * cells * (1 + running),
            "the simulated markets for the taste for money: use fewer cores": market.shape[0] * sales,
            "the kept utilities: lower utility_draws": 4 * pairs * held,
            "the draws of the correlations: use fewer chains": 2 * copies * campuses**2 * chains * draws,
            "the coefficients' joint draw: move terms from by_school to common": (
                8 * (campuses * terms) ** 2 * (1 + 3 * running)
            ),
        },
    )
