"""What is simulated: a true model, and a test for each cell."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ..advice import call
from ..data import frames
from ..data.design import Design
from ..data.expressions import outer_marks
from ..data.formula import parse, pieces_of
from ..data.intake import take_in
from ..data.lots import split_lots
from ..data.temperatures import temperature_doubts
from ..errors import DataError, MethodError, listing, warn
from ..families import Family, Spec
from ..numerics import Array
from ..results.rows import new_frame
from ..samples import Sample
from ..samples.cells import paired, with_covariates
from ..samples.drawing import batch_sizes
from ..samples.sample import MAX_ORDERED
from ..schemes import Scheme


def true_values(spec: Spec, params: Mapping[str, float]) -> dict[str, float]:
    """Every parameter's value, checked."""
    values = spec.read_values(params, "params")
    if absent := [name for name in spec.names if name not in values]:
        model = "this model" if spec.columns else f"the {spec.family.name} family"
        raise MethodError(f"params needs {listing(absent)} as well: {model} has {listing(spec.names)}.")
    return values


@dataclass(frozen=True)
class Cells:
    """A frame with a row for each test, and the formula's coding of those rows. Without a frame, there is one test."""

    frame: pl.DataFrame | None = None
    design: Design | None = None
    x: Array | None = None

    @classmethod
    def checked(cls, formula: str | None, cells: Any, may_have_lots: bool = False) -> "Cells":
        if not (formula is None or isinstance(formula, str)):
            raise MethodError(f"formula must be text, not {type(formula).__name__}.")
        has_left = any(mark == "~" for _, mark in outer_marks(formula or "")) and formula and formula.strip()[0] != "~"
        parsed = parse(str(formula) if has_left else f"time ~ {(formula or '').strip().removeprefix('~')}")
        if not may_have_lots and parsed.terms is not None and split_lots(parsed.terms)[1] is not None:
            raise MethodError(
                "Studies and plans take the units to be independent, so they take no random() term.",
                advice="lc.simulate draws such tests, which you can fit one at a time.",
            )
        if cells is None:
            if parsed.terms is not None:
                raise MethodError("A formula needs cells=, a frame with the covariates of each test in a row.")
            return cls()
        frame, _, categories = take_in(cells)
        if not frame.height:
            raise DataError("cells has no rows. It needs one for each test.")
        if parsed.terms is None:
            return cls(frame)
        names = list(dict.fromkeys(name for piece in pieces_of(parsed.terms) for name in piece.variables))
        covariates = frames.select(frame, names)
        for series in covariates:
            _check_present(series)
        declared = {name: categories.get(frames.column(frame, name).name) for name in names}
        design, x = Design.build(parsed.terms, covariates, np.arange(frame.height), declared)
        for doubt in temperature_doubts(parsed, covariates):
            warn(doubt)
        return cls(frame, design, x)

    @property
    def columns(self) -> tuple[str, ...]:
        return self.design.columns if self.design else ()

    def spec(self, family: Family, fixed: Mapping[str, float] | None = None) -> Spec:
        return (self.design.spec(family) if self.design else Spec(family)).checked(fixed)

    def conditions(self, newdata: Any) -> tuple[pl.DataFrame | None, Array | None]:
        """`newdata` as a frame, and its rows of the model matrix."""
        if newdata is None:
            return None, None
        if self.design is None or self.frame is None:
            raise MethodError(
                "newdata= sets covariates, and the model has none.", advice="Give them in formula= and cells=."
            )
        frame, covariates = new_frame(newdata, frames.select(self.frame, self.design.variables))
        assert covariates is not None
        x, complete = self.design.encode(covariates)
        if not (frame.height and complete.all()):
            raise DataError("newdata needs at least one row, and a value of every covariate in each.")
        return frame, x

    def gives_units(self, scheme: Scheme) -> bool:
        """Whether a column ``n`` stands in for the scheme's own, so that the same scheme serves data without it."""
        return self.frame is not None and "n" in self.frame.columns and getattr(scheme, "n", 0) is None

    def experiment(self, family: Family, scheme: Any) -> "Experiment":
        if not isinstance(scheme, Scheme):
            raise MethodError(
                f"Simulation needs a plan, not {scheme!r}.",
                advice="For a complete sample give lc.TypeII as many failures as units.",
            )
        if self.frame is None:
            if scheme.by is not None:
                raise MethodError(
                    "A scheme with by= has several tests.", advice="Give cells=, a frame with a row for each."
                )
            return Experiment(Spec(family), (scheme,), None)
        if scheme._by and frames.distinct_rows(frames.select(self.frame, scheme._by)).height < self.frame.height:
            raise DataError(f"Each row of cells is a test, but {call(by=scheme.by)} does not tell them all apart.")
        if self.gives_units(scheme):
            scheme = replace(scheme, n="n")  # type: ignore[call-arg]
        named = [frames.column(self.frame, name).alias(name) for name in scheme._named_columns()]
        for series in named:
            _check_present(series)
        rows = ({series.name: _plain(series[row]) for series in named} for row in range(self.frame.height))
        return Experiment(self.spec(family), tuple(map(scheme._for_cell, rows)), self.x)


