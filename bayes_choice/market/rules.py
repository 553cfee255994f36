"""The rules of assignment: `market.toml`."""

from typing import Literal

from pydantic import Field, PositiveInt

from ..spec import Spec

Mechanism = Literal["boston", "da"]
ListLength = PositiveInt | Literal["unlimited"]
TieBreaking = Literal["single", "multiple"]


class Rules(Spec):
    """How a district turns lists into seats."""

    mechanism: Mechanism = Field(description='"boston" or "da"')
    list_length: ListLength = Field(default="unlimited", description='a positive whole number or "unlimited"')
    tie_breaking: TieBreaking = Field(default="single", description='"single" or "multiple"')
    priority_wins: Literal["high", "low"] = Field(default="high", description='"high" or "low"')
    lottery_wins: Literal["high", "low"] = Field(default="high", description='"high" or "low"')

    def slots(self, n_schools: int) -> int:
        """How many schools a list can hold."""
        return n_schools if self.list_length == "unlimited" else min(self.list_length, n_schools)

    def describe(self) -> str:
        mechanism = {"boston": "Boston", "da": "deferred acceptance"}[self.mechanism]
        lists = "unlimited lists" if self.list_length == "unlimited" else f"lists of up to {self.list_length}"
        lottery = "one lottery" if self.tie_breaking == "single" else "a lottery for each school"
        return f"{mechanism}, {lists}, {lottery}"
