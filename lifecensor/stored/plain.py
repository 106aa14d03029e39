"""Models and estimates as plain, versioned data: dicts, lists, text, numbers and bytes.

Only the checked rows, the declaration and the estimate are kept. The rest is worked out again on opening, so the
library's own classes may change freely. To change what is kept, raise `VERSION` and add a step to `current`.
"""

import io
from contextlib import suppress
from dataclasses import fields, is_dataclass, replace
from datetime import date, datetime
from numbers import Integral, Real
from typing import Any, cast

import numpy as np
import polars as pl

from .. import schemes
from ..data.assemble import Table, assemble
from ..data.competitors import Competitors
from ..data.design import Design
from ..data.formula import parse
from ..data.origin import Origin
from ..data.past import Past
from ..data.paths import designed
from ..data.prepare import Prepared
from ..data.profiles import Pieces
from ..data.records import Records
from ..data.response import Response
from ..data.stresses import Stresses
from ..data.timebase import Timebase, measure_of
from ..errors import DataError, collected_warnings
from ..families import FAMILIES, Parameter, Spec
from ..families.exposed import ExposedSpec
from ..families.lots import LotSpec
from ..families.paths import Paths
from ..families.priors import Prior
from ..likelihood.base import Estimate
from ..numerics import Array

VERSION = 3

Plain = dict[str, Any]


def versioned(**parts: Any) -> Plain:
    return {"version": VERSION, **parts}


def current(state: Plain) -> Plain:
    """A stored state, in today's format."""
    if state["version"] > VERSION:
        raise DataError(
            f"This was stored by a later lifecensor, in format {state['version']}. This one reads up to format "
            f"{VERSION}: upgrade it."
        )
    return _from_version_2(state) if state["version"] == 2 else state


def _from_version_2(state: Plain) -> Plain:
    """It knew no unit but the hours in which it read durations, no date, no real ages, and no spread() or offset()."""
    if (old := state.get("model")) is None:  # it holds other models or results, which see to themselves
        return state | versioned()
    is_in_hours = "Durations are read in hours." in old["notes"] and "(" not in old["response"]
    added = {"unit": "hours" if is_in_hours else None, "as_of": None, "rows": old["rows"] | {"age_now": None}}
    return state | versioned(model=old | added | {"spread": [], "offsets": {}})


def _array(array: Array | None) -> Plain | None:
    return None if array is None else {"type": array.dtype.str, "shape": array.shape, "bytes": array.tobytes()}


def _to_array(plain: Any) -> Any:
    return plain and np.frombuffer(plain["bytes"], plain["type"]).reshape(plain["shape"]).copy()


def _frame(frame: pl.DataFrame | None) -> Plain | None:
    """As an Arrow stream, which keeps each column's type, and belongs to no one version of Polars."""
    if frame is None:
        return None
    stream = io.BytesIO()
    pl.DataFrame({str(place): series for place, series in enumerate(frame)}).write_ipc_stream(stream)
    return {"names": frame.columns, "arrow": stream.getvalue()}


def _to_frame(plain: Any) -> Any:
    return plain and pl.DataFrame(dict(zip(plain["names"], pl.read_ipc_stream(plain["arrow"]), strict=True)))


def _argument(value: Any) -> Any:
    """A scheme, or one of its arguments. A user's subclass is kept as the scheme that it derives from."""
    if is_dataclass(value):
        known = next(kind for kind in type(value).__mro__ if getattr(schemes, kind.__name__, None) is kind)
        return {"kind": known.__name__, "fields": {f.name: _argument(getattr(value, f.name)) for f in fields(known)}}
    if isinstance(value, Real) and not isinstance(value, bool):
        return int(value) if isinstance(value, Integral) else float(value)
    return tuple(map(_argument, value)) if isinstance(value, tuple) else str(value) if isinstance(value, str) else value