def _check_present(series: pl.Series) -> None:
    if (absent := frames.absent(series)).any():
        raise DataError(f"cells has no value of {series.name} in row {absent.argmax()}.")


def _plain(value: Any) -> Any:
    return value.to_list() if isinstance(value, pl.Series) else value


class Experiment(NamedTuple):
    """A scheme in plain numbers for each cell, and the cells' rows of the model matrix."""

    spec: Spec
    schemes: tuple[Scheme, ...]
    x: Array | None

    @property
    def family(self) -> Family:
        return self.spec.without_lots.family

    def points(self, point: Array) -> list[Array]:
        """Each cell's own, without covariates."""
        return [point] * len(self.schemes) if self.x is None else list(self.spec.plain_point(point, self.x))

    def expected_failures(self, point: Array) -> float:
        cells = zip(self.schemes, self.points(point), strict=True)
        return sum(scheme._expected_failures(self.family, own) for scheme, own in cells)

    def batch_sizes(self, point: Array, reps: int, most: int) -> list[int]:
        """For tests that are to be fitted, in batches of up to `most`."""
        if (failures := self.expected_failures(point)) > MAX_ORDERED:
            raise MethodError(
                f"A simulated test that is to be fitted may see up to {MAX_ORDERED:,} failures, and this one would see "
                f"about {failures:,.0f}. With so many, large-sample formulas serve as well."
            )
        return batch_sizes(reps, failures, most)

    def draw_cells(self, point: Array, rng: np.random.Generator, runs: int) -> list[list[Sample]]:
        """The batches of each cell, without covariates."""
        cells = zip(self.schemes, self.points(point), strict=True)
        drawn = [list(scheme._draw(self.family, own, rng, runs)) for scheme, own in cells]
        if any((batch.exact.y == np.inf).any() for cell in drawn for batch in cell):
            raise MethodError(
                f"Under {self.family.name} some units never fail, and a simulated test waited for ever for its last "
                "failure.",
                advice="Give it an end, with lc.TypeI or lc.Hybrid.",
            )
        return drawn

    def draw(self, point: Array, rng: np.random.Generator, runs: int) -> Iterator[Sample]:
        """Batches of whole experiments. The same methods serve every run of a batch."""
        cells = self.draw_cells(point, rng, runs)
        if self.x is not None:
            cells = [
                [with_covariates(self.family, batch, x) for batch in cell]
                for cell, x in zip(cells, self.x, strict=True)
            ]
        for batch in cells[0] if len(cells) == 1 else paired(self.family, cells, rng):
            spans = batch.failures_span_covariates
            yield from [batch] if spans.all() or not spans.any() else (batch.take(spans), batch.take(~spans))
