"""What the plans share: their printed form, and the checks of their arguments."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from ..data import frames
from ..errors import MethodError, quiet
from ..results.figures import figure
from ..results.plots import canvas
from ..results.summary import cell, plain
from ..schemes import Scheme

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Proposal(ABC):
    """`sentence` could go into a test specification. `sensitivity` shows what wrong planning values would do."""

    sentence: str
    notes: tuple[str, ...]
    scheme: Scheme
    sensitivity: pl.DataFrame

    def _tables(self) -> dict[str, pl.DataFrame]:
        return {"If the planning values are wrong": self.sensitivity}

    @abstractmethod
    def _draw(self, ax: "Axes") -> None: ...

    def __repr__(self) -> str:
        from ..results.summary_tables import simple_table

        parts = [fill(text, 100, break_on_hyphens=False) for text in (self.sentence, " ".join(self.notes))]
        for title, table in self._tables().items():
            rows = [[figure(each) if isinstance(each, float) else cell(each) for each in row] for row in table.rows()]
            parts.append(simple_table([table.columns, *rows], title).as_text())
        return "\n\n".join(filter(None, parts))

    def to_dict(self) -> dict[str, Any]:
        """The plan as plain JSON. The scheme is the text of its call."""
        return plain({each.name: _as_data(getattr(self, each.name)) for each in fields(self) if each.name[0] != "_"})

    @quiet
    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the trade that the plan makes, on `ax` or on new axes."""
        with canvas.drawing(ax) as ax:
            self._draw(ax)
            return canvas.finish(ax)


def _as_data(value: Any) -> Any:
    if isinstance(value, pl.DataFrame):
        return value.to_dicts()
    return repr(value) if isinstance(value, Scheme) else value._asdict() if hasattr(value, "_asdict") else value


def checked_number(given: Any, name: str, above: float = 0.0, below: float = np.inf) -> float:
    """One number, or a duration in hours, strictly within its range."""
    values = frames.argument_values(given, name)
    if len(values) != 1 or not above < values[0] < below:
        limits = "finite" + f", and above {above:g}" * (above > -np.inf)
        limits = f"strictly between {above:g} and {below:g}" if below < np.inf else limits
        raise MethodError(f"{name} must be one number that is {limits}, not {given!r}.")
    return float(values[0])
