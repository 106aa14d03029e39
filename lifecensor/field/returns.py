"""Which cells of a table are returns, and which are totals or facts about a lot."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from ..advice import call
from ..data import frames
from ..errors import DataError, warn
from ..numerics import Array
from .labels import readings
from .periods import Periods, read_headers
from .totals import RARE, chance_of_match, sums_among

_TOTAL = r"(?i)\b(total|sum|cumulative)s?\b"
_SAVED_INDEX = r"__index_level_\d+__"


@dataclass(frozen=True)
class Returns:
    """A row for each lot. `cells` has a column for each of the periods' names, with NaN where it is empty."""

    shipped: Array
    cells: Array
    periods: Periods
    row: Array  # in the user's frame
    others: list[pl.Series]  # what else the table says of the lots

    @property
    def survivors(self) -> Array:
        return self.shipped - np.nansum(self.cells, axis=1)


def read_returns(frame: pl.DataFrame, shipped: str, named: Sequence[str] | None) -> Returns:
    lots = frames.column(frame, shipped)
    units, before = _counts(lots), frame.columns[: frame.columns.index(lots.name)]
    after = [series for series in frame if series.name not in (*before, lots.name)]
    if not frame.height:
        raise DataError("The table of returns has no rows.")
    periods, no_facts = _found(after, units) if named is None else _named(frame, named, units)
    if not periods.names:
        raise DataError(
            f"There are no returns after the column {lots.name!r}.",
            advice=f"Name their columns in {call(periods=...)}.",
        )
    if total := next((name for name in periods.names if re.search(_TOTAL, name)), None):
        raise DataError(
            f"Column {total!r} is a total, not a period.", advice=f"Drop it, or name the others in {call(periods=...)}."
        )
    cells = np.column_stack([_counts(frame.get_column(name)) for name in periods.names])
    if periods.doubt:
        warn(periods.doubt)
    others = [series for series in frame if series.name not in {lots.name, *periods.names, *no_facts}]
    row = _rows_of_lots(units, cells, others, before)
    others = [frames.unnamed(series).gather(row).alias(series.name) for series in others]
    _check_full_table(cells[row])
    used = _used_columns(cells[row])
    return Returns(units[row], cells[row, used], periods.only(used), row, others)


def _used_columns(cells: Array) -> slice:
    """A form may have empty columns for months yet to come. They are past if every lot stopped at the same age."""
    is_filled = ~np.isnan(cells[~np.isnan(cells).all(axis=1)])
    if not is_filled.size:
        return slice(None)
    used = np.flatnonzero(is_filled.any(axis=0))
    have_all_left = np.ptp(is_filled.argmax(axis=1)) > 0 and np.ptp(is_filled.sum(axis=1)) == 0
    return slice(used[0], None if have_all_left and is_filled[0].sum() > 1 else used[-1] + 1)


def _check_full_table(cells: Array) -> None:
    """An empty cell is a period in which the lot was not in service, and 0 one without returns. Look for a mix-up."""
    if np.isnan(cells).any() or min(cells.shape) == 1:
        return
    staircase = np.tri(len(cells), cells.shape[1], -1, dtype=bool)
    if any(not cells[corner].any() for corner in (staircase, staircase[:, ::-1])):
        raise DataError(
            "No cell is empty, but the zeros form a triangle from row 1 on, as if those lots were not in service then.",
            advice="Leave such cells empty. If all lots are as old as each other, add them up into one row.",
        )
    warn("No cell is empty, so every lot is taken to have been in service for all of the periods.")


def _counts(series: pl.Series) -> Array:
    counts = _numbers(series)
    if (bad := _is_no_count(counts)).any():
        row = int(bad.argmax())
        raise DataError(f"Column {series.name!r} must count units, but row {row} has {counts[row]:g}.")
    return counts


def _numbers(series: pl.Series) -> Array:
    return np.full(len(series), np.nan) if frames.blank(series).all() else frames.numbers(series)


def _is_no_count(values: Array) -> Array:
    return (values < 0) | (values % 1 > 0) | np.isinf(values)


def _holds_numbers(series: pl.Series) -> bool:
    return series.dtype.is_numeric() or bool(frames.blank(series).all())


