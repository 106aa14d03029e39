"""How the commands print, and the files that they write."""

import argparse
import io
import json
import os
from collections.abc import Callable, Iterable
from textwrap import fill
from typing import Any, NamedTuple

import polars as pl

from ..data.timebase import Timebase
from ..errors import LifecensorError, MethodError, listing, printable
from ..planning.base import Proposal
from ..results import saving
from ..results.plots.canvas import DRAWING
from ..results.report.page import checked_path
from ..results.summary import plain, text_rows, time_facts, time_keys
from .messages import with_flags


class Output(NamedTuple):
    """What a command prints, and its exit status."""

    text: str
    status: int = 0


def check_outputs(args: argparse.Namespace) -> None:
    """Before any work, refuse a file that cannot be written, or that would replace another of this command's."""
    file, plot, report = (getattr(args, name, None) for name in ("file", "plot", "report"))
    others = {"the file of the data": file and os.path.expanduser(file)}
    if assets := getattr(args, "assets", None):
        others["the file of the assets"] = os.path.expanduser(assets)
    for flag in ("profile", "duty"):
        if path := getattr(args, flag, None):
            others[f"the file of --{flag}"] = os.path.expanduser(path)
    if (table := getattr(args, "csv", None)) is not None:
        saving.check_target(table, others)
    future, risks = (getattr(args, name, None) for name in ("future", "risk_csv"))
    others["the file of the future units"] = future and os.path.expanduser(future)
    written = others | {"the file of the report": report, "the file of the plot": plot}
    if risks is not None:
        saving.check_target(risks, written)
    if (split := getattr(args, "split_csv", None)) is not None:
        saving.check_target(split, written | {"the file of the risks": risks})
    if report is not None:
        checked_path(report, others)
    if plot is not None:
        from matplotlib.backend_bases import FigureCanvasBase

        saving.check_target(plot, others | {"the file of the report": report})
        if _format_of(plot) not in (formats := FigureCanvasBase.get_supported_filetypes()):
            raise MethodError(f"--plot needs a file name that ends in one of: {listing(formats, 20)}.")


def _format_of(path: str) -> str:
    return os.path.splitext(path)[1][1:].lower()


def save_plot(path: str | None, draw: Callable[[Any], object]) -> None:
    if path is None:
        return
    from matplotlib.figure import Figure

    with DRAWING:
        figure, file = Figure(layout="constrained"), io.BytesIO()
        draw(figure.add_subplot())
        try:
            figure.savefig(file, format=_format_of(path), dpi=150)
        except RuntimeError as error:  # a format may need a program that is not installed, as .pgf needs TeX
            raise MethodError(f"Cannot save {path!r}: {error}.", advice="Try .png, .svg or .pdf.") from error
    saving.write_whole(path, file.getvalue())


def table_text(title: str, rows: list[list[str]]) -> str:
    from ..results.summary_tables import simple_table

    return simple_table(rows, title).as_text()


def noted_table(title: str, frame: pl.DataFrame) -> str:
    """A note is a sentence, which would make its column too wide. So each goes below, with a number."""
    place = frame.columns.index("note")
    rows, notes = text_rows(frame), list(dict.fromkeys(filter(None, frame[:, place])))
    for row in rows[1:]:
        row[place] = row[place] and f"[{notes.index(row[place]) + 1}]"
    below = (
        fill(f"[{number}] {with_flags(note)}", 100, break_on_hyphens=False) for number, note in enumerate(notes, 1)
    )
    return "\n".join([table_text(title, rows if notes else text_rows(frame.drop("note"))), *below])


def if_available(title: str, text: Callable[[], str]) -> str:
    """For a table that was not asked for, without which the rest still stands."""
    try:
        return text()
    except LifecensorError as error:
        return f"{printable(title)}: not available. {with_flags(str(error))}"


def proposal_output(proposal: Proposal, args: argparse.Namespace) -> Output:
    save_plot(args.plot, proposal.plot)
    return Output(as_json(proposal.to_dict()) if args.json else str(proposal))


def comparison_output(
    args: argparse.Namespace, title: str, frame: pl.DataFrame, timebase: Timebase, notes: Iterable[tuple[str, str]]
) -> Output:
    """A table with no summary above it. Each note comes once, after the names of all that it is about."""
    if args.json:  # a list has no place for the unit and the date but in each row
        known = {key: value for key, value in time_keys(timebase).items() if value is not None}
        return Output(as_json([row | known for row in frame.to_dicts()]))
    about: dict[str, dict[str, None]] = {}
    for name, note in notes:
        about.setdefault(note, {})[name] = None
    lines = [f"{label} {value}." for label, value in time_facts(timebase)]
    lines += [f"{', '.join(names)}: {with_flags(note)}" for note, names in about.items() if note]
    return Output("\n".join([table_text(title, text_rows(frame.drop("note"))), *lines]))


def as_json(value: Any) -> str:
    return json.dumps(plain(value), indent=2, allow_nan=False, default=str)  # a condition may be a date
