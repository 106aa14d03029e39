"""Whether groups that a model takes to be alike are so: those of an unused column, or of a forecast's `by`."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from ..data.assemble import assemble, split_cells
from ..data.expressions import quoted
from ..data.groupings import Grouping, confounded, groupings, may_be_deliberate
from ..data.prepare import Prepared
from ..errors import LifecensorError, MethodError, collected_warnings, quiet, warn
from ..families.lots import LotSpec
from ..inference.homogeneity import Homogeneity, Residuals, Watched
from ..inference.within_lots import coding, within_lots
from ..numerics import Array
from ..pivots.options import Draws
from ..samples import RowKind
from .assumption import DEFAULT_DRAWS, LEVEL, Assumption, Check, lot_column
from .figures import counted, figure
from .fit import Fit

_WORTH_SHUFFLING = 4  # times the level, under which a rough p-value is settled
_MOST_HAZARD = 1e4  # as for a unit that outlived all that an estimate allows


def _rows(fit: Fit) -> tuple[Watched, Array]:
    """Every unit, and the row of the table that tells its group."""
    table, family = fit.prepared.table, fit.spec.without_lots.family
    if table.count.sum() == fit.sample.units:
        time, _, upper = table.response.closed()
        failed, source = ~table.response.survived, np.arange(len(time))
        ages = [table.entry, time, None if table.response.upper is None else np.where(failed, upper, time)]
        entry, start, end = (None if each is None else family.age_to_axis(each) for each in ages)
        count, x = table.count, table.x
    else:
        entry, (start, end, failed, count, source) = None, _by_plan(fit)
        x = None if table.x is None else table.x[source]
    if (problem := within_lots(fit.problem)) is not fit.problem:
        assert x is not None and start is not None
        code = coding(fit.problem)
        kept = code.has(x)
        entry, end = (None if each is None else each[kept] for each in (entry, end))
        start, failed, count, source, x = start[kept], failed[kept], count[kept], source[kept], code.rows(x[kept])
    params = problem.spec.at(problem.mle.checked().point[0], x)

    def hazard(y: Array | None, otherwise: Array) -> Array:
        if y is None:
            return otherwise
        return np.nan_to_num(np.where(y > -np.inf, -family.log_sf(y, params), 0.0)).clip(0, _MOST_HAZARD)

    lived = hazard(start, count)
    x = np.empty((len(count), 0)) if x is None else x
    return Watched(hazard(entry, 0 * lived), lived, hazard(end, lived), failed, count, x), source


def _by_plan(fit: Fit) -> list[Array]:
    """Where a plan implies units that have no row, each test's first row stands for all of its units."""
    prepared, table, found = fit.prepared, fit.prepared.table, []
    for members in split_cells(table.by, len(table.row))[1]:
        own = replace(table.only(members), arguments={name: each[members] for name, each in table.arguments.items()})
        with collected_warnings():  # they were given when the model was declared
            sample = assemble(own, fit.spec.family, prepared.scheme)[0]
        for kind, rows in sample.by_kind:
            y, is_left = rows.y[0], kind is RowKind.LEFT
            end = rows.upper[0] if kind is RowKind.BETWEEN and rows.upper is not None else y
            has_failed, source = np.full(len(y), kind is not RowKind.RIGHT), np.full(len(y), members[0])
            found.append((np.full(len(y), -np.inf) if is_left else y, end, has_failed, rows.weight[0], source))
    return [np.concatenate(each) for each in zip(*found, strict=True)]


def _test(fit: Fit, code: Array) -> Homogeneity:
    """For the groups that have these codes, one for each row of the table. Rows with -1 are left out."""
    table = fit.prepared.table
    if table.count.sum() != fit.sample.units:
        members = split_cells(table.by, len(table.row))[1]
        if any(np.ptp(code[rows]) for rows in members):
            raise MethodError("The plan has units without a row, whose group is not known.")
    rows, source = fit.problem.once("rows on the hazard", lambda: _rows(fit))
    code = code[source]
    if rows.units @ (rows.failed & (code >= 0)) < 2:
        raise MethodError("It takes two failures to compare groups.")
    sample = within_lots(fit.problem).sample
    is_alike = bool(sample.right.earliest()[0] >= max(sample.exact.latest()[0], sample.between.latest()[0]))
    if (kept := code >= 0).all():
        test = Homogeneity(fit.problem.once("residuals of groups", lambda: Residuals(rows)), code, is_alike)
    else:
        test = Homogeneity(Residuals(rows.only(kept)), code[kept], is_alike)
    if not test.can_tell:
        raise MethodError("No groups of two units or more were at risk side by side, beyond what the formula fits.")
    return test


def _is_suspect(test: Homogeneity, level: float) -> bool:
    return test.rough_pvalue <= (level if test.is_rough_enough else _WORTH_SHUFFLING * max(level, LEVEL))


def plainly_unlike(fits: Sequence[Fit], code: Array) -> Homogeneity | None:
    """The test of the first mode in which these groups differ, if there is one."""
    level = LEVEL / len(fits)
    for fit in fits:
        with suppress(LifecensorError):
            test = _test(fit, code)
            if _is_suspect(test, level) and (test.is_rough_enough or test.shuffled_pvalue(DEFAULT_DRAWS)[0] <= level):
                return test
    return None


def odd_one_out(test: Homogeneity, label: Callable[[int], str], of_what: str = "") -> str:
    seen, expected = int(test.seen[test.oddest]), figure(test.expected[test.oddest], 3)
    return f"{label(test.oddest)} had {counted(seen, 'failure')}{of_what} where that fit expects {expected}"