def _to_argument(plain: Any) -> Any:
    if not isinstance(plain, dict):
        return plain
    kind, given = getattr(schemes, plain["kind"]), {name: _to_argument(v) for name, v in plain["fields"].items()}
    private = {f.name: given.pop(f.name) for f in fields(kind) if not f.init}
    scheme = kind(**given)
    vars(scheme).update(private)
    return scheme


def _design(design: Design | None) -> Plain | None:
    if design is None:
        return None
    numeric_levels = {name: levels for name, levels in design.levels.items() if not isinstance(levels[0], str)}
    return {"terms": design.right_side, "categories": numeric_levels}


def _stresses(prepared: Prepared) -> Plain | None:
    """With the paths as they were coded, which the estimate stands for."""
    if prepared.stresses is None:
        return None
    (pieces, of_row, labels), paths = prepared.stresses, cast(ExposedSpec, prepared.spec).paths
    places, *arrays = (getattr(paths, each.name) for each in fields(paths))
    return {
        "pieces": [_frame(pieces.stresses), *map(_array, pieces[1:])],
        "of_row": _array(of_row),
        "labels": _frame(labels),
        "paths": [list(places), *map(_array, arrays)],
    }


def _to_stresses(plain: Plain | None, steady: Spec) -> tuple[Stresses | None, Spec]:
    if plain is None:
        return None, steady
    (frame, *arrays), (places, *coded) = plain["pieces"], plain["paths"]
    pieces, paths = Pieces(_to_frame(frame), *map(_to_array, arrays)), Paths(tuple(places), *map(_to_array, coded))
    return Stresses(pieces, _to_array(plain["of_row"]), _to_frame(plain["labels"])), ExposedSpec.of(steady, paths)


def _to_design(plain: Any, covariates: pl.DataFrame, table: Table, stresses: Stresses | None) -> Design | None:
    """None if the formula no longer codes the fit's own rows as it did, for it would then miscode new ones."""
    if plain and table.x is not None:
        with suppress(DataError):
            terms = parse(f"time ~ {plain['terms']}").terms
            design, x, _ = designed(terms, covariates, table.row, plain["categories"], stresses)
            if x.shape == table.x.shape and np.allclose(x, table.x, rtol=1e-9, atol=1e-12):
                return design
    return None


def _competitors(competitors: Competitors | None) -> Plain | None:
    """They have this model's terms, so only their families and what they fix are kept."""
    if competitors is None:
        return None
    modes = [[spec.family.name, dict(spec.fixed), list(map(_array, response))] for spec, response in competitors.modes]
    return {"modes": modes, "own": competitors.own}


def _to_competitors(plain: Plain | None, own: Spec) -> Competitors | None:
    if plain is None:
        return None
    modes = (
        (replace(own.with_family(FAMILIES[name]), fixed=tuple(fixed.items())), Response(*map(_to_array, response)))
        for name, fixed, response in plain["modes"]
    )
    return Competitors(tuple(modes), plain["own"])


def _records(prepared: Prepared) -> list[Any] | None:
    """Only those of the rows that were fitted: of a unit's snapshots, the last."""
    kept = prepared.records and prepared.records.only(prepared.table.row)
    return kept and [_frame(kept.frame), _array(kept.rows), *kept.unused]


def model(prepared: Prepared) -> Plain:
    spec, table, design = prepared.spec, prepared.table, prepared.design
    arrays = {
        **table.response._asdict(),
        "count": table.count,
        "x": table.x,
        "row": table.row,
        "entry": table.entry,
        "retired": table.retired,
        "age_now": table.age_now,
    }
    return {
        "family": spec.family.name,
        "columns": list(spec.columns),
        "strata": list(spec.strata),
        "spread": list(spec.spread),
        "offsets": dict(spec.offsets),
        "lots": design and design.lots and [design.lots.column, len(design.lots.levels)],
        "fixed": {str(name): value for name, value in spec.fixed},
        "priors": [[list(each.parameter), each.values, each.scores, each.source, each.support] for each in spec.priors],
        "scheme": _argument(prepared.scheme),
        "response": prepared.response,
        "unit": prepared.timebase.unit,
        "as_of": prepared.timebase.as_of and prepared.timebase.as_of.isoformat(),
        "measure": prepared.timebase.measure,
        "origin": prepared.origin and [prepared.origin.file, *map(_array, prepared.origin[1:])],
        "records": _records(prepared),
        "past": prepared.past and list(map(_array, prepared.past)),
        "stresses": _stresses(prepared),
        "design": _design(prepared.design),
        "covariates": _frame(prepared.covariates),
        "notes": [str(note) for note in prepared.notes],
        "declared": None if prepared.declared is None else dict(prepared.declared),
        "warnings": list(prepared.warnings),
        "rows": {name: _array(array) for name, array in arrays.items()},
        "has_status": bool(table.has_status),
        "arguments": {name: _array(array) for name, array in table.arguments.items()},
        "by": _frame(table.by),
        "competitors": _competitors(prepared.competitors),
    }


