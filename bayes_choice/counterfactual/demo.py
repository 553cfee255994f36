"""The simulated district that the demo runs on."""

from ..demand import Demand
from ..market import Market
from .district import draw_district, strategic_market
from .scenario import Scenario

SCENARIOS = {"da_unlimited": Scenario(mechanism="da", list_length="unlimited")}


def demo_district() -> tuple[Market, Demand]:
    district = draw_district(1200, 6)
    return strategic_market(district), district.demand
