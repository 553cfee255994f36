"""What to estimate: `model.toml`."""

from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import tomli_w
from pydantic import AfterValidator, Field, NonNegativeFloat, PositiveFloat, PositiveInt

from .._support.files import PathLike
from .._support.opening import read_toml
from .._support.spec import Spec
from ..behavior.kinds import BEHAVIORS, families_of
from ..behavior.kinds.base import Behavior
from ..errors import collecting, refuse, suggestion
from ..market.rules import Rules
from .tastes import TASTES_OF, Tastes

# Where each field stands in the file: a table, or None for the top, and a key.
_LAYOUT = {
    (None, "behavior"): "behavior",
    (None, "errors"): "errors",
    (None, "sincere"): "sincere",
    (None, "hopeless_entries"): "hopeless_entries",
    (None, "listing_cost"): "listing_cost",
    (None, "belief_errors"): "belief_errors",
    (None, "expects_leftover"): "expects_leftover",
    (None, "sample"): "sample",
    (None, "unseen_max"): "unseen_max",
    (None, "trusted_ranks"): "trusted_ranks",
    (None, "hopeless_school"): "hopeless_school",
    (None, "padding"): "padding",
    (None, "enrollment"): "enrollment",
    (None, "priors"): "priors",
    (None, "limits"): "limits",
    ("utility", "money"): "money",
    ("utility", "numeraire"): "numeraire",
    ("utility", "unit"): "unit",
    ("utility", "common"): "common",
    ("utility", "by_school"): "by_school",
    ("utility", "random"): "random",
    ("utility", "outside_option"): "outside_option",
    ("covariance", "prior"): "covariance",
    ("covariance", "factors"): "factors",
    ("covariance", "common_factor"): "common_factor",
    ("covariance", "sd_spread"): "sd_spread",
}

_ALWAYS = ("errors", "common", "by_school", "covariance")  # so that a stored model outlives a change of defaults


def _known_behavior(name: str) -> str:
    if name not in BEHAVIORS:
        raise ValueError(name)
    return name


