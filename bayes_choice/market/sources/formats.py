"""What kind of file this is. Its first bytes say, since districts' systems give any file any extension."""

import re
import zipfile
from pathlib import Path

from ..._support.opening import foreign
from ...errors import InputError

WORKBOOKS = ("xlsx", "xls", "ods")
SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet", ".pq", ".dta")
UNSUPPORTED = (".xlsb", ".numbers", ".sav", ".json", ".pkl", ".pickle", ".rds", ".zip", ".gz")
_REMEDY = "save it as CSV, .xlsx, Parquet or Stata"
_STARTS = {b"\xd0\xcf\x11\xe0": "xls", b"PAR1": "parquet", b"<stata_dta>": "stata", b"PK\x03\x04": "zip"}
_MARKUP = rb"(?i)(\xef\xbb\xbf)?\s*(<(\?xml|!doctype|html|head|meta|style|body|div|table)\b|mime-version:)"


def format_of(path: Path) -> str:
    """One of `WORKBOOKS`, or "parquet", "stata" or "text"."""
    with foreign(path, "a table"), path.open("rb") as file:
        start = file.read(200)
    found = next((name for mark, name in _STARTS.items() if start.startswith(mark)), None)
    if path.suffix.lower() in UNSUPPORTED:
        raise InputError(f"{path.name}: this format is not read; {_REMEDY}")
    if re.match(_MARKUP, start):
        raise InputError(f"{path.name} is a web page or XML, whatever its name; open it in a spreadsheet and {_REMEDY}")
    if re.match(rb"[f-s][\x01\x02]\x01\x00", start):  # until Stata 12
        return "stata"
    if found == "zip":
        return _zipped_format(path)
    return found or {".dta": "stata", ".parquet": "parquet", ".pq": "parquet"}.get(path.suffix.lower(), "text")


def _zipped_format(path: Path) -> str:
    with foreign(path, "a workbook"), zipfile.ZipFile(path) as archive:
        parts = archive.namelist()
    if "content.xml" in parts:
        return "ods"
    if "[Content_Types].xml" in parts and "xl/workbook.bin" not in parts:
        return "xlsx"
    raise InputError(f"{path.name} is an archive or a binary workbook, which is not read; {_REMEDY}")


def is_workbook(path: Path) -> bool:
    """A file that cannot be read is none. Reading it says why."""
    try:
        return format_of(path) in WORKBOOKS
    except InputError:
        return False
