"""A named change to a market: `scenarios.toml`."""

import math
import os
from collections.abc import Callable, Mapping
from itertools import product
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from .._support.files import PathLike
from .._support.opening import read_toml
from .._support.spec import Spec
from ..errors import InputError, collecting
from ..market import Rules
from ..market.rules import OWN_KEYS, RESERVES, ListLength, Mechanism, Reserve, Share, TieBreaking, Unassigned

OBSERVED = "observed"
MOST_SWEPT = 200
FAMILIES = ("sincere_share", "maximin_share", "information", "belief_errors")  # keys that change how families choose
PROCEDURE = ("spare_slots", "start", "tolerance", "max_rounds")  # keys that change neither rules nor families
TYPES = ("strategic", "sincere", "maximin")
STRATEGIC, SINCERE, MAXIMIN = range(3)
SpareSlots = Literal["truthful", "undominated", "filled", "empty"]
SPARE_SLOTS = '"truthful", "undominated", "filled" or "empty"'
Weights = dict[str, float]
WEIGHTS = 'a table of columns or conditions and their points, such as { sibling = 2, "distance <= 1" = 1 }'


def _as_in_rules(name: str) -> Any:
    return Field(default=None, description=Rules.model_fields[name].description)


class Conduct(Spec):
    """How students choose their lists, and how their equilibrium is searched for."""

    sincere_share: Share | None = Field(default=None, description="a share of the students, from 0 to 1")
    maximin_share: Share = Field(default=0.0, description="a share of the students, from 0 to 1")
    information: Literal["cutoffs", "lottery_and_cutoffs", "lottery_and_whole_cutoffs"] = Field(
        default="cutoffs", description='"cutoffs", "lottery_and_cutoffs" or "lottery_and_whole_cutoffs"'
    )
    spare_slots: SpareSlots = Field(default="truthful", description=SPARE_SLOTS)
    start: Literal["truthful", "cautious", "random", "observed"] = Field(
        default="truthful", description='"truthful", "cautious", "random" or "observed"'
    )
    tolerance: PositiveFloat = Field(default=0.005, description="a positive share of expected utility")
    max_rounds: PositiveInt = Field(default=320, description="a positive whole number")

    def faults(self) -> list[str]:
        return ["sincere_share and maximin_share add up to more than 1"] * (
            (self.sincere_share or 0) + self.maximin_share > 1 + 1e-9
        )

    def types(self, sincere: np.ndarray, luck: np.ndarray) -> np.ndarray:
        """[student] -> index in TYPES. As few as possible change type to reach the shares, in order of `luck`."""
        if self.sincere_share is not None:
            sincere = np.argsort(np.lexsort((luck, ~sincere))) < round(self.sincere_share * len(luck))
        maximin = np.argsort(np.lexsort((-luck, sincere))) < round(self.maximin_share * len(luck))
        return np.where(maximin, MAXIMIN, sincere).astype(np.int8)


