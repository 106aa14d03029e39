"""What every format is reduced to, and the limits on its size."""

from dataclasses import dataclass

import polars as pl

from ...errors import DataError

NUMERIC = ("time", "lower", "upper", "count", "removed", "rank")
KNOWN = (*NUMERIC, "status")
LIMITS = {
    "bytes": 2**30,
    "rows": 20_000_000,
    "columns": 1_000,
    "cells": 100_000_000,
    "worksheet cells": 25_000_000,
}


@dataclass
class Table:
    """Columns by name. The series stay unnamed, since Polars takes a name like `^a$` for a pattern."""

    columns: dict[str, pl.Series]
    lines: pl.Series
    unit: str = "line"

    def cite(self, name: str, where: pl.Series) -> str:
        """Describe the first cell of a column at which `where` holds."""
        row = where.arg_true()[0]
        return f"{self.unit} {self.lines[row]} has {shown(self.columns[name][row])} in column {shown(name)}"


def shown(value: object) -> str:
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def option(name: str, value: str) -> str:
    """Spell an option for both Python and the command line."""
    flag = value if value.replace("-", "").isalnum() or value in ",." else f'"{value}"'
    return f'{name}="{value}" (--{name} {flag})'


def limit(what: str, size: float) -> None:
    if size > LIMITS[what]:
        raise DataError(
            f"it comes to {int(size):,} {what}, past the limit of {LIMITS[what]:,}. "
            "Save only the rows and columns of the test, or load it with Polars and pass the frame."
        )


def limit_shape(rows: int, columns: int) -> None:
    limit("rows", rows)
    limit("columns", columns)
    limit("cells", rows * columns)
