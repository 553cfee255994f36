"""A simulated district: `design.toml`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from .._support.files import PathLike
from .._support.opening import read_toml
from .._support.spec import Spec
from ..counterfactual.scenario import SPARE_SLOTS, WEIGHTS, Conduct, SpareSlots, Weights
from ..demand.specification import BEHAVIOR_NAMES, BehaviorName, ErrorSizes
from ..market import Rules
from ..market.cells import column_name
from ..market.rules import RESERVES, Reserve, Share
from ..market.schema import KNOWN_COLUMNS

_BY_SCHOOL = "a number, or a list with one for each school"


class Normal(Spec):
    mean: float = Field(description="a number")
    sd: PositiveFloat = Field(description="a positive number")


class CostDesign(Spec):
    median: PositiveFloat = Field(description="a positive number, in units of utility")
    sd: PositiveFloat = Field(description="a positive number: the sd of the log cost")
    growth: NonNegativeFloat = Field(default=0.0, description="the power of a list's length in the cost, at least 0")
    doubt: float = Field(default=0.002, gt=0, lt=1, description="a chance, above 0 and below 1")
    no_backup: float = Field(default=0.0, ge=0, le=1, description="a share of the families, from 0 to 1")
    terms: dict[str, float] = Field(default={}, description="a table of traits, each with what it adds to the log cost")


class ErrorDesign(ErrorSizes):
    filling: Share = Field(default=0.5, description="the share of families who fill their spare slots, from 0 to 1")
    surveyed: Share = Field(default=0.0, description="the share of families who state their chances, from 0 to 1")
    survey_sd: NonNegativeFloat = Field(default=0.1, description="the sd of the noise in their answers")


class District(Conduct):
    """docs/simulation.md describes the fields."""

    nested: ClassVar = {"rules": Rules, "reserves": Reserve, "late_offer": Normal, "exam": Normal}
    nested |= {"listing_cost": CostDesign, "belief_errors": ErrorDesign}

    spare_slots: SpareSlots = Field(default="filled", description=SPARE_SLOTS)
    behavior: BehaviorName | None = Field(default=None, description=BEHAVIOR_NAMES)
    students: PositiveInt = Field(description="a positive whole number")
    side: PositiveFloat = Field(default=10.0, description="the side of the square on which students live")
    rules: Rules = Field(description="a table with the keys of market.toml")
    schools: dict[str, list[int | float | str]] = Field(description="a table of columns, each a list, with capacity")
    traits: dict[str, Share | dict[str, Share]] = Field(
        default={}, description="a table of shares, or of tables of shares that exclude each other"
    )
    links: dict[str, NonNegativeFloat] = Field(default={}, description="a table such as { sibling = 0.15 }")
    nearby: PositiveInt = Field(default=1, description="how many schools count as a student's nearest")
    priority: Weights = Field(default={}, description=WEIGHTS)
    first_choice_priority: Weights = Field(default={}, description=WEIGHTS)
    reserves: list[Reserve] = Field(default=[], description=RESERVES)
    numeraire: str = Field(default="distance", description='a term whose coefficient is -1, such as "log(distance)"')
    beta: dict[str, float | list[float]] = Field(default={}, description=f"a table of terms, each with {_BY_SCHOOL}")
    delta: dict[str, float] = Field(default={}, description="a table of terms, each with a number")
    sd: PositiveFloat | list[PositiveFloat] = Field(default=1.0, description=f"positive: {_BY_SCHOOL}")
    correlation: float | list[list[float]] = Field(default=0.0, description="one number, or a matrix")
    errors: Literal["probit", "logit"] = Field(default="probit", description='"probit" or "logit"')
    outside_option: bool = Field(default=True, description="true or false")
    random_sd: dict[str, PositiveFloat] = Field(default={}, description="a table of terms of delta, each with an sd")
    padding: Share = Field(default=0.0, description="the chance of adding each next unacceptable school, from 0 to 1")
    listing_cost: CostDesign | None = Field(default=None, description="a table with a median and an sd")
    belief_errors: ErrorDesign | None = Field(default=None, description="a table with family_sd and school_sd")
    sample: Literal["all", "applicants"] = Field(default="all", description='"all" or "applicants"')
    late_offer: Normal | None = Field(default=None, description="a table with a mean and an sd")
    exam: Normal | None = Field(default=None, description="a table with the mean and the sd of expected scores")
    money: PositiveFloat | None = Field(default=None, description="the utility of one unit of tuition")
    survey: int = Field(default=0, ge=0, description="how many schools each student orders in a survey")
    records_purchases: bool = Field(default=True, description="true or false")
    foresees_cutoffs: bool = Field(default=True, description="true or false")
    past_years: int = Field(default=0, ge=0, description="how many years of past cutoffs to simulate")

    def faults(self) -> list[str]:
        if not self.schools.get("capacity"):
            return ["schools needs capacity: a list with the seats of each school"]
        size = len(self.schools["capacity"])
        lists = {f"schools.{key}": value for key, value in self.schools.items()} | {"sd": self.sd}
        lists |= {f"beta.{key}": value for key, value in self.beta.items()}
        faults = [
            f"{key} has {len(value)} values, but there are {size} schools"
            for key, value in lists.items()
            if isinstance(value, list) and len(value) != size
        ]
        faults += [
            f"traits.{name}: the shares add up to more than 1"
            for name, shares in self.traits.items()
            if isinstance(shares, dict) and sum(shares.values()) > 1 + 1e-9
        ]
        names = [name for key, value in self.traits.items() for name in (value if isinstance(value, dict) else [key])]
        names += [*self.links, *self.schools, "nearest", "student", "distance"]
        taken = {name for table in KNOWN_COLUMNS.values() for name in table} - set(self.schools)
        faults += [
            f"the name {name!r} is already in use" for name in names[:-1] if names.count(name) > 1 or name in taken
        ]
        faults += [f"write the name {name!r} as {column_name(name)!r}" for name in names if name != column_name(name)]
        faults += ["in a design the higher priority and lottery always win"] * (
            "low" in (self.rules.priority_wins, self.rules.lottery_wins)
        )
        faults += ["schools cannot have a campus; use reserves"] * ("campus" in self.schools)
        faults += ["start cannot be 'observed' where no lists were submitted"] * (self.start == "observed")
        sale = bool(self.rules.tuition)
        conflicts = {
            "logit tastes need one sd for all schools, and no correlation": self.errors == "logit"
            and (isinstance(self.sd, list) or self.correlation),
            "each term of random_sd needs its mean in delta": not set(self.random_sd) <= set(self.delta),
            "rules.tuition, exam and money must come together": len(
                {sale, self.exam is not None, self.money is not None}
            )
            > 1,
            "seats for sale take no priority, reserves, padding or past_years": sale
            and (self.priority or self.first_choice_priority or self.reserves or self.padding or self.past_years),
            "padding needs unlimited lists": self.padding and self.rules.slots(size) < size,
            "past_years needs a cutoff rule": self.past_years and self.rules.mechanism == "ttc",
            "listing_cost and belief_errors cannot come together, or with seats for sale": (
                bool(self.listing_cost) + bool(self.belief_errors) + sale > 1
            ),
            "late_offer needs an outside option": self.late_offer and not self.outside_option,
        }
        faults += super().faults() + [fault for fault, found in conflicts.items() if found]
        try:
            matrix = self.correlations
            np.linalg.cholesky(matrix)
            valid = matrix.shape == (size, size) and np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1)
        except (ValueError, np.linalg.LinAlgError):
            valid = False
        return faults + [f"correlation must give a positive definite correlation matrix of size {size}"] * (not valid)

    @property
    def correlations(self) -> np.ndarray:
        if isinstance(self.correlation, list):
            return np.array(self.correlation, dtype=float)
        return np.where(np.eye(len(self.schools["capacity"])), 1.0, self.correlation)


def read_design(design: Mapping[str, Any] | PathLike) -> District:
    if isinstance(design, Mapping):
        return District.from_table(design, "design")
    return District.from_table(read_toml(Path(design)), Path(design).name)
