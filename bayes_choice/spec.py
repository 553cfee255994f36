"""The base of every frozen specification: rules, models and scenarios."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from .errors import InputError, suggestion


def _plain(value: Any) -> Any:
    """NumPy's scalars, as from a loop over an array, count as Python's."""
    return value.item() if getattr(value, "shape", None) == () else value


class Spec(BaseModel):
    """Checked once, with every fault listed. A field's description says which values it takes."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**{key: _plain(value) for key, value in values.items()})
        except ValidationError as error:
            keys = dict.fromkeys(str(detail["loc"][0]) for detail in error.errors())
            raise InputError(*(self._fault(key, values) for key in keys)) from None

    @classmethod
    def _fault(cls, key: str, values: Mapping[str, Any]) -> str:
        if key not in cls.model_fields:
            return f"unknown key {key!r}; {suggestion(key, cls.model_fields)}"
        found = f"is {values[key]!r}" if key in values else "is missing"
        return f"{key} {found}; it must be {cls.model_fields[key].description}"

    @classmethod
    def from_table(cls, values: Mapping[str, Any], source: str) -> Self:
        """Build from a table of a file, naming `source` in every fault."""
        try:
            return cls(**values)
        except InputError as error:
            raise InputError(*(f"{source}: {fault}" for fault in error.faults)) from None
