"""A summary as plain cells, ready for any renderer."""

from collections.abc import Mapping, Sequence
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

    @classmethod
    def by_columns(cls, caption: str, columns: Sequence[tuple[str, Sequence[str]]], left: int) -> "Table":
        """A table whose first ``left`` columns are labels and whose others are numbers."""
        rows = [list(row) for row in zip(*(cells for _, cells in columns), strict=True)]
        return cls(caption, [name for name, _ in columns], rows, "l" * left + "r" * (len(columns) - left))

    @classmethod
    def of_methods(cls, lines: Mapping[str, str]) -> "Table":
        return cls("Methods", [], [[name, text] for name, text in lines.items()], "ll", prose=True)


@dataclass(frozen=True)
class Page:
    title: str
    tables: list[Table]
    notes: list[str]
