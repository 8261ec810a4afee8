"""Renders a summary for a notebook or a web page."""

import html
import re

from prevmeta.tables.layout import Notation, Page, Table

ALIGNMENTS = {"l": "left", "c": "center", "r": "right"}
SYMBOLS = {r"\btau\b": "&tau;", r"\bchi\b": "&chi;", r"\^2": "&sup2;", r"\binf\b": "&infin;", r"-(?=\d|&)": "&minus;"}
# Jupyter would otherwise typeset whatever lies between two dollar signs in a label.
NO_MATHEMATICS = "tex2jax_ignore mathjax_ignore"


def render_html(page: Page) -> str:
    parts = [f'<div class="prevmeta-summary {NO_MATHEMATICS}">']
    if page.title:
        parts.append(f"<p><strong>{_escape(page.title)}</strong></p>")
    parts += [_table(table) for table in page.tables]
    if page.notes:
        parts += ['<ul style="max-width: 50em">', *(f"<li>{_escape(note)}</li>" for note in page.notes), "</ul>"]
    return "\n".join([*parts, "</div>"])


def _escape(text: str) -> str:
    escaped = html.escape(text)
    if isinstance(text, Notation):
        for pattern, symbol in SYMBOLS.items():
            escaped = re.sub(pattern, symbol, escaped)
    return escaped


def _table(table: Table) -> str:
    def row(cells: list[str], tag: str) -> str:
        style = "padding: 0.15em 0.6em; vertical-align: top" + ("" if table.prose else "; white-space: nowrap")
        styled = (
            f'<{tag} style="text-align: {ALIGNMENTS[align]}; {style}">{_escape(cell)}</{tag}>'
            for cell, align in zip(cells, table.align, strict=True)
        )
        return f"<tr>{''.join(styled)}</tr>"

    style = "border-collapse: collapse; margin: 0 0 1em; font-variant-numeric: tabular-nums"
    lines = [f'<table class="simpletable" style="{style}{"; max-width: 50em" * table.prose}">']
    if table.caption:
        style = "caption-side: top; text-align: left; font-weight: bold; border-bottom: 1px solid"
        lines.append(f'<caption style="{style}">{_escape(table.caption)}</caption>')
    if table.header:
        lines.append(f"<thead>{row(table.header, 'th')}</thead>")
    return "\n".join([*lines, "<tbody>", *(row(cells, "td") for cells in table.rows), "</tbody>", "</table>"])