def remedy(fit: Fit, names: Sequence[str], levels: int) -> str:
    as_covariates = " + ".join(f"C({quoted(name)})" for name in names)
    if len(names) > 1 or not _takes_lots(fit):
        return f"To let them differ, add {as_covariates} to the right of the formula."
    said = f"To allow for that, add + random({quoted(names[0])}) to the right of the formula."
    if not fit.spec.columns:
        said = f"To allow for that, end the formula with ~ random({quoted(names[0])})."
    if levels == 2 or may_be_deliberate(names[0], levels):
        few = "Two levels say little of others, so if only these matter" if levels == 2 else "If its levels were chosen"
        return f"{said} {few}, add {as_covariates} instead, as a covariate."
    return said


def _takes_lots(fit: Fit) -> bool:
    """Whether the formula could have a `random()` term that it now lacks."""
    if lot_column(fit) is not None or fit.prepared.competitors:
        return False
    try:
        LotSpec.of(fit.spec, "", 2)
    except MethodError:
        return False
    return True


class Alike(Assumption):
    """That the levels of an unused column do not differ. The columns share one level, lest many cry wolf."""

    is_column = True

    def __init__(self, fit: Fit, grouping: Grouping, columns: int) -> None:
        super().__init__(fit)
        self.grouping, self.name, self.columns = grouping, grouping.name, columns
        self.level = self.plain_level = LEVEL / columns

    @property
    def words(self) -> str:
        return f"one fit for every {self.name}"

    @cached_property
    def _homogeneity(self) -> Homogeneity:
        return _test(self.fit, self.grouping.code)

    @property
    def is_quick(self) -> bool:
        return True

    @property
    def _quick_draws(self) -> Draws:
        return DEFAULT_DRAWS

    def test(self, draws: Draws) -> tuple[float, float, str]:
        test = self._homogeneity
        how = f"Score test for a difference between its {len(self.grouping.levels):,} levels{self._by_lot}."
        if test.is_rough_enough:
            pvalue, source = test.rough_pvalue, "The p-value is from the statistic's moments."
        else:
            pvalue, reps = test.shuffled_pvalue(draws)
            source = f"The p-value is from {reps:,} shuffles of the units at risk."
        shared = f" With {self.columns} columns tested, it counts from {self.level:.2g}." * (self.columns > 1)
        return test.statistic, pvalue, f"{how} {source}{shared}"

    def looks_doubtful(self, can_be_settled: bool) -> bool:
        return _is_suspect(self._homogeneity, self.level)

    def consequence(self) -> str:
        worst = odd_one_out(self._homogeneity, lambda group: f"{self.name} {_label(self.grouping.levels[group])}")
        return (
            f"For the time that it was watched, {worst}. The limits take the units to be independent and alike, so "
            "none is exact, and they may be far too narrow."
        )

    def advice(self) -> str:
        return remedy(self.fit, [self.name], len(self.grouping.levels))


class _Confounded(Assumption):
    """That lots do not differ, where each condition has its own. No test can tell, so it is always doubted."""

    is_column = True

    def __init__(self, fit: Fit, name: str) -> None:
        super().__init__(fit)
        self.name = name

    @property
    def words(self) -> str:
        return f"one fit for every {self.name}"

    def test(self, draws: Draws) -> tuple[float, float, str]:
        raise self._untestable

    @property
    def _untestable(self) -> MethodError:
        return MethodError(f"It changes together with the conditions. {self.consequence()}")

    def check(self, draws: Draws) -> Check:
        return self.unmade(self._untestable)

    def looks_doubtful(self, can_be_settled: bool) -> bool:
        return True

    def consequence(self) -> str:
        return (
            f"Any difference between the levels of {self.name} is taken for the effect of the conditions, and the "
            "limits do not allow for that."
        )

    def advice(self) -> str:
        return f"To part them, test each {self.name} at several conditions, or fix a coefficient that you know."

    def doubt(self) -> str:
        said = f"The {self.name} and the conditions change together, so no test can tell their effects apart."
        return f"{said} {self.consequence()} {self.advice()}"


def confounded_columns(fit: Fit) -> list[Assumption]:
    """With no failure, the data tell nothing of the conditions' effect."""
    names = fit.problem.once("confounded", lambda: confounded(fit.prepared)) if fit.sample.failures[0] else []
    return [_Confounded(fit, name) for name in names]


def _label(level: object) -> str:
    return f"{level:.15g}" if isinstance(level, float) else str(level)


def unused_groupings(fit: Fit) -> list[Assumption]:
    found = fit.problem.once("groupings", lambda: groupings(fit.prepared))
    return [Alike(fit, each, len(found)) for each in found]


@quiet
def group_doubts(fit: Fit) -> list[str]:
    """A message for each unused column whose groups plainly differ."""
    found = fit.problem.once("group doubts", lambda: [each.doubt() for each in unused_groupings(fit)])
    return [message for message in found if message]


def with_groups_noticed(fits: Sequence[Fit], table: pl.DataFrame) -> pl.DataFrame:
    """The same table. Limits never go out without such a doubt."""
    records = fits[0].prepared.records
    if records and records.unused:
        for doubt in (doubt for fit in fits for doubt in group_doubts(fit)):
            warn(doubt)
    return table


def without_groupings(prepared: Prepared) -> Prepared:
    """For a refit whose warnings nobody hears, and which so need not test them."""
    return replace(prepared, records=prepared.records and prepared.records._replace(unused=()))
