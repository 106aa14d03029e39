"""Knowing columns by name when there is no formula, and noticing those that were surely meant to be used."""

import re
from collections.abc import Collection

import polars as pl

from ..errors import DataError, listing, warn
from ..numerics import Array
from . import frames
from .formula import Parsed, Piece, quoted
from .words import OUTCOMES, TRUTHS

_STATUS = 'Say what marks a failure, as in formula="Surv({time}, {term} == {marker})"'
_COUNTS = "Pass counts={name!r}"
_LOOKALIKES = (
    (r".*(remov|withdr).*", "Pass scheme=lc.Progressive({name!r})"),
    (r"ranks?", "Pass scheme=lc.MultiplyTypeII(n, {name!r})"),
    (r"counts?|freq|frequency|quantity|qty|weights?|units|number|number in state", _COUNTS),
    (r"(n|no|num|number)[. _]+(of[ _])?(units|items|parts|specimens|samples|failures)", _COUNTS),
    (r"(.*[^a-z])?(lower|upper)([^a-z].*)?", "Pass formula='Interval(lower, upper)' with your columns' names"),
    (r".*(censor|suspen|surviv(ed|or)).*|cens|running|alive|run[ _-]?out", _STATUS.replace("{marker}", "{negative}")),
    (r"(.*[^a-z])?(events?|failed|status|observed)([^a-z].*)?|fail(ures?)?|state|dead|died|delta|broken", _STATUS),
)
_LABEL = r"(unit|serial|s/?n|id|specimen|sample|item|part|index|row|no|nr|#)?[ ._-]*(id|no\.?|nr\.?|num|number|#)?"
_AGE = r"time|life|hour|hrs|cycle|day|minute|mile|km|\bage\b"
_NEARLY_TIME = r"^[<>~\u2264\u2265]? ?\d[\d.,:]*( ?[\p{L}*+]{0,7})$"


def _advice(name: str) -> str | None:
    """What to pass for a column whose name suggests that it holds censoring information."""
    folded = name.strip().casefold()
    return next((advice for pattern, advice in _LOOKALIKES if re.fullmatch(pattern, folded)), None)


def _is_label(name: str) -> bool:
    return bool(re.fullmatch(_LABEL, name.strip().casefold()))


def by_name(frame: pl.DataFrame, claimed: Collection[str]) -> Parsed:
    """The formula that the columns' names imply."""
    time, status, lower, upper = (frames.find_column(frame, n) for n in ("time", "status", "lower", "upper"))
    if lower and upper:
        if time:
            raise DataError(
                "The data have both time and lower/upper columns. Choose with formula='Interval(lower, upper)' "
                "or formula='Surv(time, status)'."
            )
        return Parsed("Interval", (Piece.named(lower), Piece.named(upper)), None)
    time = time or _only_time(frame, [s for s in frame if s.name not in claimed and s.name != status])
    return Parsed("Surv" if status else "time", tuple(Piece.named(n) for n in (time, status) if n), None)


def _only_time(frame: pl.DataFrame, columns: list[pl.Series]) -> str:
    """The one numeric column among the unclaimed, unless it seems to number the units while the times are in text."""
    numeric = [s.name for s in columns if frames.is_number(s) and not _advice(s.name)]
    if len(numeric) == 1 and (len(columns) == 1 or re.search(_AGE, numeric[0].casefold())):
        return numeric[0]
    texts = (s for s in columns if s.dtype == pl.String and not _is_label(s.name))
    rivals = [s for s in texts if 2 * s.str.contains(_NEARLY_TIME).sum() > s.count()]
    if len(numeric) == 1 and not (rivals or _is_label(numeric[0])):
        return numeric[0]
    text = "".join(f" Column {s.name!r} is text, such as {s.drop_nulls()[-1]!r}." for s in rivals[:1])
    raise DataError(
        f"Cannot tell which column holds the times among: {listing(s.name for s in columns or frame)}.{text} "
        "The times must be numbers: call their column 'time', or name it in a formula such as 'Surv(hours, status)'."
    )


def _distinct_words(series: pl.Series) -> dict[str, object]:
    """A column's few values, by their plain spelling; none if it has many."""
    if series.dtype.is_nested() or series.dtype in (pl.Object, pl.Binary) or series.head(100).n_unique() > 6:
        return {}
    values = series.drop_nulls().unique().head(7).to_list()
    return {str(value).strip().casefold().removesuffix(".0"): value for value in values}


def _leftover(series: pl.Series, parsed: Parsed, advice: str) -> str:
    words = _distinct_words(series)
    codes = {(TRUTHS | OUTCOMES).get(word): value for word, value in sorted(words.items())}
    negative = next((value for word, value in words.items() if OUTCOMES.get(word)), codes.get(0, 0))
    if series.dtype.is_integer() and series.name.casefold() == "failures" and not words.keys() <= TRUTHS.keys():
        advice = _COUNTS
    first = parsed.response[0]
    advice = advice.format(
        name=series.name,
        term=quoted(series.name),
        time=quoted(first.text) if first.is_name else first.text,
        marker=repr(codes.get(1, 1 if frames.is_number(series) else "F")),
        negative=repr(negative),
    )
    if parsed.kind == "Interval" and "Surv(" in advice:
        advice = "In Interval(), an empty upper end marks a survivor: check that the two agree, pass that formula"
    return (
        f"Column {series.name!r} looks like censoring information, but nothing uses it. {advice}; or drop the column."
    )


def refuse_leftovers(unused: list[pl.Series], parsed: Parsed, stated: list[Array]) -> None:
    """Without a formula. A column may repeat one of the arguments `stated`."""
    for series in unused:
        advice, words = _advice(series.name), _distinct_words(series) if parsed.kind == "time" else {}
        if {OUTCOMES.get(word) for word in words} == {0, 1}:
            advice = advice or _STATUS
        if advice and not (frames.is_number(series) and any((frames.numbers(series) == s).all() for s in stated)):
            raise DataError(_leftover(series, parsed, advice))
        if not advice and {TRUTHS.get(word) for word in words} == {0, 1}:
            warn(
                f"Every row is taken as a failure, and the yes/no column {series.name!r} is not used. If it says who "
                "failed, name it in a formula, as in 'Surv(time, status)'."
            )


def warn_of_leftovers(unused: list[pl.Series], parsed: Parsed) -> None:
    """A formula is taken at its word, but these columns were surely meant, unless they say nothing."""
    neutral = {"status": 1, "count": 1, "removed": 0, "censored": 0}
    for series in unused:
        value = neutral.get(series.name.strip().casefold())
        if value is None or (parsed.kind == "Interval" and series.name.casefold() == "status"):
            continue
        if (frames.is_number(series) or series.dtype == pl.Boolean) and (frames.numbers(series) != value).any():
            warn(_leftover(series, parsed, _advice(series.name) or ""))
