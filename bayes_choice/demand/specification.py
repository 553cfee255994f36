"""What to estimate: `model.toml`."""

from pathlib import Path
from typing import Any, Literal, Self

import tomli_w
from pydantic import Field, PositiveInt

from ..errors import collecting, refuse, suggestion
from ..files import PathLike, read_toml
from ..spec import Spec

# Where each field stands in the file: a table, or None for the top, and a key.
_LAYOUT = {
    (None, "behavior"): "behavior",
    (None, "errors"): "errors",
    (None, "sincere"): "sincere",
    (None, "hopeless_entries"): "hopeless_entries",
    (None, "trusted_ranks"): "trusted_ranks",
    (None, "priors"): "priors",
    ("utility", "numeraire"): "numeraire",
    ("utility", "common"): "common",
    ("utility", "by_school"): "by_school",
    ("utility", "random"): "random",
    ("utility", "outside_option"): "outside_option",
    ("covariance", "prior"): "covariance",
    ("covariance", "factors"): "factors",
    ("covariance", "common_factor"): "common_factor",
}


_ALWAYS = ("errors", "common", "by_school", "covariance")  # so that a stored model outlives a change of defaults


class Demand(Spec):
    """A model of utility, and of how students turn utilities into lists.

    `numeraire` is the variable whose coefficient is -1. `common`, `by_school` and `random` are formulas, with one
    coefficient for all schools, one for each, and one that varies over students. docs/model.md has the rest.
    """

    behavior: Literal["truthful", "strategic", "mixed", "stable"] = Field(
        description='"truthful", "strategic", "mixed" or "stable"'
    )
    errors: Literal["probit"] = Field(default="probit", description='"probit"')
    sincere: str = Field(default="1", description="a formula of student columns for the log odds of being sincere")
    hopeless_entries: Literal["last", "anywhere"] = Field(default="last", description='"last" or "anywhere"')
    trusted_ranks: PositiveInt | None = Field(default=None, description="a positive whole number")
    numeraire: str | None = Field(default=None, description='the variable that sets the unit, such as "distance"')
    common: str = Field(default="0", description='a formula, such as "sibling"')
    by_school: str = Field(default="1", description='a formula, such as "1 + gifted"')
    random: str = Field(default="0", description='a formula of school attributes, such as "rating"')
    outside_option: bool = Field(default=True, description="true or false")
    covariance: Literal["wishart", "lasso", "adaptive_lasso", "factor", "diagonal"] = Field(
        default="wishart", description='"wishart", "lasso", "adaptive_lasso", "factor" or "diagonal"'
    )
    factors: PositiveInt | None = Field(default=None, description="a positive whole number")
    common_factor: bool | None = Field(default=None, description="true or false")
    priors: dict[str, float | dict[str, float]] = Field(
        default_factory=dict, description="a table of numbers, or of tables with a number for each term"
    )

    def faults(self) -> list[str]:
        conflicts = {
            "sincere needs behavior = 'mixed'": self.sincere != "1" and self.behavior != "mixed",
            "hopeless_entries needs behavior = 'mixed'": self.hopeless_entries != "last" and self.behavior != "mixed",
            "trusted_ranks needs behavior = 'truthful'": self.trusted_ranks and self.behavior != "truthful",
            "factors needs the covariance prior 'factor'": self.factors and self.covariance != "factor",
            "common_factor is not identified without an outside option": self.common_factor and not self.outside_option,
            f"behavior = {self.behavior!r} needs an outside option, to say what a strategic student risks": (
                not self.outside_option and self.behavior in ("strategic", "mixed")
            ),
        }
        return [fault for fault, found in conflicts.items() if found]

    @property
    def has_common_factor(self) -> bool:
        """By default it does, unless the Wishart's own centre serves, or there is no outside option."""
        default = self.outside_option and self.covariance != "wishart"
        return default if self.common_factor is None else self.common_factor

    @property
    def free_factors(self) -> int:
        return (self.factors or 2) if self.covariance == "factor" else 0

    @classmethod
    def read(cls, path: PathLike) -> Self:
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
            demand = cls.from_table({_LAYOUT[at]: value for at, value in found.items() if at in _LAYOUT}, path.name)
        refuse(faults)
        return demand

    def to_toml(self) -> str:
        document: dict[str, Any] = {}
        for (table, key), field in _LAYOUT.items():
            if (value := getattr(self, field)) != type(self).model_fields[field].get_default(
                call_default_factory=True
            ) or field in _ALWAYS:
                (document if table is None else document.setdefault(table, {}))[key] = value
        return tomli_w.dumps(document)


def _dotted(table: str | None, key: str) -> str:
    return key if table is None else f"{table}.{key}"
