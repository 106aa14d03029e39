"""What a page or the command line is asked about a fleet, beside how far ahead to look."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import polars as pl

from ...data import frames
from ...data.intake import take_in
from ...errors import MethodError, checked_flag

USUAL_AT_RISK = 10


@dataclass(frozen=True, eq=False)
class FleetAsked:
    """As `report` takes them. `risk` is how many rows in service to list."""

    future: pl.DataFrame | None
    replace: bool
    by: list[str]
    cumulative: bool
    risk: int
    cost_ratio: list[float]

    @classmethod
    def checked(
        cls,
        has_ahead: bool,
        future: Any = None,
        replace: Any = False,
        by: Any = None,
        cumulative: Any = True,
        risk: Any = False,
        cost_ratio: Any = None,
    ) -> "FleetAsked":
        if isinstance(risk, bool | np.bool_):
            risk = USUAL_AT_RISK * int(risk)
        if not isinstance(risk, Integral) or int(risk) < 0:
            raise MethodError(f"risk must be how many of the units most at risk to list, such as 10, not {risk!r}.")
        names = [] if by is None else list(by) if np.ndim(by) == 1 else [by]
        if not all(isinstance(name, str) for name in names):
            raise MethodError(f"by must be a column's name or a list of names, not {by!r}.")
        asked = cls(
            None if future is None else take_in(future).frame,
            checked_flag(replace, "replace"),
            list(map(str, names)),
            checked_flag(cumulative, "cumulative"),
            int(risk),
            [] if cost_ratio is None else frames.argument_values(cost_ratio, "cost_ratio").tolist(),
        )
        if not has_ahead and (idle := [name for name in asked.keywords() if name != "cost_ratio"]):
            raise MethodError(f"{idle[0]}= is for a forecast, so it needs ahead=.")
        return asked

    def keywords(self) -> dict[str, Any]:
        """Those that differ from their defaults, as plain values."""
        future = None if self.future is None else self.future.to_dict(as_series=False)
        given = {name: value for name, value in (vars(self) | {"future": future}).items() if value}
        return {name: value for name, value in given.items() if name != "cumulative"} | (
            {} if self.cumulative else {"cumulative": False}
        )
