"""A named change to a market: `scenarios.toml`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import Field

from ..errors import InputError, collecting, refuse
from ..files import PathLike, read_toml
from ..market import Rules
from ..market.rules import ListLength, Mechanism, TieBreaking
from ..spec import Spec

OBSERVED = "observed"


def _as_in_rules(name: str) -> Any:
    return Field(default=None, description=Rules.model_fields[name].description)


class Scenario(Spec):
    """What is left out stays as it is in the market."""

    mechanism: Mechanism | None = _as_in_rules("mechanism")
    list_length: ListLength | None = _as_in_rules("list_length")
    tie_breaking: TieBreaking | None = _as_in_rules("tie_breaking")

    def rules(self, actual: Rules) -> Rules:
        return Rules(**actual.model_dump() | self.model_dump(exclude_none=True))


Scenarios = Mapping[str, Scenario | Mapping[str, Any]] | PathLike


def checked_scenarios(scenarios: Scenarios) -> dict[str, Scenario]:
    """From a mapping of names, or from a file with a table for each name."""
    source = "scenarios" if isinstance(scenarios, Mapping) else Path(scenarios).name
    tables = scenarios if isinstance(scenarios, Mapping) else read_toml(Path(scenarios))
    if not tables:
        raise InputError(f"{source}: there are no scenarios; each is a table, such as [da_unlimited]")
    faults: list[str] = []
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
    refuse(faults)
    return checked
