"""Give each column its type, and gather what says who failed into `status`."""

import polars as pl

from ...errors import DataError, listing, warn
from ..words import INITIALS, OUTCOMES, TRUTHS
from .numbers import MISSING, NO_NUMBER, NUMBER, blank, mostly_numbers, parse
from .table import NUMERIC, Table, option, shown


def _words(cells: pl.Series) -> pl.Series:
    words = blank(cells.cast(pl.String), NO_NUMBER).str.to_lowercase()
    return words.str.replace(r"[.,]0*$", "")


def _coded(words: pl.Series, *vocabularies: dict[str, int]) -> pl.Series | None:
    """Translate by the first vocabulary that has every word: F is a failure beside S, but false beside T."""
    for codes in vocabularies:
        if words.drop_nulls().is_in(list(codes)).all():
            return words.replace_strict(codes, default=None, return_dtype=pl.Int64)
    return None


def _status(table: Table, mark: str) -> pl.Series:
    cells = table.columns["status"]
    values = parse(cells, mark) if cells.dtype == pl.String else cells
    if values.count() == cells.count() or values.count() == _words(cells).count():
        integers = values.cast(pl.Int64, strict=False)
        return integers if integers.eq_missing(values).all() else values
    words = _words(cells)
    coded = _coded(words, OUTCOMES | {"1": 1, "0": 0}, TRUTHS, INITIALS)
    if coded is None:
        strange = ~words.is_in([*OUTCOMES, *TRUTHS, "t"]) & words.is_not_null()
        where = strange if strange.any() else ~words.is_in([*OUTCOMES, "0", "1"])
        raise DataError(
            f"{table.cite('status', where)}. Write one of 1/0, F/S, failed/suspended, yes/no or true/false "
            "throughout, where the first of each pair is a failure."
        )
    return coded


def _from_censored(table: Table, name: str, survivor: object) -> pl.Series:
    words = _words(table.columns[name])
    if survivor is None:
        if (coded := _coded(words, OUTCOMES)) is not None:
            return coded
        example = words.drop_nulls().sort()[-1]
        raise DataError(
            f"{table.cite(name, words == example)}, and programs differ on whether that is a survivor. "
            f"Pass the value that marks a survivor, such as {option('censored', example)}."
        )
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


def _typed(table: Table, name: str, mark: str, may_be_time: bool) -> tuple[pl.Series, pl.Series | None]:
    """Convert a column of text; the second result is the status that its plus signs imply."""
    cells = table.columns[name]
    values = parse(cells, mark)
    plus = cells.str.ends_with("+") & values.is_not_null()
    bad = values.is_null() & cells.is_not_null()
    if bad.any():
        bad &= ~cells.str.contains(NO_NUMBER)
    if not may_be_time:
        bad |= plus
    if not bad.any() and (values.count() or name in NUMERIC):
        implied = (~plus).cast(pl.Int64).set(values.is_null(), None)
        return values, implied if plus.any() else None
    if name in NUMERIC:
        other = "," if mark == "." else "."
        fits = cells.filter(bad).str.contains(NUMBER[other])[0] and not plus.filter(bad)[0]
        advice = f"Mend it, or pass {option('decimal', other)}." if fits else "Mend it, or leave it empty."
        if cells.filter(bad).str.contains(r"^(1899-12-3|1900-)")[0]:
            advice = "That is how Excel stores a duration: multiply the column by 24, and format it as a number."
        raise DataError(f"{table.cite(name, bad)}, which is not a number. {advice}")
    if bad.any() and mostly_numbers(cells):
        warn(f"A column of numbers stays text, because {table.cite(name, bad)}.")
    return blank(cells, MISSING), None


def finish(table: Table, mark: str, censored: object) -> pl.DataFrame:
    """Make the frame that `read` returns."""
    out: dict[str, pl.Series] = {}
    claims: dict[str, pl.Series] = {}
    events: dict[str, pl.Series] = {}
    timed = bool({"time", "lower", "upper"} & table.columns.keys())
    if censored is not None and "censored" not in map(str.casefold, table.columns):
        raise DataError(f"it has no column called censored, so leave out {option('censored', str(censored))}.")
    for name, cells in table.columns.items():
        folded = name.casefold()
        if folded in ("status", "censored"):
            claims[name] = _status(table, mark) if name == "status" else _from_censored(table, name, censored)
            out["status"] = claims[name]
            continue
        out[name] = cells
        if folded in ("failed", "event"):
            words = _words(cells)
            # Without a T beside it, F may be either a failure or false.
            if (coded := _coded(words, TRUTHS, INITIALS)) is not None and not (words == "f").all():
                out[name] = events[name] = coded
                continue
        if cells.dtype == pl.String:
            out[name], implied = _typed(table, name, mark, name == "time" or not timed)
            if implied is not None:
                claims[name] = implied
    if claims:
        out["status"] = _agreed(table, claims, events)
    return pl.DataFrame(out)


def _agreed(table: Table, claims: dict[str, pl.Series], events: dict[str, pl.Series]) -> pl.Series:
    """Merge the columns that say who failed, which must not contradict each other."""
    # An event column is a witness only against plus signs; beside a status it may mean something else.
    plussed = any(name.casefold() not in ("status", "censored") for name in claims)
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
