"""Open the files that other programs wrote, with clear errors."""

import codecs
import re
import stat
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import InputError

MOST_TOML_BYTES = 10_000_000


def require_file(path: Path) -> None:
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError(f"{path} is not a file")
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', error)}") from None


@contextmanager
def foreign(path: Path, kind: str) -> Iterator[None]:
    """For a file that another program wrote. The libraries that read it raise errors of every class."""
    require_file(path)
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path.name} cannot be read as {kind}: {str(error)[:200] or type(error).__name__}") from None


def decoded(path: Path, encoding: str | None, notes: list[str]) -> str:
    """UTF-8 or UTF-16, or else Windows-1252, which `notes` then says."""
    with foreign(path, f"{encoding or 'plain'} text"):
        data = path.read_bytes()
        text = data.decode(encoding) if encoding else _decode(path.name, data, notes)
    if "\0" in text or any("\ud800" <= letter <= "\udfff" for letter in set(text if encoding else "")):
        raise InputError(f"{path.name}: this is not text, nor a workbook that can be read; save it as CSV")
    return text.removeprefix("\ufeff").removesuffix("\x1a")


def _decode(name: str, data: bytes, notes: list[str]) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, error.start) + 1
        if b"\0" in data:
            return "\0"
        if not data.decode(errors="ignore").isascii() or re.search(rb"[\x81\x8d\x8f\x90\x9d]", data):
            raise InputError(
                f"{name}, row {row}: the text is not all UTF-8 or all Windows-1252; save it as UTF-8, or name its "
                "encoding in market.toml"
            ) from None
        example = data[max(error.start - 12, 0) : error.start + 12].decode("cp1252")
        notes.append(f"{name}: the text is read as Windows-1252, as in {example!r} in row {row}.")
        return data.decode("cp1252")


def read_toml(path: Path) -> dict[str, Any]:
    require_file(path)
    if path.stat().st_size > MOST_TOML_BYTES:
        raise InputError(f"{path.name} has more than the limit of {MOST_TOML_BYTES:,} bytes")
    try:
        return tomllib.loads(decoded(path, None, []))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path.name}: not valid TOML: {error}") from None
