"""Renders a summary as a LaTeX table that needs no packages."""

import re

from prevmeta.tables.layout import Notation, Page, Table

ESCAPES = str.maketrans(
    {
        **{letter: "\\" + letter for letter in "#$%&_{}"},
        # After the end of a row, a bare bracket or star would be read as its option.
        **{letter: "{" + letter + "}" for letter in "[]*"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "'": r"\textquotesingle{}",
        "`": r"\textasciigrave{}",
        '"': r"\texttt{\char34}",
        **dict.fromkeys(map(chr, range(32)), " "),
    }
)
SYMBOLS = {
    r"\b(tau|chi)\\textasciicircum\{\}2": r"$\\\1^2$",
    r"\b([IHR])\\textasciicircum\{\}2": r"$\1^2$",
    r"(?<!\\)\btau\b": r"$\\tau$",
    r"(\d)e\+?(-?)0*(\d+)": r"\1$\\times10^{\2\3}$",
    r"(?<!\{)-(?=\d|inf)": r"$-$",
    r"\binf\b": r"$\\infty$",
}


def render_latex(page: Page, label: str = "") -> str:
    lines = [r"\begin{table}[htbp]", r"\small\setlength{\tabcolsep}{4pt}"]
    if page.title:
        lines.append(rf"\caption{{{_escape(page.title)}}}")
    if label:
        lines.append(rf"\label{{{label}}}")
    lines += [_table(table) for table in page.tables]
    lines += [rf"\par\smallskip\noindent{{\footnotesize {_escape(note)}\par}}" for note in page.notes]
    return "\n".join([*lines, r"\end{table}"])


def _escape(text: str) -> str:
    # Doubled hyphens and commas are ligatures.
    escaped = re.sub(r"([-,])(?=\1)", r"\1{}", text.translate(ESCAPES))
    if isinstance(text, Notation):
        for pattern, symbol in SYMBOLS.items():
            escaped = re.sub(pattern, symbol, escaped)
    return escaped


def _table(table: Table) -> str:
    def row(cells: list[str]) -> str:
        *names, last = map(_escape, cells)
        return " & ".join([*names, r"\raggedright " * table.prose + last]) + r" \tabularnewline"

    columns = table.align[:-1] + r"p{0.75\linewidth}" if table.prose else table.align
    lines = [rf"\par\medskip\noindent\textbf{{{_escape(table.caption)}}}\par\smallskip"]
    lines += [rf"\noindent\begin{{tabular}}{{{columns}}}", r"\hline"]
    if table.header:
        lines += [row(table.header), r"\hline"]
    return "\n".join([*lines, *map(row, table.rows), r"\hline", r"\end{tabular}"])
