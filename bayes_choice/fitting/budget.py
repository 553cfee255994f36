"""The memory that a fit needs."""

from .._support.memory import require_memory
from ..demand import Demand
from ..demand.formula import count_terms
from ..market import Market
from .estimator import estimator_for
from .settings import Settings


def require_memory_for_fit(market: Market, demand: Demand, settings: Settings, threads: int) -> None:
    """The constants are bytes for each pair of a student and a school, or of two schools."""
    pairs, campuses, chains = market.eligible_campus.size, len(market.campus_ids), settings.chains
    by_school = count_terms(market, demand.by_school)
    terms = by_school + count_terms(market, demand.common) + count_terms(market, demand.random) + 1
    running, draws = min(threads, chains), min(settings.most_parameters, settings.max_sweeps)
    held = chains * min(settings.most_utilities, settings.max_sweeps) + settings.utility_draws
    require_memory(
        f"A fit of {market.shape[0]:,} students and {campuses:,} schools",
        {
            "the market and the model's terms: use fewer terms, or fit one area": pairs * (40 + 12 * terms),
            "the chains: use fewer chains or cores, or a cluster": pairs * (9 * chains + 30 * running),
            "the kept utilities: lower utility_draws": 4 * pairs * held * (1 + demand.families.misjudges),
            **estimator_for(demand).memory(market, demand, running, chains * draws),
            "the coefficients' joint draw: move terms from by_school to common": (
                8 * (campuses * terms) ** 2 * (1 + 3 * running)
            ),
        },
    )