def _is_mostly_numbers(series: pl.Series) -> bool:
    """Such text is a period with a slip in it, which must not pass for remarks."""
    if not frames.is_text(series):
        return False
    text = frames.unnamed(series).cast(pl.String).str.strip_chars()
    return 2 * text.cast(pl.Float64, strict=False).count() >= max(text.str.contains(r"\w").sum(), 1)


def _like(periods: Periods, names: list[str]) -> list[str]:
    """The names that are written as the periods' are."""
    return list(readings(names).get(periods.kind, ())) if periods.kind else []


def _found(after: list[pl.Series], units: Array) -> tuple[Periods, list[str]]:
    """The periods among these columns; and the columns that are no facts about a lot, such as totals."""
    after = [series for series in after if not re.fullmatch(_SAVED_INDEX, series.name)]
    values = {series.name: _numbers(series) for series in after if _holds_numbers(series)}
    headed = read_headers(list(values))
    headers = headed.names if headed else []
    totals = _totals(values, units, headers)
    if any(name in headers for name in totals):
        headed = read_headers([name for name in headers if name not in totals])
    values = {name: each for name, each in values.items() if name not in totals}
    periods = _with_odd_columns(headed, values, units) if headed else Periods.as_given(list(values))

    names = [series.name for series in after]
    places = [names.index(name) for name in periods.names] or [0]
    like = _like(periods, names) if periods.kind else names[min(places) + 1 : max(places)]
    for series in after:
        is_slip = series.name in like or (not periods.scale and _is_mostly_numbers(series))
        if is_slip and not _holds_numbers(series):
            _counts(series)
    return periods, [*totals, *periods.names]


def _named(frame: pl.DataFrame, named: Sequence[str], units: Array) -> tuple[Periods, list[str]]:
    """Likewise, where the user named the periods. Others of their kind were left out on purpose."""
    if isinstance(named, str):
        raise DataError(f"periods must be a list of columns, such as {call(periods=[named])}.")
    names = [frames.column(frame, str(name)).name for name in named]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise DataError(f"periods names the column {twice!r} twice.")
    headed = read_headers(names, is_ordered=True)
    values = {name: _counts(frame.get_column(name)) for name in names}
    for name in sums_among(values):
        is_odd = headed and name not in headed.names
        if (is_odd or chance_of_match(values[name]) < RARE) and not re.search(_TOTAL, name):
            warn(f"Column {name!r} equals the sum of other periods, and is taken as a period since it is named as one.")
    periods = headed if headed and len(headed.names) == len(names) else Periods.as_given(names)
    numeric = {series.name: _numbers(series) for series in frame if _holds_numbers(series)}
    like = _like(periods, list(numeric))
    returned = np.nansum([numeric[name] for name in {*like, *names} & set(numeric)], axis=0)
    totals = [name for name, each in numeric.items() if _equals(each, returned) or _equals(each, units - returned)]
    return periods, [*like, *names, *totals]


def _equals(values: Array, sums: Array) -> bool:
    return bool(np.any(sums) and (np.nan_to_num(values) == sums).all())


def _totals(values: dict[str, Array], units: Array, headers: list[str]) -> list[str]:
    """The columns that only add up others. A match of a few small counts may be chance, so it needs a second sign."""
    counts = {name: each for name, each in values.items() if not _is_no_count(each).any()}
    totals = []
    for name, is_of_all in sums_among(counts, headers).items():
        is_rare, rest = chance_of_match(counts[name]) < RARE, [each for key, each in counts.items() if key != name]
        is_odd = bool(re.search(_TOTAL, name) or (headers and name not in headers))
        is_impossible = is_of_all and not _can_be_periods(list(counts.values()), units) and _can_be_periods(rest, units)
        if is_odd or (is_rare and not headers) or (is_impossible and is_rare):
            totals.append(name)
            warn(f"Column {name!r} is a total of other columns, not a period, so it is left out.")
        elif is_rare or (is_of_all and not headers and len(rest) > 1):
            others = [each for each in headers or counts if each != name]
            warn(
                f"Column {name!r} equals the sum of other periods, and is taken as a period too. If it is a total, "
                f"pass {call(periods=others)}."
            )
    return totals + _units_left({name: each for name, each in counts.items() if name not in totals}, units, headers)