class Scenario(Conduct):
    """A change to a market. What is left out stays as it is. docs/scenarios.md describes the fields."""

    nested: ClassVar = {"reserves": Reserve}

    mechanism: Mechanism | Callable[..., Any] | None = _as_in_rules("mechanism")
    list_length: ListLength | None = _as_in_rules("list_length")
    min_list_length: PositiveInt | None = _as_in_rules("min_list_length")
    tie_breaking: TieBreaking | None = _as_in_rules("tie_breaking")
    lottery_share: Share | None = _as_in_rules("lottery_share")
    unassigned: Unassigned | None = _as_in_rules("unassigned")
    bands: list[PositiveInt] | None = _as_in_rules("bands")
    stage_seats: list[Share] | None = _as_in_rules("stage_seats")
    first_preference_schools: list[str] | None = _as_in_rules("first_preference_schools")
    tuition: list[PositiveFloat] | None = _as_in_rules("tuition")
    tuition_gaps: list[PositiveFloat] | None = _as_in_rules("tuition_gaps")
    exam_sd: float | None = _as_in_rules("exam_sd")

    belief_errors: bool = Field(default=True, description="false, for families who are told their chances")
    paid_share: Share | None = Field(default=None, description="a share of the seats, from 0 to 1")
    priority: Weights | None = Field(default=None, description=WEIGHTS)
    first_choice_priority: Weights | None = Field(default=None, description=WEIGHTS)
    reserves: list[Reserve] | Literal["none"] = Field(default=[], description=f'"none", or {RESERVES}')
    eligible: str | None = Field(default=None, description='a condition in quotes, such as "distance <= 4"')
    seats: dict[str, Annotated[int, Field(ge=0, le=10**9)]] = Field(
        default={}, description="a table of schools and seats, such as { S1 = 90 }"
    )
    seat_factor: float = Field(default=1.0, ge=0, le=1e6, description="a number by which to multiply all seats")
    close: list[str] = Field(default=[], description="a list of school ids, in quotes")
    open: dict[str, dict[str, float | str]] = Field(
        default={},
        description="a table of new schools and their columns, such as { S9 = { capacity = 90, x = 1, y = 2 } }",
    )
    attributes: dict[str, dict[str, float | str]] = Field(
        default={}, description="a table of schools and their new values, such as { S1 = { rating = 9 } }"
    )
    sweep: dict[str, list[Any]] = Field(
        default={}, description="a table of keys and their values, such as { sincere_share = [0, 0.5, 1] }"
    )

    def swept(self, name: str) -> dict[str, "Scenario"]:
        """A scenario for each combination of the values in `sweep`."""
        if not all(self.sweep.values()) or "sweep" in self.sweep:
            raise InputError("sweep needs some values for each of its keys, and cannot hold another")
        if math.prod(map(len, self.sweep.values())) > MOST_SWEPT:
            raise InputError(f"sweep has more than the limit of {MOST_SWEPT} combinations")
        unswept: dict[str, Any] = {key: getattr(self, key) for key in self.model_fields_set - {"sweep"}}
        settings = [dict(zip(self.sweep, values, strict=True)) for values in product(*self.sweep.values())]
        return {
            ", ".join([name, *(f"{key} = {value}" for key, value in each.items())]): Scenario(**unswept | each)
            for each in settings
        }

    def baseline(self) -> "Scenario":
        """The present rules and the same families, with this scenario's way of finding their equilibrium."""
        return Scenario(**{key: getattr(self, key) for key in PROCEDURE})

    @property
    def replaces_reserves(self) -> bool:
        """An empty list that is stated removes the market's."""
        return "reserves" in self.model_fields_set

    @property
    def new_reserves(self) -> list[Reserve]:
        return [] if self.reserves == "none" else self.reserves

    def rules(self, actual: Rules) -> Rules:
        """New reserves are added later, as is a rule given as a function, which starts from deferred acceptance."""
        changes = {key: value for key, value in self if key in Rules.model_fields and value is not None}
        changes["reserves"] = [] if self.replaces_reserves else actual.reserves
        if callable(self.mechanism):
            changes["mechanism"] = "da"
        same = changes.get("mechanism", actual.mechanism) == actual.mechanism
        kept = {key: value for key, value in actual.stated().items() if same or key not in OWN_KEYS}
        if actual.stages:
            kept["list_length"] = "unlimited" if same else actual.slots(0)
        elif changes.get("mechanism") == "seoul":
            kept["list_length"] = "unlimited"  # its bands set the length
        return Rules(**kept | changes)


Scenarios = Mapping[str, Scenario | Mapping[str, Any]] | PathLike


def checked_scenarios(scenarios: Scenarios, faults: list[str]) -> dict[str, Scenario]:
    """From a mapping of names, or from a file with a table for each name. Faulty ones are added to `faults`."""
    if not isinstance(scenarios, Mapping | str | os.PathLike):
        raise InputError('scenarios must be a file, or a dict of names such as {"da": Scenario(mechanism="da")}')
    source = "scenarios" if isinstance(scenarios, Mapping) else Path(scenarios).name
    tables = scenarios if isinstance(scenarios, Mapping) else read_toml(Path(scenarios))
    if not tables:
        raise InputError(f"{source}: there are no scenarios; each is a table, such as [da_unlimited]")
    checked: dict[str, Scenario] = {}
    for name, table in tables.items():
        if name == OBSERVED:
            faults.append(f"{source}: {OBSERVED!r} is the submitted lists, always included; use another name")
        elif not isinstance(table, Mapping | Scenario):
            faults.append(f"{source}: {name} is not a scenario; put it under a heading, such as [da_unlimited]")
        else:
            with collecting(faults, f"{source}, [{name}]"):
                checked |= (table if isinstance(table, Scenario) else Scenario(**table)).swept(str(name))
    return checked
