"""The conventions of `read`: known names in lower case, and whatever says who failed gathered into `status`.

A column is converted where its values allow. Otherwise it is left as it was read, for a fit to refuse if it uses it.
"""

import re
from functools import partial

import polars as pl

from ..errors import DataError, listing, warn
from .files.layout import trimmed
from .files.numbers import ABOVE, BELOW, NO_NUMBER, blank
from .files.table import FileTable, in_slices, option, shown
from .files.types import give_type
from .words import AGE, INITIALS, MARKED, OUTCOMES, TRUTHS, hints_at, spaced

KNOWN = ("time", "status", "lower", "upper", "count", "removed", "rank")
_STATUSES, _EVENTS = ("status", "censored"), ("failed", "event")


def as_life_data(table: FileTable, censored: object) -> pl.DataFrame:
    """Make the frame that `read` returns."""
    if censored is not None and "censored" not in map(str.casefold, table.columns):
        raise DataError(f"it has no column called censored, so leave out {option('censored', str(censored))}.")
    sources = {_name(table, source): source for source in table.columns}  # each name in the frame, and in the file
    for name, source in sources.items():
        _retype(table, source, name)
        _check_cells(table, source, name)
    statuses = {name: _status(table, sources[name], censored) for name in sources if name.casefold() in _STATUSES}
    has_other_status = "status" in statuses and statuses["status"] is None  # such as Replaced or Scrapped
    out: dict[str, pl.Series] = {}
    claims: dict[str, pl.Series] = {}  # what each column says of who failed
    events: dict[str, pl.Series] = {}
    for name, source in sources.items():
        cells, numbers = table.columns[source], table.marked.get(source)
        if (status := statuses.get(name)) is not None and (censored is not None or not has_other_status):
            out["status"] = claims[source] = status
        elif name == "status" and censored is not None:
            out["status_data"] = cells
        elif name.casefold() in _EVENTS and (flag := _flag(cells)) is not None:
            out[name] = events[source] = flag
        elif numbers is not None and not has_other_status and _marks_are_a_status(cells, name, list(sources)):
            out[name], claims[source] = numbers, _status_by_marks(cells, numbers)
        elif numbers is not None:
            out[name] = _in_plain_digits(cells, numbers, table.decimal)
        else:
            out[name] = cells
            if source in table.strays:
                warn(table.strays[source])
    if claims:
        out["status"] = _agreed(table, claims, events)
    if (time := sources.get("time", "")) in claims and table.columns[time].str.contains(BELOW).any():
        out = _as_intervals(table, time, out, has_status=len(claims) > 1 or bool(events))
    return pl.DataFrame(out)


def _name(table: FileTable, source: str) -> str:
    if not table.has_header:
        return "time"
    return source.casefold() if source.casefold() in KNOWN else source


def _retype(table: FileTable, source: str, name: str) -> None:
    """Under a name that calls for numbers, text such as 007 is one, and a column with nothing in it is numeric."""
    if source in table.labels:
        return
    is_known = name.casefold() in (*KNOWN, *_STATUSES, *_EVENTS)
    if is_known and table.columns[source].dtype in (pl.Categorical, pl.Enum, pl.Null):
        table.columns[source] = in_slices(lambda some: trimmed(some.cast(pl.String)), table.columns[source])
        table.stored_as_text.add(source)
        give_type(table, source)
    if source in table.stored_as_text and (name in KNOWN or hints_at(name, AGE)):
        table.stored_as_text.remove(source)
        give_type(table, source)
    cells = table.columns[source]
    if name in KNOWN and cells.dtype == pl.String and cells.str.contains(NO_NUMBER).all():
        table.columns[source] = cells.cast(pl.Int64, strict=False)


def _check_cells(table: FileTable, source: str, name: str) -> None:
    """What only a workbook shows, and so no fit could notice later."""
    if source in table.durations and re.search(r"\b(days?|d|min|minutes?|s|sec|seconds?)\b", spaced(name)):
        warn(f"Column {shown(name)} holds durations, which are read in hours.")
    if name in ("count", "removed") and source in table.merged and table.columns[source].dtype.is_numeric():
        raise DataError(f"cell {table.merged[source]} is a merged count.", advice="Give each row its own.")


def _words(cells: pl.Series) -> pl.Series:
    def plain(some: pl.Series) -> pl.Series:
        return blank(some.cast(pl.String), NO_NUMBER).str.to_lowercase().str.replace(r"[.,]0*$", "")

    return in_slices(plain, cells)


