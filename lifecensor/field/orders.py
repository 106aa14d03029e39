"""A log of work orders: whose each is, whether it was for a failure, and in what order they came."""

import difflib
import re

import numpy as np
import polars as pl

from ..advice import call
from ..data import frames
from ..data.description import Column
from ..data.words import CENSORED, COUNT, FAILED, RUNNING, spaced
from ..errors import DataError, listing, warn
from ..numerics import Array
from .dates import Dates

# Only whole phrases count. In SAP, PM01 is often corrective; a repair may replace nothing; C is corrective or censored.
_WORK = r"( (maintenance|maint|replacement|change|work|order))*"
_FAILURE = rf"(fail(ed|ure)?|break ?down|broken?|corrective|reactive|emergency|un ?(planned|scheduled)|cm|bd){_WORK}"
_PLANNED = r"((planned |scheduled )?prevent(at)?ive|planned|scheduled|routine|p?pm|suspen(ded|sion)|censored)" + _WORK
_ORDER_NUMBER = r"(work ?order|order|wo|job|ticket)( (no|nr|id|num|number))?"
_NOT_DONE = r"cancell?ed|void(ed)?|rejected|duplicate"


def named(rows: Array, table: str) -> str:
    return f"{frames.rows_named(rows)} of the {table}"


def _keys(ids: pl.Series, table: str) -> pl.Series:
    """Alike for 7, 7.0 and "007", and whatever the letter case or the spaces around."""
    if (blank := frames.blank(ids)).any():
        raise DataError(f"Column {ids.name!r} is empty in {named(np.flatnonzero(blank), table)}.", advice="Fill it in.")
    if ids.dtype == pl.Object or ids.dtype.is_nested():
        ids = pl.Series(map(str, ids.to_list()), dtype=pl.String)
    text = frames.unnamed(ids).cast(pl.String).str.replace_all(r"\s+", " ").str.strip_chars().str.to_lowercase()
    return text.str.replace(r"^0*(\d+?)(\.0+)?$", "$1")


def asset_of_each(ordered: pl.Series, listed: pl.Series) -> Array:
    """For each order, the row of its asset."""
    known, wanted = _keys(listed, "assets"), _keys(ordered, "log")
    if (twice := known.is_duplicated()).any():
        rows = (known == known.filter(twice)[0]).arg_true().to_numpy()
        ids = " or ".join(dict.fromkeys(repr(listed[int(row)]) for row in rows))
        raise DataError(f"Asset {ids} is listed more than once, in {named(rows, 'assets')}.", advice="Keep one.")
    places = wanted.to_frame("key").join(known.to_frame("key").with_row_index(), "key", "left", maintain_order="left")
    if (rows := np.flatnonzero(frames.absent(places["index"]))).size:
        first = int(rows[0])
        near = difflib.get_close_matches(wanted[first], known.head(10_000).to_list(), n=1)
        hint = f" The nearest is {listed[int((known == near[0]).arg_true()[0])]!r}." if near else ""
        others = f" Nor are those in {frames.rows_named(rows[1:])}." * (len(rows) > 1)
        raise DataError(
            f"Asset {ordered[first]!r}, in row {first} of the log, is not among the assets.{hint}{others}",
            advice="Add it to them with its start, or mend or drop the order.",
        )
    return places["index"].to_numpy().astype(np.int64)


def _kind(level: object) -> int | None:
    words = spaced(str(level))
    return 1 if re.fullmatch(_FAILURE, words) else 0 if re.fullmatch(_PLANNED, words) else None


def _asks_the_opposite(column: Column) -> bool:
    """Whether a yes in it would mean no failure."""
    is_planned = re.search(r"(?<!\bun )(?<!\bnot )\b(planned|scheduled|prevent(at)?ive|p?pm)\b", column.words)
    return bool(is_planned) or column.hints_at(CENSORED, RUNNING)


