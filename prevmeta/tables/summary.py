"""The summary object that every results class returns."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from statsmodels.iolib import summary2

from prevmeta.tables.html import render_html
from prevmeta.tables.latex import render_latex
from prevmeta.tables.layout import Page, Table
from prevmeta.tables.text import render_text


class Summary(summary2.Summary):  # type: ignore[misc]
    """A statsmodels summary whose text, HTML and LaTeX all show the user's labels as typed.

    ``tables`` holds DataFrames of formatted cells, and ``extra_txt`` the notes. statsmodels' ``add_df``,
    ``add_dict``, ``add_text`` and ``add_title`` work as usual.
    """

    def __init__(self, page: Page) -> None:
        super().__init__()
        self.title = page.title
        self.extra_txt = list(page.notes)
        for table in page.tables:
            columns = pd.Index(table.header, dtype=object) if table.header else None
            cells = pd.DataFrame(table.rows, columns=columns, dtype=object)
            self.add_df(cells, index=False, header=bool(table.header), align=table.align)
            self.settings[-1].update(caption=table.caption, prose=table.prose)

    def __repr__(self) -> str:
        return self.as_text()

    def as_text(self) -> str:
        return render_text(self._page())

    def as_html(self) -> str:
        return render_html(self._page())

    def as_latex(self, label: str = "") -> str:
        return render_latex(self._page(), label)

    def _page(self) -> Page:
        tables = [_table(frame, settings) for frame, settings in zip(self.tables, self.settings, strict=True)]
        return Page(self.title or "", tables, [str(note) for note in self.extra_txt])


def _table(frame: pd.DataFrame, settings: Mapping[str, Any]) -> Table:
    def cell(value: object) -> str:
        if isinstance(value, float):
            return str(settings["float_format"] % value)
        return value if isinstance(value, str) else str(value)

    named, align = bool(settings["index"]), settings["align"]
    rows = [[cell(value) for value in row] for row in frame.itertuples(index=named, name=None)]
    header = [""] * named + [cell(name) for name in frame.columns] if settings["header"] else []
    align = "l" * named + (align * frame.shape[1] if len(align) == 1 else align)
    return Table(settings.get("caption", ""), header, rows, align, settings.get("prose", False))
