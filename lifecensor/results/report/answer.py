"""A table that was asked for, and what each of its rows is about."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import polars as pl

from ...data import frames
from ...data.timebase import Timebase
from .. import summary

Kind = Literal["life", "reliability", "rate", "mean", "ratio", "count", "cause", "risk", "replacement", "stress"]
_KEYS = {"life": "p", "reliability": "time", "rate": "time", "ratio": "p", "count": "ahead"}
_KEYS |= {"replacement": "cost_ratio", "stress": "life"}  # the others have none
_DATES = ("from_date", "to_date")
_MOST_OWN_COLUMNS = 4  # that name a unit at risk
_SAID_BY_ITS_AGE = ("time", "status", "lower", "upper", "lower_data", "upper_data", "entry", "retired", "age_now")
_MOST_LEADING = 4


class Row(NamedTuple):
    """What one row is about, and its `values`: `estimate`, `lower`, `upper` and the columns after them."""

    values: dict[str, Any]
    key: Any = None  # the share failed, the age, or the further service
    condition: dict[str, Any] = {}  # noqa: RUF012
    given: float | None = None
    mode: Any = None


@dataclass(frozen=True, eq=False)
class Answer:
    """`table` is as the library gives it, with any unused columns of `newdata`. `rows` has none of those."""

    kind: Kind
    title: str
    table: pl.DataFrame
    rows: list[Row]
    timebase: Timebase
    warnings: list[str]
    alpha: float
    side: str

    @property
    def leading_places(self) -> list[int]:
        """Those of the rows of the first quantile or time, at the first few conditions; of best ages, the earliest."""
        places = [place for place, row in enumerate(self.rows) if row.key == self.rows[0].key]
        if self.kind == "replacement":
            places.sort(key=lambda place: self.rows[place].values["estimate"] or math.inf)
        return places[:_MOST_LEADING]

    @property
    def signed_end(self) -> str:
        """The limit that is relied on. A count or a rate is planned by its upper one."""
        is_upper = self.side == "upper" or (self.kind in ("count", "rate") and self.side == "two")
        return "upper" if is_upper else "lower"

    def text_rows(self, rows: Sequence[Row] | None = None) -> list[list[str]]:
        """The header and the rows, or some of them, as they are printed."""
        if not self.rows:
            return summary.text_rows(self.table)
        if self.kind == "risk":
            values = self.table[:, self.table.columns.index("estimate") :]
            values = values.rename({"remaining": self.timebase.label("remaining")})
            return [own + rest for own, rest in zip(*map(summary.text_rows, (self.named_units, values)), strict=True)]
        first, label = self.rows[0], self.timebase.label
        before = {"mode": "mode"} if first.mode is not None else {}
        before |= {label("given"): "given"} if first.given is not None else {}
        key = None if first.key is None else _KEYS.get(self.kind)
        after = {} if key is None else {key if key in ("p", "cost_ratio") else label(key): "key"}
        names = [name for name in first.values if name != "replaced"]  # which the title says
        names.sort(key=lambda name: name not in _DATES)
        taken = {*before, *after, *first.values}
        header = [*before, *(f"{name} (covariate)" if name in taken else name for name in first.condition), *after]

        def cells(row: Row) -> list[Any]:
            own_before, own_after = ([getattr(row, field) for field in part.values()] for part in (before, after))
            return [*own_before, *row.condition.values(), *own_after, *map(row.values.get, names)]

        body = ([summary.cell(value) for value in cells(row)] for row in (self.rows if rows is None else rows))
        return [[*header, *names], *body]

    @property
    def named_units(self) -> pl.DataFrame:
        """Of a table of risks: the first few of the user's columns that say anything, any count, and the age."""
        *own, age, _ = self.table[:, : self.table.columns.index("estimate")]
        label = self.timebase.label("age")
        own = [each for each in own if each.name not in (*_SAID_BY_ITS_AGE, label) and not frames.blank(each).all()]
        named = [each for place, each in enumerate(own) if place < _MOST_OWN_COLUMNS or each.name in ("count", "units")]
        return pl.DataFrame([*named, age.alias(label)])
