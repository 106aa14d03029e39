"""A statsmodels `Summary` in which users' text stays text, in every format."""

import csv
import html
import io
import re
import textwrap
from collections.abc import Callable

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

Rows = list[list[str]]

_TITLE = "Censored life test"
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
}
_LATEX |= {mark: "\\" + mark for mark in "&%$#_{}"}


def simple_table(rows: Rows, title: str | None = None, escape: Callable[[str], str] = str) -> SimpleTable:
    """A table whose first row is its header."""
    header, *body = ([escape(_printable(text)) for text in row] for row in rows)
    aligns = "l" + "r" * (len(header) - 1)
    style = {"data_aligns": aligns, "header_align": aligns, "colsep": "  "}
    return SimpleTable(body, header, None, title, txt_fmt=style, ltx_fmt={"replacements": {}})


def _printable(text: str) -> str:
    return "".join(mark if mark.isprintable() else " " for mark in text)


def _latex(text: str) -> str:
    return "".join(_LATEX.get(mark, mark) for mark in text)


def _inert(text: str) -> str:
    """Keep a spreadsheet from running a cell as a formula."""
    is_number = re.fullmatch(r"-(inf|[\d.]+(e[-+]\d+)?)", text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) and not is_number else text


class Report(Summary):
    def __init__(self, facts: Rows, estimates: Rows, notes: list[str]) -> None:
        super().__init__()
        self._facts, self._estimates, self._notes = facts, estimates, [_printable(note) for note in notes]
        self.tables = self._tables(str)
        self.extra_txt = "\n".join(textwrap.fill(note, 88, subsequent_indent="  ") for note in self._notes)

    def _tables(self, escape: Callable[[str], str]) -> list[SimpleTable]:
        labels, values = zip(*([escape(_printable(text)) for text in row] for row in self._facts), strict=True)
        style = {"data_aligns": "l", "colsep": "  "}
        facts = SimpleTable(
            [[value] for value in values], None, list(labels), _TITLE, txt_fmt=style, ltx_fmt={"replacements": {}}
        )
        return [facts, simple_table(self._estimates, escape=escape)]

    def as_text(self) -> str:
        return "\n".join([*(table.as_text() for table in self.tables), self.extra_txt])

    def as_html(self) -> str:
        tables = [table.as_html() for table in self._tables(html.escape)]
        return "\n".join([*tables, *(f"<p>{html.escape(note)}</p>" for note in self._notes)])

    def as_latex(self) -> str:
        return "\n\n".join([*(table.as_latex_tabular() for table in self._tables(_latex)), *map(_latex, self._notes)])

    def as_csv(self) -> str:
        rows = [*self._facts, [], *self._estimates, [], *([note] for note in self._notes)]
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([_inert(_printable(cell)) for cell in row] for row in rows)
        return text.getvalue()