def _units_left(counts: dict[str, Array], units: Array, headers: list[str]) -> list[str]:
    """The column of survivors, if there is one. It is told from a period by holding most of the units."""
    for name, left in counts.items():
        returned = [each for other, each in counts.items() if other != name and (other in headers or not headers)]
        is_like = name not in headers and 2 * left.sum() > np.nansum(units) and np.isnan(returned).any()
        if is_like and _equals(left, units - np.nansum(returned, axis=0)):
            warn(f"Column {name!r} counts the units that are left, and is no period, so it is left out.")
            return [name]
    return []


def _can_be_periods(columns: list[Array], units: Array) -> bool:
    table = np.column_stack(columns)
    return not (_is_no_count(table).any() or holes(table).any() or (np.nansum(table, axis=1) > units).any())


def holes(cells: Array) -> Array:
    """The empty cells that lie between two filled ones of their row."""
    is_filled = ~np.isnan(cells)
    return ~is_filled & (is_filled.cumsum(axis=1) > 0) & (is_filled[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)


def _with_odd_columns(headed: Periods, values: dict[str, Array], units: Array) -> Periods:
    """Beside headers that are all of a kind, one that is not may be a period that is spelt otherwise, or none."""
    names = list(values)
    own = [name for name in names if name in headed.names]
    # How far outside the periods each odd column stands. It is below 0 for one among them.
    outside = {
        name: max(names.index(own[0]) - place, place - names.index(own[-1]))
        for place, name in enumerate(names)
        if name not in own and not np.isnan(values[name]).all()
    }
    taken = own
    for name in sorted(outside, key=outside.__getitem__):
        widened = [each for each in names if each in taken or each == name]
        # Such as Oktober, or Okt 2025. Beside true dates, a word alone needs empty cells or a lot that begins there.
        is_alike = headed.scale not in ("days", "months") or outside[name] < 0 or re.search(r"\d", name)
        is_step = (np.isnan([values[each] for each in taken]).all(axis=0) | np.isnan(values[name])).any()
        if not _can_be_periods([values[each] for each in widened], units):
            if is_alike and not _is_no_count(values[name]).any():
                warn(f"Column {name!r} is not headed as the periods are, and cannot be one, so it is not counted.")
        elif (is_alike or is_step) and not re.search(_TOTAL, name):
            taken = widened
        else:
            advice = "" if re.search(_TOTAL, name) else f" If it is one, pass {call(periods=widened)}."
            warn(f"Column {name!r} is not headed as the periods are, so it is not counted as one.{advice}")
    if taken == own:
        return headed
    doubt = (
        f"Column {next(name for name in taken if name not in own)!r} is not headed as the others are, so the columns "
        f"are taken as periods in the order that they stand. If it is no period, pass {call(periods=headed.names)}."
    )
    return Periods.as_given(taken, doubt=doubt)


def _rows_of_lots(units: Array, cells: Array, others: list[pl.Series], before: list[str]) -> Array:
    """All but the rows that add up others."""
    is_named = np.zeros(len(units), bool)
    for series in filter(frames.is_text, others):
        pattern = _TOTAL if series.name in before else r"(?i)^\W*(grand |sub)?totals?\W*$"  # remarks may use the word
        is_named |= frames.unnamed(series).cast(pl.String).str.contains(pattern).fill_null(False).to_numpy()
    is_lot = np.ones(len(units), bool)
    totals = list(sums_among(dict(enumerate(np.column_stack([units, cells])))))
    if np.isnan(units).any():  # a row of totals may leave the units shipped empty
        totals += [row for row in sums_among(dict(enumerate(cells))) if np.isnan(units[row]) and row not in totals]
    for row in totals:
        # Lots come in round sizes, so that one of 2,000 after two of 1,000 says little.
        by_size = np.gcd.reduce(np.nan_to_num(units).astype(np.int64)) / units[row]
        if is_named[row] or np.isnan(units[row]) or chance_of_match(cells[row]) * max(by_size, 0.1) < RARE:
            is_lot[row] = False
            warn(f"Row {row} is a total of other rows, not a lot, so it is left out.")
        elif cells[row].sum() > 0:  # which it is not with an empty cell
            warn(f"Row {row} equals the sum of other rows, and is taken as a lot too. If it is a total, drop it.")
    if (is_named & is_lot).any():
        raise DataError(f"Row {(is_named & is_lot).argmax()} is a total, not a lot.", advice="Drop it.")
    if (unknown := np.isnan(units) & is_lot).any():
        raise DataError(f"Row {unknown.argmax()} does not say how many units were shipped.")
    return np.flatnonzero(is_lot)
