"""A summary as plain cells, ready for any renderer."""

from dataclasses import dataclass


class Notation(str):
    """The package's own numbers and symbols, which may be typeset. Any other string is shown as typed."""

    __slots__ = ()


@dataclass(frozen=True)
class Table:
    """``align`` has "l", "c" or "r" for each column. With ``prose`` the last column may wrap."""

    caption: str
    header: list[str]
    rows: list[list[str]]
    align: str
    prose: bool = False


@dataclass(frozen=True)
class Page:
    title: str
    tables: list[Table]
    notes: list[str]