def _in_words(names: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _taking(key: str) -> list[str]:
    """The behaviors that take a key of the model file."""
    return [name for name, kind in BEHAVIORS.items() if key in kind.keys]


BehaviorName = Annotated[str, AfterValidator(_known_behavior)]
BEHAVIOR_NAMES = _in_words([f'"{name}"' for name in BEHAVIORS])


class ErrorSizes(Spec):
    """Of families' errors about their own scores."""

    mean: float = Field(default=0.0, description="a number")
    family_sd: NonNegativeFloat = Field(description="a number, at least 0")
    school_sd: PositiveFloat = Field(description="a positive number")


class Demand(Spec):
    """A model of utility, and of how students turn utilities into lists.

    `numeraire` is the variable whose coefficient is -1. `common`, `by_school` and `random` are formulas, with one
    coefficient for all schools, one for each, and one that varies over students. docs/model.md has the rest.
    """

    nested: ClassVar = {"belief_errors": ErrorSizes}

    behavior: BehaviorName = Field(description=BEHAVIOR_NAMES)
    errors: Literal["probit", "logit"] = Field(default="probit", description='"probit" or "logit"')
    sincere: str = Field(default="1", description="a formula of student columns for the log odds of being sincere")
    hopeless_entries: Literal["last", "anywhere"] = Field(default="last", description='"last" or "anywhere"')
    listing_cost: str | None = Field(
        default=None, min_length=1, description='a formula of student columns for the log of an entry\'s cost, as "1"'
    )
    belief_errors: bool | Annotated[float, Field(ge=0, le=1e3)] | ErrorSizes = Field(
        default=False, description="true, false, an sd, or a table with mean, family_sd and school_sd"
    )
    expects_leftover: bool = Field(default=True, description="true or false")
    sample: Literal["all", "applicants"] = Field(default="all", description='"all" or "applicants"')
    unseen_max: float = Field(
        default=1.0, gt=0, le=100, description="how many families may have stayed out for each applicant, up to 100"
    )
    trusted_ranks: PositiveInt | None = Field(default=None, description="a positive whole number")
    hopeless_school: Literal["most_popular", "none"] = Field(
        default="most_popular", description='"most_popular" or "none"'
    )
    padding: str | None = Field(
        default=None, description="a formula of student columns for the log odds of listing an unacceptable school"
    )
    enrollment: bool = Field(default=False, description="true or false")
    money: str | None = Field(
        default=None, description="a formula of student columns for the log of the taste for money"
    )
    numeraire: str | None = Field(default=None, description='the variable that sets the unit, such as "distance"')
    unit: str | None = Field(default=None, description='the name of the numeraire\'s unit, such as "miles"')
    common: str = Field(default="0", description='a formula, such as "sibling"')
    by_school: str = Field(default="1", description='a formula, such as "1 + gifted"')
    random: str = Field(default="0", description='a formula of school attributes, such as "rating"')
    outside_option: bool = Field(default=True, description="true or false")
    covariance: Literal["wishart", "lasso", "adaptive_lasso", "factor", "diagonal"] = Field(
        default="wishart", description='"wishart", "lasso", "adaptive_lasso", "factor" or "diagonal"'
    )
    factors: PositiveInt | None = Field(default=None, description="a positive whole number")
    common_factor: bool | None = Field(default=None, description="true or false")
    sd_spread: bool | None = Field(default=None, description="true or false")
    priors: dict[str, float | dict[str, float]] = Field(
        default_factory=dict, description="a table of numbers, or of tables with a number for each term"
    )
    limits: dict[str, list[float]] = Field(
        default_factory=dict, description="a table of ranges, such as { rating = [0, 5] }"
    )

    @property
    def families(self) -> Behavior:
        """The behavior, as the object that answers for it."""
        return families_of(self.behavior, self)

    @property
    def tastes(self) -> Tastes:
        return TASTES_OF[self.errors]

    @property
    def is_probit(self) -> bool:
        return self.errors == "probit"

    @property
    def stated_errors(self) -> tuple[float, ...] | None:
        """The mean and the two sds of `belief_errors`, unless they are to be estimated."""
        errors = self.belief_errors
        if isinstance(errors, ErrorSizes):
            return errors.mean, errors.family_sd, errors.school_sd
        return None if isinstance(errors, bool) else (0.0, errors, errors)

    @property
    def only_applicants(self) -> bool:
        """Does the selection of applicants say anything? With no outside option, everyone would apply."""
        return self.sample == "applicants" and self.outside_option

    def faults(self) -> list[str]:
        keys, logit = self.families.keys, self.errors == "logit"
        conflicts: dict[str, Any] = {
            f"{key} needs behavior = {_in_words([*map(repr, _taking(key))])}": key not in keys
            for key in self.model_dump(exclude_defaults=True, exclude={"money", "padding"})
            if _taking(key)
        }
        conflicts |= {
            "unseen_max needs sample = 'applicants'": self.unseen_max != 1 and self.sample != "applicants",
            "factors needs the covariance prior 'factor'": self.factors and self.covariance != "factor",
            "sd_spread needs the covariance prior 'wishart'": self.sd_spread and self.covariance != "wishart",
            "common_factor is not identified without an outside option": self.common_factor and not self.outside_option,
            f"money needs behavior = {_in_words([*map(repr, _taking('money'))])} and errors = 'logit'": (
                self.money and not (logit and "money" in keys)
            ),
            f"padding needs errors = 'logit', {_in_words(_taking('padding'))} behavior, and all ranks trusted": (
                self.padding and (not logit or "padding" not in keys or self.trusted_ranks)
            ),
            "listing_cost needs errors = 'probit' and an outside option": (
                self.listing_cost and (logit or not self.outside_option)
            ),
            "enrollment needs errors = 'probit' and an outside option": (
                self.enrollment and (logit or not self.outside_option)
            ),
        }
        return [fault for fault, found in conflicts.items() if found] + self.families.faults()

    def obstacles(self) -> list[str]:
        """Why this has no posterior, though it may serve for bounds or a simulation."""
        families, logit = self.families, self.errors == "logit"
        conflicts = {
            f"behavior = {self.behavior!r} needs an outside option, to say what a student risks": (
                not self.outside_option and (self.is_padded or families.needs_outside_option)
            ),
            f"behavior = {self.behavior!r} needs errors = {families.errors[0]!r}": self.errors not in families.errors,
            "sample = 'applicants' needs errors = 'probit'": self.only_applicants and logit,
            "random coefficients need errors = 'probit'": self.random != "0" and logit,
            "logit tastes are independent, so remove the covariance's settings": logit and self.states_covariance,
        }
        return [fault for fault, found in conflicts.items() if found]

    @property
    def states_covariance(self) -> bool:
        return self.covariance not in ("wishart", "diagonal") or bool(self.common_factor or self.sd_spread)

    @property
    def is_padded(self) -> bool:
        """May lists go on with unacceptable schools, as He has it?"""
        return self.errors == "logit" and (self.padding is not None or not self.families.is_ranked)

    @property
    def generates_lists(self) -> bool:
        """Does it say which list goes with any utilities?"""
        return not self.is_padded and self.families.reads_lists

    @property
    def has_common_factor(self) -> bool:
        """By default it does, unless the Wishart's own centre serves, or there is no outside option.

        Beside costs of listing it does not serve. `sd_ratio` stretches it, so it can act as a taste or as the outside
        option, and real lists then give the posterior a mode for each.
        """
        default = self.outside_option and (self.covariance != "wishart" or self.listing_cost is not None)
        return default if self.common_factor is None else self.common_factor

    @property
    def learns_spread(self) -> bool:
        """Has each school a scale of its own? The other priors leave the sds free enough without one."""
        return self.errors == "probit" and self.covariance == "wishart" and self.sd_spread is not False

    @property
    def free_factors(self) -> int:
        return (self.factors or 2) if self.covariance == "factor" else 0

    @property
    def formulas(self) -> list[str]:
        of_students = self.sincere, self.listing_cost, self.padding, self.money
        return [text for text in (self.numeraire, self.common, self.by_school, self.random, *of_students) if text]

    def changes_since_format_1(self, rules: Rules) -> dict[str, bool]:
        """The keys that give this model the meaning that it had to a run of that format version."""
        differs = {
            "sd_spread": self.learns_spread and self.sd_spread is None,
            "expects_leftover": rules.unassigned == "leftover" and self.is_probit and self.families.reads_chances,
        }
        return {key: False for key in differs if differs[key] and getattr(self, key) is not False}

    @classmethod
    def read(cls, path: PathLike, **defaults: Any) -> Self:
        """From a model file, with `defaults` for the fields that it leaves out."""
        path = Path(path)
        tables = {table for table, _ in _LAYOUT}
        found: dict[tuple[str | None, str], Any] = {}
        for key, value in read_toml(path).items():
            if key in tables and isinstance(value, dict):
                found |= {(key, inner): item for inner, item in value.items()}
            else:
                found[None, key] = value
        names = [_dotted(*where) for where in _LAYOUT]
        faults = [
            f"{path.name}: unknown key {_dotted(*where)!r}; {suggestion(_dotted(*where), names)}"
            for where in found
            if where not in _LAYOUT
        ]
        with collecting(faults):
            demand = cls.from_table(
                defaults | {_LAYOUT[at]: value for at, value in found.items() if at in _LAYOUT}, path.name
            )
        refuse(faults)
        return demand

    def to_toml(self) -> str:
        document: dict[str, Any] = {}
        always = [field for field in _ALWAYS if field != "covariance" or self.errors == "probit"]
        for (table, key), field in _LAYOUT.items():
            if (value := getattr(self, field)) != type(self).model_fields[field].get_default(
                call_default_factory=True
            ) or field in always:
                (document if table is None else document.setdefault(table, {}))[key] = (
                    value.model_dump() if isinstance(value, Spec) else value
                )
        return tomli_w.dumps(document)


def _dotted(table: str | None, key: str) -> str:
    return key if table is None else f"{table}.{key}"
