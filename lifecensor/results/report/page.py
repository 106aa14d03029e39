"""A report, from its first page and its appendix, and its writing."""

import os
from collections.abc import Callable, Sequence
from importlib import metadata, resources
from pathlib import Path
from typing import Any

from ...advice import call
from ...data.reading import read
from ...errors import LifecensorError, MethodError, collected_warnings, overheard_warnings, printable
from ...version import __version__
from .. import saving
from ..checks import Check, checks_of, doubts
from ..fit import Fit
from ..verify import earlier_warnings
from . import data
from .answers import Answers
from .appendix import appendix_of
from .asked import Asked
from .front import front_of
from .rivals import Comparison
from .subject import Plot, Subject

_APPENDIX_PLOT = 172  # points high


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


def _pictures(plots: list[Plot], first_height: float) -> tuple[list[tuple[str, str]], list[str]]:
    """Each with its caption, and why any is left out."""
    from .picture import picture

    pictures: list[tuple[str, str]] = []
    undrawn = []
    for caption, draw in plots:
        try:
            pictures.append((caption, picture(draw, _APPENDIX_PLOT if pictures else first_height)))
        except LifecensorError as error:
            undrawn.append(f"A plot is left out. {error}")
    return pictures, list(dict.fromkeys(undrawn))


def _of_checks(fits: dict[Any, Fit], checks: dict[Any, list[Check]]) -> tuple[list[str], list[str]]:
    """The rejections, with their advice; and the quick doubts that the checks may have left unsettled."""
    rejections, unsettled = [], []
    for mode, fit in fits.items():
        about, rejecting = "" if mode is None else f"{mode}: ", [check for check in checks[mode] if check.rejects]
        rejections += [f"{about}{check.sentence} {check.advice}".strip() for check in rejecting]
        if any(check.pvalue is None for check in checks[mode]):
            told = tuple(check.sentence.partition(" (p")[0] for check in rejecting)  # the two p-values may differ
            unsettled += [about + doubt for doubt in doubts(fit) if not doubt.startswith(told)]
    return rejections, unsettled


def _content(
    answers: Answers, describe: Callable[[Any], Subject], earlier: Sequence[str]
) -> tuple[Subject, dict[str, Any]]:
    fits, verdict = answers.fits, answers.asked.verdict
    with collected_warnings() as heard:
        if (leading := answers.leading()) is None or not leading.rows:
            raise MethodError(
                "A report needs a bound to lead with.", advice="Give quantiles= or times=, and rows in any newdata=."
            )
        subject, rivals = describe(answers), Comparison(answers, leading)
        tables = answers.all() | answers.of_modes()
    checks = {mode: checks_of(fit) for mode, fit in fits.items()}
    rejections, unsettled = _of_checks(fits, checks)
    quick = tuple(printable(doubt) for fit in fits.values() for doubt in doubts(fit))

    def tidied(*messages: str) -> list[str]:
        """Less the quick doubts, which the checks replace."""
        kept = (each for each in dict.fromkeys(map(printable, messages)) if not each.endswith(quick))
        return [data.renumbered(subject.prepared, each) for each in kept]

    own = [said for fit in fits.values() for said in (fit.warnings if verdict is None else earlier_warnings(fit))]
    of_fits = {said for fit in fits.values() for said in fit.warnings}  # the command line has heard them all
    others = [said for said in earlier if said not in of_fits]
    warnings = [*tidied(*(() if verdict is None else verdict.warnings), *own, *others, *heard), *unsettled]
    with collected_warnings():  # they were heard above
        front = front_of(subject, answers, rivals, checks, warnings)
        content = appendix_of(subject, answers, tables.values(), rivals, checks, front)
    with collected_warnings() as of_plots:
        pictures, undrawn = _pictures(subject.plots, front.plot_height)
    notes = tidied(*subject.notes, *(f"In a plot: {each}" for each in of_plots if each not in heard), *undrawn)
    said = {"warnings": [*rejections, *warnings], "notes": [note for note in notes if note not in warnings]}
    return subject, content | said | {"front": front, "pictures": pictures}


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

    subject, content = _content(answers, describe, earlier)
    content |= {name: list(map(reword, content[name])) for name in ("warnings", "notes", "rival_remarks")}
    versions = {name: metadata.version(name) for name in ("numpy", "scipy", "polars")}
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["printable"] = printable
    page = environment.from_string((resources.files(__package__) / "page.html").read_text("utf-8")).render(
        content,
        call=command or _script(subject, answers.asked, name),
        is_command=command is not None,
        versions={"lifecensor": __version__, **versions},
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
