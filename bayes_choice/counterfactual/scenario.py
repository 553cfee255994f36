"""A named change to a market: `scenarios.toml`."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, PositiveFloat, PositiveInt

from ..errors import InputError, collecting
from ..files import PathLike, read_toml
from ..market import Rules
from ..market.rules import OWN_KEYS, ListLength, Mechanism, Share, TieBreaking, Unassigned
from ..spec import Spec

OBSERVED = "observed"
SpareSlots = Literal["truthful", "filled", "empty"]
SPARE_SLOTS = '"truthful", "filled" or "empty"'
Weights = dict[str, float]
WEIGHTS = "a table of columns and their points, such as { sibling = 2, nearest = 1 }"


def _as_in_rules(name: str) -> Any:
    return Field(default=None, description=Rules.model_fields[name].description)


class Reserve(Spec):
    """Seats that only one group can have, as a program of its own."""

    group: str = Field(description="a column of the students that is 1 for those who qualify")
    share: Share = Field(description="a share of the seats, from 0 to 1")
    schools: list[str] | None = Field(default=None, description="a list of school ids, in quotes")


class Conduct(Spec):
    """How students choose their lists, and how their equilibrium is searched for."""

    sincere_share: Share | None = Field(default=None, description="a share of the students, from 0 to 1")
    information: Literal["cutoffs", "lottery_and_cutoffs", "lottery_and_whole_cutoffs"] = Field(
        default="cutoffs", description='"cutoffs", "lottery_and_cutoffs" or "lottery_and_whole_cutoffs"'
    )
    spare_slots: SpareSlots = Field(default="truthful", description=SPARE_SLOTS)
    start: Literal["truthful", "cautious", "random", "observed"] = Field(
        default="truthful", description='"truthful", "cautious", "random" or "observed"'
    )
    tolerance: PositiveFloat = Field(default=0.005, description="a positive share of expected utility")
    max_rounds: PositiveInt = Field(default=320, description="a positive whole number")


class Scenario(Conduct):
    """A change to a market. What is left out stays as it is. docs/scenarios.md describes the fields."""

    nested: ClassVar = {"reserves": Reserve}

    mechanism: Mechanism | Callable[..., Any] | None = _as_in_rules("mechanism")
    list_length: ListLength | None = _as_in_rules("list_length")
    tie_breaking: TieBreaking | None = _as_in_rules("tie_breaking")
    lottery_share: Share | None = _as_in_rules("lottery_share")
    unassigned: Unassigned | None = _as_in_rules("unassigned")
    bands: list[PositiveInt] | None = _as_in_rules("bands")
    stage_seats: list[Share] | None = _as_in_rules("stage_seats")
    first_preference_schools: list[str] | None = _as_in_rules("first_preference_schools")

    priority: Weights | None = Field(default=None, description=WEIGHTS)
    first_choice_priority: Weights | None = Field(default=None, description=WEIGHTS)
    reserves: list[Reserve] | Literal["none"] = Field(
        default=[], description='"none", or a list such as [{ group = "gifted", share = 0.3 }]'
    )
    seats: dict[str, Annotated[int, Field(ge=0, le=10**9)]] = Field(
        default={}, description="a table of schools and seats, such as { S1 = 90 }"
    )
    seat_factor: float = Field(default=1.0, ge=0, le=1e6, description="a number by which to multiply all seats")
    close: list[str] = Field(default=[], description="a list of school ids, in quotes")
    attributes: dict[str, dict[str, float | str]] = Field(
        default={}, description="a table of schools and their new values, such as { S1 = { rating = 9 } }"
    )

    def rules(self, actual: Rules) -> Rules:
        """A rule given as a function is applied later, to deferred acceptance."""
        changes = {key: value for key, value in self if key in Rules.model_fields and value is not None}
        if callable(self.mechanism):
            changes["mechanism"] = "da"
        same = changes.get("mechanism", actual.mechanism) == actual.mechanism
        kept = {key: value for key, value in actual.stated().items() if same or key not in OWN_KEYS}
        if actual.stages:
            kept["list_length"] = "unlimited" if same else actual.slots(0)
        elif changes.get("mechanism") == "seoul":
            kept["list_length"] = "unlimited"  # its bands set the length
        return Rules(**kept | changes)

    def other_changes(self) -> list[str]:
        """What the description of the rules leaves out."""
        stated = self.model_dump(exclude_defaults=True, exclude={"mechanism"})
        return [f"{key} = {value}" for key, value in stated.items() if key not in Rules.model_fields]


Scenarios = Mapping[str, Scenario | Mapping[str, Any]] | PathLike


def checked_scenarios(scenarios: Scenarios, faults: list[str]) -> dict[str, Scenario]:
    """From a mapping of names, or from a file with a table for each name. Faulty ones are added to `faults`."""
    if not isinstance(scenarios, Mapping | str | os.PathLike):
        raise InputError('scenarios must be a file, or a dict of names such as {"da": Scenario(mechanism="da")}')
    source = "scenarios" if isinstance(scenarios, Mapping) else Path(scenarios).name
    tables = scenarios if isinstance(scenarios, Mapping) else read_toml(Path(scenarios))
    if not tables:
        raise InputError(f"{source}: there are no scenarios; each is a table, such as [da_unlimited]")
    checked = {}
    for name, table in tables.items():
        if name == OBSERVED:
            faults.append(f"{source}: {OBSERVED!r} is the baseline, which is always included; use another name")
        elif isinstance(table, Scenario):
            checked[str(name)] = table
        elif not isinstance(table, Mapping):
            faults.append(f"{source}: {name} is not a scenario; put it under a heading, such as [da_unlimited]")
        else:
            with collecting(faults):
                checked[str(name)] = Scenario.from_table(table, f"{source}, [{name}]")
    return checked
