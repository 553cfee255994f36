"""The base of every frozen specification: rules, models and scenarios."""

import difflib
import re
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from ..errors import InputError, refuse, suggestion


def _plain(value: Any) -> Any:
    """NumPy's scalars, as from a loop over an array, count as Python's, and tuples as lists."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.item() if getattr(value, "shape", None) == () else value


class Spec(BaseModel):
    """Checked once, with every fault listed. A field's description says which values it takes."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)
    nested: ClassVar[Mapping[str, type["Spec"]]] = {}  # the fields whose tables are specifications too

    def __init__(self, /, **values: Any) -> None:
        values = {key: _plain(value) for key, value in values.items()}
        for key in self.nested.keys() & values.keys():
            values[key] = self.nested[key]._within(values[key], key)
        try:
            super().__init__(**values)
        except ValidationError as error:
            keys = dict.fromkeys(str(detail["loc"][0]) for detail in error.errors())
            raise InputError(*(self._fault(key, values) for key in keys)) from None
        refuse(self.faults())

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        """Only what differs from the defaults."""
        stated = self.model_dump(exclude_defaults=True)
        return ((key, value) for key, value in self if key in stated)

    def faults(self) -> list[str]:
        """What is wrong with the fields taken together."""
        return []

    @classmethod
    def _within(cls, value: Any, key: str) -> Any:
        if isinstance(value, list):
            return [cls._within(item, key) for item in value]
        return cls.from_table(value, key) if isinstance(value, Mapping) else value

    @classmethod
    def _fault(cls, key: str, values: Mapping[str, Any]) -> str:
        if key not in cls.model_fields:
            return f"unknown key {key!r}; {suggestion(key, cls.model_fields)}"
        found = f"is {values[key]!r}" if key in values else "is missing"
        allowed = str(cls.model_fields[key].description)
        close = difflib.get_close_matches(str(values.get(key)).lower(), re.findall(r'"(\w+)"', allowed), n=1)
        return f"{key} {found}; it must be {allowed}" + "".join(f"; did you mean {name!r}?" for name in close)

    @classmethod
    def from_table(cls, values: Mapping[str, Any], source: str) -> Self:
        """Build from a table of a file, naming `source` in every fault."""
        try:
            return cls(**values)
        except InputError as error:
            raise InputError(*(f"{source}: {fault}" for fault in error.faults)) from None

    def stated(self) -> dict[str, Any]:
        """The fields as plain values for a file, without those that are empty."""
        return {key: value for key, value in self.model_dump(exclude_none=True).items() if value or value is False}
