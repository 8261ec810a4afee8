"""Renders a summary for a terminal."""

import textwrap
import unicodedata

from prevmeta.tables.layout import Page, Table

LEAST_WIDTH = 78
GAP = "   "


def render_text(page: Page) -> str:
    grids = [[] if table.prose else _grid(table) for table in page.tables]
    width = max([LEAST_WIDTH, *(_width(line) for grid in grids for line in grid)])
    lines = [*_wrap(page.title, width), "=" * width]
    for table, grid in zip(page.tables, grids, strict=True):
        if table.caption:
            lines += [*_wrap(table.caption, width), "-" * width]
        lines += [*(_prose(table, width) if table.prose else grid), ""]
    if page.notes:
        lines += ["Notes", "-" * width]
        lines += [line for note in page.notes for line in _wrap(note, width, "* ")] + [""]
    return "\n".join([*lines[:-1], "=" * width])


def _one_line(text: str) -> str:
    return "".join(" " if unicodedata.category(letter) in ("Cc", "Zl", "Zp") else letter for letter in text)


def _width(text: str) -> int:
    """Terminal cells: two for a wide character, none for a combining mark."""
    shown = (letter for letter in text if unicodedata.category(letter) not in ("Mn", "Me", "Cf"))
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in shown)


def _pad(text: str, width: int, align: str) -> str:
    spare = width - _width(text)
    before = {"l": 0, "c": spare // 2, "r": spare}[align]
    return " " * before + text + " " * (spare - before)


def _grid(table: Table) -> list[str]:
    rows = [[_one_line(cell) for cell in row] for row in [table.header, *table.rows] if row]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    return [GAP.join(map(_pad, row, widths, table.align)).rstrip() for row in rows]


def _prose(table: Table, width: int) -> list[str]:
    indent = max(_width(name) for name, _ in table.rows)
    return [line for name, text in table.rows for line in _wrap(text, width, _pad(name, indent, "l") + GAP)]


def _wrap(text: str, width: int, lead: str = "") -> list[str]:
    return textwrap.wrap(
        _one_line(text),
        width,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_long_words=False,
        break_on_hyphens=False,
    )
