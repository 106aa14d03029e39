"""From a table of warranty returns to ages."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from scipy import special

from ..data import frames
from ..data.carried import FAILED_ON
from ..data.intake import take_in
from ..errors import DataError, checked_choice, quiet, warn
from ..numerics import Array
from .kept import READ_BY_A_FIT, out_of_the_way
from .lots import Service, service
from .returns import Returns, read_returns

_NEAR_PERIODS = 3  # on each side of the oldest return, whose rates are compared
_TOO_MANY_TO_MISS = 7  # returns expected; by chance there are none about once in a thousand
_FEWEST_RISES = 5  # from one period to the next, for it to mean anything that no count falls
_NEVER_FALLING = 0.1  # the chance of that, below which the counts may be running totals
_AS_SMOOTH = 0.01  # and likewise, the chance of rises that scatter so little
_RUNNING_TOTALS = "If the cells are running totals, take from each the one before it."


@quiet
def warranty(
    data: Any, shipped: str = "shipped", *, returns: str = "within", periods: Sequence[str] | None = None
) -> pl.DataFrame:
    """Turn a table of returns, with a row for each lot and a column for each period, into rows that can be fitted.

    A lot's first filled cell is its first period of service. So the columns may be calendar periods, with the cells
    before a lot was shipped left empty; or ages, with the cells that it has yet to reach left empty. Headers
    that are dates set the order and the spacing of the periods. A row or a column of totals is left out.

    Parameters
    ----------
    data : frame or dict of columns
    shipped : str, default "shipped"
        The column of the units in each lot.
    returns : {"within", "end"}
        Whether a return failed somewhere within its period, or at the end of it, as Weibull++ takes it.
    periods : sequence of str, optional
        The columns of returns, in order. By default, those after `shipped` that can be periods.

    Returns
    -------
    polars.DataFrame
        ``lower``, ``upper`` and ``count``, with ages in periods. Survivors have an infinite ``upper``. A lot's
        other columns are kept, and it then has rows of its own. Where the table tells them, ``lower_in_<unit>`` and
        ``time_as_of`` give a fit the unit and the date, and ``age_now`` the real age of lots that left their warranty.
        With that date, ``time_failed_on`` lists the last day of each period in which a row's returns came.

    Examples
    --------
    >>> import lifecensor as lc
    >>> lc.warranty({"shipped": [100, 140], "July": [3, None], "August": [4, 2]}).rows()
    [(0.0, 1.0, 5), (1.0, 2.0, 4), (1.0, inf, 138), (2.0, inf, 93)]
    """
    returns = checked_choice("value of returns=", returns, ("within", "end"))
    table = read_returns(take_in(data).frame, shipped, periods)
    if (over := table.survivors < 0).any():
        lot = int(over.argmax())
        hint = f" {_RUNNING_TOTALS}" * (table.cells.shape[1] > 1 and not (np.diff(table.cells) < 0).any())
        raise DataError(
            f"Row {table.row[lot]} has {np.nansum(table.cells[lot]):.0f} returns, but only {table.shipped[lot]:.0f} "
            f"units were shipped.{hint}"
        )
    lots = service(table)
    is_dated = table.periods.has_known_end and lots.is_by_calendar
    rows = _rows(table, lots)
    by_age = (rows.filter(pl.col("has_failed") == outcome) for outcome in (True, False))
    _notice_end_of_cover(*(np.bincount(each["age"], each["count"], lots.watched.max() + 1) for each in by_age))
    _notice_running_totals(table, lots)

    age, has_failed = pl.col("age").cast(pl.Float64), pl.col("has_failed")
    found = rows.select(
        lower=age - (has_failed & (returns == "within")), upper=pl.when(has_failed).then(age).otherwise(np.inf)
    ).with_columns(rows["count"])
    if table.others:
        kept = out_of_the_way(table.others, READ_BY_A_FIT)
        found = pl.DataFrame([*found, *frames.take(pl.DataFrame(kept), rows["lot"].to_numpy())])
    if (rows["age_now"] > rows["age"]).any():
        found = found.with_columns(rows["age_now"].cast(pl.Float64))
    # Headers that are no dates, such as July and August, do not by themselves make a plain table wider.
    if table.periods.unit and (table.periods.scale in ("days", "months") or found.width > 3):
        found = found.with_columns(found["lower"].alias(f"lower_in_{table.periods.unit}"))
    if is_dated:
        ends = [table.periods.only(slice(column + 1)).last_day for column in range(len(table.periods.names))]
        each = rows.select("has_failed", "period", "in_period").iter_rows()
        listed = [
            " ".join(f"{ends[period]} ({count})" for period, count in zip(*own, strict=True)) if has_failed else None
            for has_failed, *own in each
        ]
        found = found.with_columns(pl.lit(ends[-1]).alias("time_as_of"), pl.Series(FAILED_ON, listed, pl.String))
    return found


def _rows(table: Returns, lots: Service) -> pl.DataFrame:
    """The returns at each age, and then the survivors: lot by lot, if the table says anything else of the lots."""
    lot, column = np.nonzero(table.cells > 0)
    failures = {"lot": lot, "has_failed": True, "age": table.periods.place[column] + 1 - lots.first[lot]}
    failures |= {"age_now": None, "count": table.cells[lot, column], "period": column}
    survivors = {"lot": np.arange(len(table.row)), "has_failed": False, "age": lots.watched}
    survivors |= {"age_now": lots.age_now, "count": table.survivors, "period": None}
    types = dict.fromkeys(failures, pl.Int64) | {"has_failed": pl.Boolean}
    rows = pl.concat(pl.DataFrame(each).cast(pl.Schema(types)) for each in (failures, survivors))
    keys = ["lot"] * bool(table.others) + ["has_failed", "age", "age_now"]
    rows = rows.filter(pl.col("count") > 0).group_by(keys).agg(pl.col("count").sum(), "period", in_period="count")
    return rows.sort(keys, descending=[key == "has_failed" for key in keys])


def _notice_end_of_cover(failed: Array, running: Array) -> None:
    """Returns that stop dead at some age mean that the warranty does, and that the zeros after it are not data."""
    if not failed.any():
        return
    oldest, at_risk = int(np.flatnonzero(failed)[-1]), np.cumsum((failed + running)[::-1])[::-1]
    before, after = slice(max(oldest + 1 - _NEAR_PERIODS, 1), oldest + 1), slice(oldest + 1, oldest + 1 + _NEAR_PERIODS)
    rate = min(failed[before].sum() / at_risk[before].sum(), failed[oldest] / at_risk[oldest])
    if (expected := rate * at_risk[after].sum()) >= _TOO_MANY_TO_MISS:
        warn(
            f"No return is older than {oldest} periods, though at the rate until then about {expected:.0f} would be. "
            "If the warranty ends there, the later zeros bias the fit: leave those cells empty."
        )


def _notice_running_totals(table: Returns, lots: Service) -> None:
    """Counts that never fall may be running totals. Those of single periods would fall now and then, by chance."""
    lot, column = np.nonzero(~np.isnan(table.cells))
    counts, age = table.cells[lot, column], table.periods.place[column] - lots.first[lot]
    has_next = np.flatnonzero(np.diff(lot) == 0)
    rises = counts[has_next + 1] - counts[has_next]
    if (rises < 0).any() or np.count_nonzero(rises) < _FEWEST_RISES:
        return
    mean = table.shipped[lot] * (np.bincount(age, counts) / np.bincount(age, table.shipped[lot]))[age]
    if not (abs(counts - mean) >= 1).any():  # worked out from a model, and so with no falls by chance
        return
    # The difference of two Poisson counts is about normal, with the sum of their means as its variance.
    now, later = mean[has_next], mean[has_next + 1]
    never_falling = np.prod(special.ndtr((later - now + 0.5) / np.sqrt(later + now)))
    # Large counts that rise with age do not fall either, but their rises scatter more than those of running totals.
    units, step = table.shipped[lot[has_next]], age[has_next]
    usual = units * (np.bincount(step, rises) / np.bincount(step, units))[step]
    is_telling = later + now > 0
    scatter = ((rises - usual) ** 2 / (later + now))[is_telling].sum()
    as_smooth = special.chdtr(is_telling.sum() - len(set(step[is_telling])), scatter)
    if never_falling < _NEVER_FALLING or as_smooth < _AS_SMOOTH:
        warn(
            "No lot's returns ever fall from one period to the next, and they rise more steadily than chance would "
            f"have them. {_RUNNING_TOTALS}"
        )
