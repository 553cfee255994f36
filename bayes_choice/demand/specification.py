"""What to estimate: `model.toml`."""

from pathlib import Path
from typing import Any, Literal, Self

import tomli_w
from pydantic import Field

from ..errors import collecting, refuse, suggestion
from ..files import PathLike, read_toml
from ..spec import Spec

# Where each field stands in the file: a table, or None for the top, and a key.
_LAYOUT = {
    (None, "behavior"): "behavior",
    (None, "errors"): "errors",
    (None, "priors"): "priors",
    ("utility", "numeraire"): "numeraire",
    ("utility", "common"): "common",
    ("utility", "by_school"): "by_school",
    ("covariance", "prior"): "covariance",
}


class Demand(Spec):
    """A model of utility, and of how students turn utilities into lists.

    `numeraire` is the variable whose coefficient is -1. `common` and `by_school` are formulas, with one
    coefficient for all schools and one for each. `priors` replaces constants of the default priors, each
    with a number or with a number for each term.
    """

    behavior: Literal["truthful", "strategic"] = Field(description='"truthful" or "strategic"')
    errors: Literal["probit"] = Field(default="probit", description='"probit"')
    numeraire: str = Field(description='the variable that sets the unit of utility, such as "distance"')
    common: str = Field(default="0", description='a formula, such as "sibling"')
    by_school: str = Field(default="1", description='a formula, such as "1 + gifted"')
    covariance: Literal["wishart"] = Field(default="wishart", description='"wishart"')
    priors: dict[str, float | dict[str, float]] = Field(
        default_factory=dict, description="a table of numbers, or of tables with a number for each term"
    )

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
            if (value := getattr(self, field)) != {}:
                (document if table is None else document.setdefault(table, {}))[key] = value
        return tomli_w.dumps(document)


def _dotted(table: str | None, key: str) -> str:
    return key if table is None else f"{table}.{key}"
