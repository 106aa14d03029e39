"""A statsmodels `Summary` in which users' text stays text, in every format and in each of its tables."""

import csv
import html
import io
import re
import textwrap
import unicodedata
from collections.abc import Callable, Iterable
from typing import Any

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from ..errors import printable

TextRows = list[list[str]]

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
    "*": "{*}",
}
_LATEX |= {mark: "\\" + mark for mark in "&%$#_{}"}
# pdfLaTeX knows accented Latin letters, but of Greek and mathematics only these commands.
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lamda mu nu xi pi rho sigma tau upsilon phi chi psi"
_GREEK += " omega Gamma Delta Theta Lamda Xi Pi Sigma Upsilon Phi Psi Omega"
_SYMBOLS = {
    unicodedata.lookup(f"greek {'small' if name.islower() else 'capital'} letter {name}"): name.replace("mda", "mbda")
    for name in _GREEK.split()
}
_SYMBOLS |= {
    "\u2126": "Omega",
    "\u2206": "Delta",
    "\u2264": "leq",
    "\u2265": "geq",
    "\u221e": "infty",
    "\u2248": "approx",
}
_LATEX |= {mark: f"$\\{command}$" for mark, command in _SYMBOLS.items()} | {"\u2212": "$-$"}


def _latex(text: str) -> str:
    return "".join(_LATEX.get(mark, mark) for mark in text)


def _widened(text: str) -> str:
    """A Chinese or Japanese letter fills two places in a terminal. A filler after each keeps the columns straight."""
    return "".join(mark + "\0" * (unicodedata.east_asian_width(mark) in ("W", "F")) for mark in text)


def _inert(text: str) -> str:
    """Keep a spreadsheet from running a cell as a formula."""
    is_number = re.fullmatch(r"-(inf|[\d.]+(e[-+]\d+)?)", text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) and not is_number else text


def _csv(rows: Iterable[Iterable[str]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_inert, row) for row in rows)
    return text.getvalue()


class TextTable(SimpleTable):
    """Its cells hold plain text, which is escaped only on the way out, for the format that is asked for."""

    title: str | None

    def _escaped(self, escape: Callable[[str], str], render: Callable[..., str], *args: Any, **style: Any) -> str:
        cells = [cell for row in self for cell in row]
        plain, title = [cell.data for cell in cells], self.title
        try:
            for cell in cells:
                cell.data = escape(str(cell.data))
            self.title = title and escape(title)
            return render(*args, **style)
        finally:
            self.title = title
            for cell, text in zip(cells, plain, strict=True):
                cell.data = text

    def as_text(self, **style: Any) -> str:
        return self._escaped(_widened, super().as_text, **style).replace("\0", "")

    def as_html(self, **style: Any) -> str:
        return self._escaped(html.escape, super().as_html, **style)

    def as_latex_tabular(self, center: bool = True, **style: Any) -> str:
        return self._escaped(_latex, super().as_latex_tabular, center, **style)

    def as_csv(self, **style: Any) -> str:
        return _csv([str(cell.data) for cell in row] for row in self)


def _table(
    body: TextRows, header: list[str] | None, stubs: list[str] | None, title: str | None, aligns: str
) -> TextTable:
    style = {"data_aligns": aligns, "header_align": aligns, "colsep": "  "}
    return TextTable(body, header, stubs, title, txt_fmt=style, ltx_fmt={"replacements": {}})


def simple_table(rows: TextRows, title: str | None = None) -> TextTable:
    """A table whose first row is its header."""
    header, *body = ([printable(text) for text in row] for row in rows)
    return _table(body, header, None, title and printable(title), "l" + "r" * (len(header) - 1))


class Report(Summary):
    def __init__(self, facts: TextRows, estimates: TextRows, notes: list[str]) -> None:
        super().__init__()
        labels, values = [printable(label) for label, _ in facts], [[printable(value)] for _, value in facts]
        self.tables = [_table(values, None, labels, _TITLE, "l"), simple_table(estimates)]
        self.extra_txt: str | None = None
        self._unwrapped: dict[str, str] = {}
        self.add_extra_txt(notes)

    def add_extra_txt(self, etext: list[str]) -> None:
        """Add notes after those that are there, which may be warnings."""
        notes = [printable(note) for note in ([etext] if isinstance(etext, str) else etext)]
        wrapped = {textwrap.fill(note, 88, subsequent_indent="  "): note for note in notes}
        self._unwrapped |= wrapped
        self.extra_txt = "\n".join(filter(None, [self.extra_txt, *wrapped]))

    def _reworded(self, reword: Callable[[str], str]) -> "Report":
        notes, self.extra_txt = self._notes(), None
        self.add_extra_txt(list(map(reword, notes)))
        return self

    def _notes(self) -> list[str]:
        """From `extra_txt`, which users may set themselves."""
        notes = re.split(r"\n(?!  )", self.extra_txt) if self.extra_txt else []
        return [self._unwrapped.get(note, printable(note)) for note in notes]

    def as_text(self) -> str:
        return "\n".join([*(table.as_text() for table in self.tables), self.extra_txt or ""])

    def as_html(self) -> str:
        tables = [table.as_html() for table in self.tables]
        return "\n".join([*tables, *(f"<p>{html.escape(note)}</p>" for note in self._notes())])

    def as_latex(self) -> str:
        return "\n\n".join([*(table.as_latex_tabular() for table in self.tables), *map(_latex, self._notes())])

    def as_csv(self) -> str:
        return "\n".join([*(table.as_csv() for table in self.tables), _csv([note] for note in self._notes())])
