"""The tables of `market.toml` that name a district's own files and columns."""

from typing import ClassVar, Literal

from pydantic import Field

from ..._support.spec import Spec


class File(Spec):
    file: str | None = Field(default=None, description="the name of a file, in quotes")
    sheet: str | None = Field(default=None, description="the name of a workbook's sheet, in quotes")
    encoding: str | None = Field(default=None, description="the name of a text encoding, such as 'cp949'")
    decimal: Literal[".", ","] | None = Field(default=None, description="'.' or ','")
    columns: dict[str, str] = Field(
        default={}, description="a table of our names and the file's, such as { student = 'Pupil No' }"
    )


class Lookup(File):
    """More columns, from the row of another file whose `key` is this table's `match`, up to the text `before`."""

    file: str = Field(description="the name of a file, in quotes")
    key: str = Field(description="a column of the other file")
    match: str = Field(description="a column of this table")
    before: str | None = Field(default=None, min_length=1, description="the text at which to cut the value of match")


class TableSource(File):
    nested: ClassVar = {"lookup": Lookup}

    choices: list[str] = Field(default=[], description="a list of the columns that hold the choices, best first")
    ignore: list[str] = Field(default=[], description="a list of columns to leave out")
    keep: dict[str, str | list[str]] = Field(
        default={}, description="a table of columns and the values to keep, such as { grade = 'K' }"
    )
    lookup: Lookup | list[Lookup] = Field(default=[], description="a table with file, key, match and columns")
    points: dict[str, float | Literal["?"]] = Field(
        default={}, description="a table of priorities and their points, such as { Sibling = 2, 'Walk zone' = 1 }"
    )
    applicants_only: bool = Field(default=False, description="true or false")

    @property
    def lookups(self) -> list[Lookup]:
        return self.lookup if isinstance(self.lookup, list) else [self.lookup]