def to_model(plain: Plain) -> Prepared:
    columns, strata, spread = (tuple(plain[key]) for key in ("columns", "strata", "spread"))
    fixed, offsets = (tuple(plain[key].items()) for key in ("fixed", "offsets"))
    spec = Spec(FAMILIES[plain["family"]], columns, fixed, strata, spread, offsets)
    spec = LotSpec.of(spec, *plain["lots"]) if plain.get("lots") else spec
    spec = replace(spec, priors=tuple(Prior(Parameter(*own), *rest) for own, *rest in plain.get("priors", ())))
    stresses, spec = _to_stresses(plain.get("stresses"), spec)
    rows, arguments = ({name: _to_array(each) for name, each in plain[key].items()} for key in ("rows", "arguments"))
    response = Response(rows["time"], rows["failed"], rows["upper"])
    by, covariates = _to_frame(plain["by"]), _to_frame(plain["covariates"])
    table = Table(
        response,
        rows["count"],
        rows["x"],
        rows["row"],
        plain["has_status"],
        arguments,
        by,
        rows["entry"],
        rows["retired"],
        rows["age_now"],
    )
    scheme = _to_argument(plain["scheme"])
    with collected_warnings(), np.errstate(all="ignore"):  # they were given when the model was declared
        sample, cells = assemble(table, spec.family, scheme)
        design = _to_design(plain["design"], covariates, table, stresses)
    said = tuple(plain["notes"]), plain["declared"], tuple(plain["warnings"])
    others = _to_competitors(plain.get("competitors"), spec)
    measure = plain.get("measure", measure_of(plain["response"], plain["unit"]))
    origin = Origin(kept[0], *map(_to_array, kept[1:])) if (kept := plain.get("origin")) else None
    records = Records(_to_frame(own[0]), _to_array(own[1]), tuple(own[2:])) if (own := plain.get("records")) else None
    known = Timebase(plain["unit"], _to_date(plain["as_of"]), measure), others, origin
    parts = spec, sample, scheme, plain["response"], design, covariates, table, cells
    past = Past(*map(_to_array, dated)) if (dated := plain.get("past")) else None
    return Prepared(*parts, *said, *known, records=records, past=past, stresses=stresses)


def _to_date(text: str | None) -> date | None:
    return None if text is None else (datetime if "T" in text else date).fromisoformat(text)


def answer(method: str, reason: str, estimate: Estimate, asked: Any = None, warnings: tuple[str, ...] = ()) -> Plain:
    return {
        "method": method,
        "reason": reason,
        "point": _array(estimate.point),
        "covariance": _array(estimate.covariance),
        "notes": list(estimate.notes),
        "asked": asked and [str(asked[0]), {name: _argument(value) for name, value in asked[1].items()}],
        "warnings": list(warnings),
    }


def to_answer(plain: Plain) -> tuple[str, str, Estimate, Any, tuple[str, ...]]:
    estimate = Estimate(_to_array(plain["point"]), _to_array(plain["covariance"]), {}, tuple(plain["notes"]))
    return plain["method"], plain["reason"], estimate, plain["asked"], tuple(plain["warnings"])
