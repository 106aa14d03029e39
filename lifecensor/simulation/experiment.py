"""What is simulated: a true model, and a test for each cell."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ..advice import call
from ..data import frames
from ..data.design import Design
from ..data.duty import coded_duty
from ..data.expressions import outer_marks
from ..data.formula import parse, pieces_of
from ..data.intake import take_in
from ..data.lots import split_lots
from ..data.paths import designed
from ..data.profiles import Profile
from ..data.stresses import supplied_by, tied
from ..data.temperatures import temperature_doubts
from ..data.timebase import Timebase
from ..errors import DataError, MethodError, listing, warn
from ..families import Family, Spec
from ..families.base import Params
from ..families.exposed import Exposed, ExposedSpec
from ..families.paths import Paths
from ..numerics import Array
from ..results.rows import new_frame
from ..samples import Sample
from ..samples.cells import paired, with_covariates
from ..samples.drawing import batch_sizes
from ..samples.sample import MAX_ORDERED
from ..schemes import Scheme

_HOURS = Timebase("hours")  # in which a scheme reads a duration too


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
    covariates: pl.DataFrame | None = None
    paths: Paths | None = None

    @classmethod
    def checked(
        cls, formula: str | None, cells: Any, may_have_lots: bool = False, profile: Profile | None = None
    ) -> "Cells":
        if not (formula is None or isinstance(formula, str)):
            raise MethodError(f"formula must be text, not {type(formula).__name__}.")
        has_left = any(mark == "~" for _, mark in outer_marks(formula or "")) and formula and formula.strip()[0] != "~"
        parsed = parse(str(formula) if has_left else f"time ~ {(formula or '').strip().removeprefix('~')}")
        if not may_have_lots and parsed.terms is not None and split_lots(parsed.terms)[1] is not None:
            raise MethodError(
                "Studies and plans take the units to be independent, so they take no random() term.",
                advice="lc.simulate draws such tests, which you can fit one at a time.",
            )
        names = list(dict.fromkeys(name for piece in pieces_of(parsed.terms or ()) for name in piece.variables))
        supplied = (
            [] if profile is None else supplied_by(profile, names, None if cells is None else take_in(cells).frame)
        )
        names = [name for name in names if name not in supplied]
        if cells is None and profile is not None:
            cells = profile._labels()[0]
        if cells is None and (names or not supplied):
            if parsed.terms is not None:
                raise MethodError("A formula needs cells=, a frame with the covariates of each test in a row.")
            return cls()
        frame, _, categories = take_in({"test": [0]} if cells is None else cells)
        if not frame.height:
            raise DataError("cells has no rows. It needs one for each test.")
        if parsed.terms is None:
            return cls(frame)
        covariates = frames.select(frame, names)
        for series in covariates:
            _check_present(series)
        declared = {name: categories.get(frames.column(frame, name).name) for name in names}
        row = np.arange(frame.height)
        if stresses := None if profile is None else tied(profile, supplied, frame, row, _HOURS):
            pieces = stresses.pieces  # a ramp may start at a stress that has no logarithm
            covariates = pl.DataFrame([*covariates, *pieces.within(pieces.firsts[stresses.of_row], 0 * row + 0.5)])
        design, x, paths = designed(parsed.terms, covariates, row, declared, stresses)
        for doubt in temperature_doubts(parsed, covariates):
            warn(doubt)
        return cls(None if cells is None else frame, design, x, covariates, paths)

    @property
    def columns(self) -> tuple[str, ...]:
        return self.design.columns if self.design else ()

    def spec(self, family: Family, fixed: Mapping[str, float] | None = None) -> Spec:
        spec = (self.design.spec(family) if self.design else Spec(family)).checked(fixed)
        return spec if self.paths is None else ExposedSpec.of(spec, self.paths)

    def conditions(self, newdata: Any) -> tuple[pl.DataFrame | None, Array | None, Paths | None]:
        """`newdata` as a frame, its rows of the model matrix, and their paths if it is a profile that varies."""
        if newdata is None:
            return None, None, None
        if self.design is None or self.covariates is None:
            raise MethodError(
                "newdata= sets covariates, and the model has none.", advice="Give them in formula= and cells=."
            )
        if isinstance(newdata, Profile):
            return coded_duty(self.design, self.covariates, _HOURS, newdata, "newdata")
        frame, covariates = new_frame(newdata, self.covariates)
        assert covariates is not None
        x, complete = self.design.encode(covariates)
        if not (frame.height and complete.all()):
            raise DataError("newdata needs at least one row, and a value of every covariate in each.")
        return frame, x, None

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
            return Experiment(self.spec(family), (scheme,), self.x)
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


def _check_within(batches: list[Sample], end: float) -> None:
    ends = (rows if rows.upper is None else rows._replace(y=rows.upper) for each in batches for rows in each.blocks)
    if (latest := np.exp(max(rows.latest().max() for rows in ends))) > end * (1 + 1e-9):
        raise DataError(
            f"A simulated test ran to {latest:.6g}, but its profile ends at {end:g}.",
            advice="Extend the profile, or stop the test by then, with lc.TypeI or lc.Hybrid.",
        )


def _plain(value: Any) -> Any:
    return value.to_list() if isinstance(value, pl.Series) else value


@dataclass(frozen=True)
class _OnPath(Exposed):
    """The lives in one cell, as a family without covariates, which is what a scheme draws from."""

    path_params: Params = ()

    def params(self, *components: Array) -> Params:
        return *self.steady.params(*components), *self.path_params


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

    def _families(self, point: Array) -> list[Family]:
        """Each cell's own."""
        if self.x is None or self.spec.steady is self.spec:
            return [self.family] * len(self.schemes)
        shared = (getattr(self.family, each.name) for each in fields(Exposed))
        on_path = _OnPath(*shared)
        return [replace(on_path, path_params=self.spec.at(point, x)[-1 - len(on_path.paths.places) :]) for x in self.x]

    def _cells(self, point: Array) -> Iterator[tuple[Scheme, Family, Array]]:
        return zip(self.schemes, self._families(point), self.points(point), strict=True)

    def expected_failures(self, point: Array) -> float:
        return sum(scheme._expected_failures(family, own) for scheme, family, own in self._cells(point))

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
        drawn = [list(scheme._draw(family, own, rng, runs)) for scheme, family, own in self._cells(point)]
        if any((batch.exact.y == np.inf).any() for cell in drawn for batch in cell):
            raise MethodError(
                f"Under {self.family.name} some units never fail, and a simulated test waited for ever for its last "
                "failure.",
                advice="Give it an end, with lc.TypeI or lc.Hybrid.",
            )
        if (reach := self.spec.reach(self.x)) is not None:
            for cell, end in zip(drawn, reach[0], strict=True):
                _check_within(cell, end)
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