def _coded(words: pl.Series, *vocabularies: dict[str, int]) -> pl.Series | None:
    """Translate by the first vocabulary that has every word: F is a failure beside S, but false beside T."""
    for codes in vocabularies:
        if words.is_in(list(codes)).all():
            return in_slices(partial(pl.Series.replace_strict, old=codes, default=None, return_dtype=pl.Int64), words)
    return None


def _flag(cells: pl.Series) -> pl.Series | None:
    """Without a T beside it, F may be either a failure or false."""
    words = _words(cells)
    return None if (words == "f").all() else _coded(words, TRUTHS, INITIALS)


def _status(table: FileTable, name: str, survivor: object) -> pl.Series | None:
    """A column `status` or `censored` as 1 for a failure and 0 for a survivor, if it is plain which is which."""
    cells, is_status = table.columns[name], name.casefold() == "status"
    if is_status and cells.dtype.is_numeric():
        integers = cells.cast(pl.Int64, strict=False)
        return integers if integers.eq_missing(cells).all() else cells
    words = _words(cells)
    if is_status:
        return _coded(words, OUTCOMES | {"1": 1, "0": 0}, TRUTHS, INITIALS)
    if survivor is None:  # programs differ on what 1 means here
        return _coded(words, OUTCOMES)
    marker = _words(pl.Series([str(survivor).strip()]))[0]
    truths = TRUTHS | INITIALS
    if marker in truths and (coded := _coded(words, TRUTHS, INITIALS)) is not None:
        return (coded != truths[marker]).cast(pl.Int64)
    found = words.drop_nulls().unique(maintain_order=True).head(100).to_list()
    if marker not in found or len(found) > 2:
        raise DataError(
            f"with {option('censored', str(survivor))}, column {shown(name)} must hold that value and "
            f"at most one other, but it holds {listing(map(shown, found))}."
        )
    return (words != marker).cast(pl.Int64)


def _marks_are_a_status(cells: pl.Series, name: str, names: list[str]) -> bool:
    """Whether a plus in this column marks a survivor, rather than a group such as 65+."""
    if name in KNOWN or {"time", "lower", "upper"} & set(names):
        return name == "time"
    if cells.str.contains(BELOW).any():
        return False
    return hints_at(name, AGE) or not (any(hints_at(each, AGE) for each in names) or cells.str.contains(ABOVE).any())


def _status_by_marks(cells: pl.Series, values: pl.Series) -> pl.Series:
    survived = cells.str.contains(rf"\+$|{ABOVE}") & values.is_not_null()
    # Where no survivor is marked, the unmarked rows may still be survivors by their status.
    silent = values.is_null() if survived.any() else ~cells.str.contains(BELOW).fill_null(False)
    return (~survived).cast(pl.Int64).set(silent, None)


def _in_plain_digits(cells: pl.Series, values: pl.Series, mark: str) -> pl.Series:
    """Censored values that stay text, spelt so that a model can read them."""
    cells = blank(cells, NO_NUMBER)
    if mark == "." and cells.str.contains(MARKED).all():
        return cells
    before, after = (cells.str.extract(pattern).fill_null("") for pattern in ("^([<>\u2264\u2265]=?)", r"(\+)$"))
    return before + values.cast(pl.String) + after


def _as_intervals(table: FileTable, source: str, out: dict[str, pl.Series], has_status: bool) -> dict[str, pl.Series]:
    """Put lower and upper in the place of time and status. A row whose status is missing has neither end."""
    below = table.columns[source].str.contains(BELOW).fill_null(False)
    status = out["status"] if has_status else out["status"].fill_null(1)
    if {"lower", "upper"} & out.keys() or not status.cast(pl.Float64).is_in([0.0, 1.0]).all():
        raise DataError(f"{table.cite(source, below)}, which needs a status of 0 or 1, and no column lower or upper.")
    time = out["time"].set(status.is_null(), None)
    ends = {"lower": time.set(below, None), "upper": time.set((status == 0).fill_null(False), None)}
    return ends | {name: cells for name, cells in out.items() if name not in ("time", "status")}


def _agreed(table: FileTable, claims: dict[str, pl.Series], events: dict[str, pl.Series]) -> pl.Series:
    """Merge the columns that say who failed, which must not contradict each other."""
    # An event column is a witness only against marks such as a plus; beside a status it may mean something else.
    plussed = any(name.casefold() not in _STATUSES for name in claims)
    witnesses = list((claims | events if plussed else claims).items())
    status = witnesses[0][1]
    for at, (name, claim) in enumerate(witnesses):
        for other, earlier in witnesses[:at]:
            if (clash := claim != earlier).any():
                raise DataError(
                    f"{table.cite(other, clash)}, but {table.cite(name, clash)}. "
                    "They contradict each other on whether the unit failed; mend one."
                )
        status = status.zip_with(status.is_not_null(), claim)
    return status
