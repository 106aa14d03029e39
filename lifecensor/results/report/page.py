"""What a report holds, in the order in which it is read, and its writing."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from importlib import metadata, resources
from pathlib import Path
from typing import Any

import polars as pl

from ...advice import call
from ...data.prepare import Prepared
from ...data.reading import read
from ...errors import LifecensorError, MethodError, collected_warnings, overheard_warnings, printable, warn
from ...pivots.options import Draws
from ...version import __version__
from .. import saving, summary
from ..checks import doubts
from ..fit import Fit
from ..hypothesis import family_test
from . import data, reach, wording
from .answers import Answer, Answers
from .asked import Asked
from .rivals import Comparison

TextRows = list[list[str]]

_MOST_SENTENCES = 4
_FEW_FAILURES = 50  # under which the page says that a test of fit has little power


@dataclass
class Subject:
    """What a page says of one fit, or of a fit for each failure mode, beside the answers."""

    facts: TextRows
    estimates: TextRows
    notes: list[str]
    plots: dict[str, Callable[[Any], object]]  # by their captions
    rows: pl.DataFrame
    prepared: Prepared  # from which the rows came
    fitted_by: str  # Python that gives the results


def checked_path(path: Any, others: dict[str, Any] | None = None) -> Path:
    """`others` are the files that it must not replace, as for `saving.check_target`."""
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in (".html", ".htm"):
        raise MethodError(
            "A report needs a file name that ends in .html.", advice="For a PDF, print it from a browser."
        )
    saving.check_target(path, others or {})
    if _holds_data(Path(path)):
        raise MethodError(
            f"{os.fspath(path)!r} holds a table of data, which would be lost.", advice="Write to another file."
        )
    return Path(path)


def _holds_data(path: Path) -> bool:
    """A fit does not know the file that it came from, so any that `lc.read` takes for a table may be that one."""
    if not (path.is_file() and os.access(path, os.R_OK)):
        return False
    with path.open("rb") as file:
        if file.read(1024).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
            return False
    try:
        with collected_warnings():
            table = read(path)
    except LifecensorError:
        return False
    return table.height > 1 and (table.width > 1 or table.dtypes[0].is_numeric())


def _tests_of_fit(fits: dict[Any, Fit]) -> list[str]:
    sentences = []
    for mode, fit in fits.items():
        about, name = "" if mode is None else f"{mode}: ", fit.spec.family.name
        try:
            test = family_test(fit.problem, Draws())
        except LifecensorError as error:
            sentences.append(f"{about}There is no test of fit. {error}")
            continue
        verdict = "speak against" if test.pvalue <= 0.05 else "show nothing against"
        sentences.append(
            f"{about}The data {verdict} the {name} family: Anderson-Darling statistic {test.statistic:.3g}, "
            f"p = {test.pvalue:.2g}, from {test.reps:,} simulated tests."
        )
        if test.pvalue <= 0.05:
            warn(sentences[-1])
    return sentences


def _leading(answer: Answer) -> list[int]:
    """The places of the rows of the first quantile or time, at the first few conditions."""
    return [place for place, row in enumerate(answer.rows) if row.key == answer.rows[0].key][:_MOST_SENTENCES]


def _pictures(subject: Subject) -> tuple[dict[str, str], list[str]]:
    """By their captions, and why any is left out."""
    from .picture import picture

    pictures, undrawn = {}, []
    for caption, draw in subject.plots.items():
        try:
            pictures[caption] = picture(draw)
        except LifecensorError as error:
            undrawn.append(f"A plot is left out. {error}")
    return pictures, list(dict.fromkeys(undrawn))


def _content(subject: Subject, answers: Answers) -> dict[str, Any]:
    fits, asked, first = answers.fits, answers.asked, answers.leading()
    if first is None or not first.rows:
        raise MethodError(
            "A report needs a bound to lead with.", advice="Give quantiles= or times=, and rows in any newdata=."
        )
    for mode, fit in fits.items():
        for note in doubts(fit):
            warn(note if mode is None else f"{mode}: {note}")
    tables = answers.all() | answers.of_modes()
    stating = [first, *([tables["ratio"]] if "ratio" in tables else [])]
    stated = [(answer.kind, answer.rows[place]) for answer in stating for place in _leading(answer)]
    pictures, undrawn = _pictures(subject)
    rivals, leading = Comparison(answers, first, _leading(first)), [first.rows[place] for place in _leading(first)]
    is_listed = subject.rows.height <= data.MOST_ROWS
    return {
        "sentences": [wording.sentence(kind, row, answers) for kind, row in stated],
        "is_exact": all(row.values["exact"] for _, row in stated),
        "assumptions": reach.assumptions(fits),
        "extrapolations": reach.extrapolations(answers.first, first, leading, answers.reference()),
        "has_forecast": bool(asked.ahead),
        "has_few_failures": min(fit.sample.failures[0] for fit in fits.values()) < _FEW_FAILURES,
        "time_column": answers.first.prepared.response,
        "unit": answers.timebase.unit,
        "as_of": answers.timebase.as_of,
        "rival_spread": rivals.spread(len(stated)),
        "facts": subject.facts,
        "pictures": pictures,
        "undrawn": undrawn,
        "estimates": subject.estimates,
        "level": f"{100 * (1 - asked.alpha):.10g}%",
        "side": asked.side,
        "tables": [(answer.title, answer.text_rows()) for answer in tables.values() if answer.rows],
        "tests_of_fit": _tests_of_fit(fits),
        "rivals": rivals.text_rows(),
        "rivals_are_lives": first.kind == "life",
        "absent_rivals": rivals.absent,
        "is_listed": is_listed,
        "row_count": subject.rows.height,
        "data": summary.text_rows(subject.rows if is_listed else data.summed_up(subject.prepared, subject.rows), 12),
    }


def _script(subject: Subject, asked: Asked, name: str) -> str:
    lines = f"res = {subject.fitted_by}\n{call('res.report', name, **asked.keywords())}"
    imports = "".join(f"import {module}\n" for module in ("datetime", "zoneinfo") if f"{module}." in lines)
    return f"{imports}import lifecensor as lc\n\n{lines}"


def page_of(
    answers: Answers,
    describe: Callable[[Any], Subject],
    name: str,
    earlier: Sequence[str],
    command: str | None = None,
    reword: Callable[[str], str] = str,
) -> bytes:
    """`earlier` are the warnings so far. From the command line come the `command` itself, and its own wording."""
    import jinja2

    with collected_warnings() as warnings:
        subject = describe(answers)
        content = _content(subject, answers)
    warnings = list(dict.fromkeys([*(w for fit in answers.fits.values() for w in fit.warnings), *earlier, *warnings]))
    versions = {name: metadata.version(name) for name in ("numpy", "scipy", "polars")}
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["printable"] = printable
    page = environment.from_string((resources.files(__package__) / "page.html").read_text("utf-8")).render(
        content,
        notes=[reword(note) for note in dict.fromkeys(map(printable, subject.notes)) if note not in warnings],
        title=answers.asked.title or "Life test report",
        warnings=list(map(reword, warnings)),
        call=command or _script(subject, answers.asked, name),
        is_command=command is not None,
        versions={"lifecensor": __version__, **versions},
        today=date.today().isoformat(),
    )
    return page.encode("utf-8", "replace")


def write(
    path: Any,
    fits: dict[Any, Fit],
    answer: Callable[[Asked], Answers],
    describe: Callable[[Any], Subject],
    **arguments: Any,
) -> Path:
    """For `report`. A warning about its own arguments is issued, as well as put on the page."""
    path = checked_path(path)
    with overheard_warnings() as earlier:
        asked = Asked.checked(fits, **arguments)
        asked.notice_idle()
    saving.write_whole(path, page_of(answer(asked), describe, path.name, earlier))
    return path
