"""How the package refuses input, and how it says what it did with input that it accepted."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral


class InputError(ValueError):
    """Input that cannot be used. `faults` has one sentence for each thing to fix."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = list(faults)

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return self.faults[0]
        return "\n  - ".join([f"{len(self.faults)} problems:", *self.faults])


class Note(UserWarning):
    """Something that was assumed, repaired or left short, and that the user should know."""


def note(message: str) -> None:
    warnings.warn(message, Note, stacklevel=3)


@contextmanager
def collecting(faults: list[str], where: str = "") -> Iterator[None]:
    """Add the faults of the block to `faults` and carry on, so that one error can list them all."""
    try:
        yield
    except InputError as error:
        faults.extend(f"{where}: {fault}" if where else fault for fault in error.faults)


def refuse(faults: list[str]) -> None:
    if faults:
        raise InputError(*dict.fromkeys(faults))


def require_whole(minimum: int, **values: object) -> None:
    refuse(
        [
            f"{name} must be a whole number of at least {minimum}, not {value!r}"
            for name, value in values.items()
            if not isinstance(value, Integral) or int(value) < minimum
        ]
    )


def require_kind(kind: type, **values: object) -> None:
    opener = "".join(f"; {kind.__name__}.{name} opens one" for name in ("read", "load") if hasattr(kind, name))
    refuse(
        [
            f"{name} must be a {kind.__name__}, not a {type(value).__name__}{opener}"
            for name, value in values.items()
            if not isinstance(value, kind)
        ]
    )


def suggestion(name: object, valid: Iterable[str]) -> str:
    """A hint to end a message about an unknown name."""
    names = list(valid)
    close = difflib.get_close_matches(str(name), names, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {some(names, 20)}"


def some(names: Iterable[object], limit: int = 5) -> str:
    """The first few names, and how many more there are."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - limit:,} more" if len(texts) > limit else ""
    return ", ".join(texts[:limit]) + rest


def count(number: int, noun: str, plural: str | None = None) -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"