def were_failures(series: pl.Series) -> Array:
    """For each order, whether it was for a failure, and no planned change."""
    column, advice = Column(series), "Give a column with 1 for a failure and 0 for a planned change."
    if column.blank.any():
        raise DataError(
            f"Column {series.name!r} is empty in {named(np.flatnonzero(column.blank), 'log')}, and so does not say "
            "whether the part had failed.",
            advice="Fill it in.",
        )
    if column.truths and _asks_the_opposite(column):
        raise DataError(f"By its name, a yes in column {series.name!r} may mean no failure.", advice=advice)
    kinds = {level: column.truths.get(level, _kind(level)) for level in column.levels or ()}
    is_known = column.rows_with([level for level, kind in kinds.items() if kind is not None])
    if not is_known.all():
        row = int(is_known.argmin())
        raise DataError(
            f"Column {series.name!r} has {series[row]!r} in row {row} of the log, which may or may not be a failure.",
            advice=f"{advice} Words such as Breakdown, Corrective, Preventive and PM serve too. Drop any order that "
            "replaced nothing.",
        )
    return column.rows_with([level for level, kind in kinds.items() if kind])


def notice_other_orders(others: list[pl.Series], has_kinds: bool) -> None:
    """Every order is taken for a replacement, and with no column of kinds for a failure. Others may say otherwise."""
    for column in map(Column, others):
        words = (column.levels or []) if column.is_text else []
        if undone := [word for word in words if re.fullmatch(_NOT_DONE, spaced(word))]:
            warn(
                f"Column {column.name!r} has {listing(map(repr, undone))} in "
                f"{named(np.flatnonzero(column.rows_with(undone)), 'log')}, but every order is taken for a "
                "replacement. Drop any that was not carried out."
            )
        if column.is_called(COUNT) and column.is_whole and (odd := ~column.blank & (column.numbers != 1)).any():
            warn(
                f"Column {column.name!r} is not 1 in {named(np.flatnonzero(odd), 'log')}, but each order is taken to "
                "replace one part. If an asset has several, list each position as an asset of its own."
            )
        is_named = column.hints_at(FAILED) or _kind(column.name) == 1 or _asks_the_opposite(column)
        is_flag = is_named and len(set(column.truths.values())) == 2
        if not has_kinds and (is_flag or 0 in map(_kind, words)):
            warn(
                f"Every order is taken for a failure, but column {column.name!r} may mark planned changes. If it "
                f"does, pass {call(failed=column.name)}."
            )


def in_sequence(asset: Array, date: Dates) -> Array:
    """The rows of the log, asset by asset and then by date. Those of one day stay as they stand."""
    return np.lexsort((date.moment, asset))


def check_repeats(others: list[pl.Series], asset: Array, date: Dates, has_failed: Array) -> None:
    """Two orders that no date sets apart are one entered twice, or else the second part failed at once."""
    order = in_sequence(asset, date)
    first, second = order[:-1], order[1:]
    is_tied = (asset[first] == asset[second]) & ~date.take(first).is_before(date.take(second))
    first, second = first[is_tied], second[is_tied]
    if not first.size:
        return

    def refuse(rows: Array, fault: str, advice: str) -> None:
        raise DataError(f"The orders in {named(np.sort(rows), 'log')} {fault}.", advice=advice)

    tied = np.union1d(first, second)
    usable = [each for each in others if each.dtype != pl.Object and not each.dtype.is_nested()]
    numbers = [each for each in usable if re.fullmatch(_ORDER_NUMBER, spaced(each.name))]
    keys = [pl.Series(each[tied]) for each in (asset, date.moment, has_failed)]
    keys += [frames.unnamed(each).gather(tied) for each in numbers or usable]
    group = frames.grouped(pl.DataFrame({str(place): key for place, key in enumerate(keys)}))[1]
    if (sizes := np.bincount(group)).max() > 1:
        twins, repeats = tied[group == group[(sizes[group] > 1).argmax()]], len(tied) - len(sizes)
        more = f" There are {repeats:,} such repeats in all." * (repeats >= len(twins))
        advice = f"Drop the duplicate. If the part was changed twice that day, give the times of day.{more}"
        refuse(twins, "are the same, for one asset on one date", advice)
    if (is_mixed := has_failed[first] != has_failed[second]).any():
        pair = np.array([first[is_mixed][0], second[is_mixed][0]])
        fault = "are a failure and a planned change of one asset on one date, and it matters which came first"
        refuse(pair, fault, "Give the times of day, or if the part was changed once, drop one.")
    warn(
        f"In {named(np.sort(second), 'log')}, an asset has a second order on one date, which is taken to have ended a "
        "life of its own. If the part was changed only once, drop it: lives so short weigh heavily on the shape."
    )
