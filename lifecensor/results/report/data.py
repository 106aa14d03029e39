"""The data as a report shows them, and the call that gives the report again."""

import re
from typing import Any

import numpy as np
import polars as pl

from ...advice import Call, call
from ...data import frames
from ...data.prepare import Prepared
from ...errors import printable
from ...families.priors import declared_priors
from ...numerics import Array
from ..fit import Fit
from ..varying import profile_call

MOST_ROWS = 120  # that are listed: a printed page, or less
_MOST_COUNTS = 2_000  # that a call spells out
_MOST_GROUPS = 12  # conditions by which a larger table is summed up
_OWN_COLUMNS = ("row", "entry", "outcome", "units")
_ROWS_NAMED = re.compile(r"(?:(?<=\bin )|(?<=\bof )|(?<=: ))(rows?) (\d+(?:, \d+)*)( and \d+ more)?(?![\w'])")


def rows_of(prepared: Prepared, outcomes: Array | None = None) -> pl.DataFrame:
    """The rows that entered the fit, as they were understood. `outcomes` may name the failures' modes."""
    table, (time, failed, upper) = prepared.table, prepared.table.response
    columns = {"row": table.row if prepared.origin is None else prepared.origin.rows(table.row)}
    if table.entry is not None:
        columns["entry"] = np.where(table.entry > -np.inf, table.entry, np.nan)
    lower = np.where(time > -np.inf, time, np.nan)
    columns |= (
        {_response_name(prepared): time} if upper is None else {"lower": lower, "upper": np.where(failed, time, upper)}
    )
    if outcomes is None:
        outcomes = np.select([failed, table.response.survived], ["failed", "survived"], "found failed")
    if table.retired is not None:
        outcomes = np.where(table.retired & (outcomes == "survived"), "retired", outcomes)
    columns |= {"outcome": outcomes, "units": table.count.astype(np.int64)}
    own = [pl.Series(name, values, nan_to_null=True) for name, values in (columns | table.arguments).items()]
    theirs = {
        series.name: series for frame in (_conditions(prepared), table.by) if frame is not None for series in frame
    }
    return pl.DataFrame([*own, *frames.renamed_apart(theirs.values(), [series.name for series in own])])


def _conditions(prepared: Prepared) -> pl.DataFrame | None:
    """Each row's covariates. One that varied says that it is the last, and follows what names the row's profile."""
    if prepared.stresses is None or prepared.covariates is None:
        return prepared.covariates
    pieces, of_row, labels = prepared.stresses
    own = [each.alias(f"last {each.name}") if each.name in pieces.varying() else each for each in prepared.covariates]
    names = profile_names(labels, len(pieces.end), of_row)
    return pl.DataFrame({each.name: each for each in (*names, *own)})


def profile_names(labels: pl.DataFrame | None, profiles: int, each: Array) -> list[pl.Series]:
    """The columns that tell these profiles apart."""
    if labels is not None:
        return frames.take(labels, each).get_columns()
    return [pl.Series("profile", each + 1)] * (profiles > 1)


def _response_name(prepared: Prepared) -> str:
    measure = prepared.timebase.measure
    return "time" if measure is None else "value" if measure in (*_OWN_COLUMNS, *prepared.table.arguments) else measure


def numbering(prepared: Prepared) -> str:
    """How `rows_of` numbers the rows."""
    if prepared.origin is None:
        return (
            "The rows as they were understood. Each is numbered by its place in the table that was fitted, from 0, "
            "which need not be its row in any file."
        )
    return f"The rows as they were understood, numbered as a spreadsheet shows them in {prepared.origin.file}."


def renumbered(prepared: Prepared, message: str) -> str:
    """Messages name rows by their places in the frame, and a page must give a row one number throughout."""
    if (origin := prepared.origin) is None or message not in map(printable, (*prepared.notes, *prepared.warnings)):
        return message

    def in_the_file(found: re.Match[str]) -> str:
        rows = origin.rows(np.array(found[2].split(", "), np.int64))
        return f"{found[1]} {', '.join(map(str, rows))}{found[3] or ''} of the sheet"

    return _ROWS_NAMED.sub(in_the_file, message)


def summed_up(prepared: Prepared, rows: pl.DataFrame) -> pl.DataFrame:
    """The rows, units and range of times of each outcome, at each condition if those are few."""
    keys = {"outcome": rows["outcome"]}
    if (conditions := _conditions(prepared)) is not None and frames.distinct_rows(conditions).height <= _MOST_GROUPS:
        plain = (pl.Series(frames.numbers(s)) if s.dtype == pl.Duration else s.alias("") for s in conditions)
        labels = [f"{name} = " + s.cast(pl.String) for name, s in zip(conditions.columns, plain, strict=True)]
        keys = {"condition": pl.select(pl.concat_str(labels, separator=", ")).to_series(), **keys}
    time, _, upper = prepared.table.response.closed()
    time = np.where(upper < np.inf, upper, time)
    table = pl.DataFrame({**keys, "time": time, "units": rows["units"]})
    ages = pl.col("time")
    totals = {"rows": pl.len(), "units": pl.col("units").sum(), "earliest": ages.min(), "median row": ages.median()}
    table = table.group_by(*keys).agg(**totals, latest=ages.max()).sort(*keys)
    return table.rename({"earliest": "least", "latest": "greatest"}) if prepared.timebase.measure else table


def own_mode(prepared: Prepared) -> Any:
    """The mode that this is the model of, if it is one of several."""
    return (prepared.declared or {}).get("modes", {}).get("own")


def declaration(prepared: Prepared) -> Call:
    """The call that declares this model on a frame called `data`, or all the modes if it is one of them."""
    declared: dict[str, Any] = {"formula": ...} if prepared.declared is None else dict(prepared.declared)  # as in 0.1
    formula = [declared.pop("formula")] if "formula" in declared else []
    if "profile" in declared:
        declared["profile"] = profile_call(declared["profile"])
    if declared.get("counts") is True:  # they were a sequence
        counts = np.bincount(prepared.table.row, prepared.table.count).astype(np.int64)
        declared["counts"] = counts.tolist() if len(counts) <= _MOST_COUNTS else ...
    model: dict[str, object] = {"scheme": Call(f"lc.{prepared.scheme!r}")} if prepared.scheme else {}
    model |= {"family": prepared.spec.family.name}
    model |= {"fixed": dict(prepared.spec.fixed)} if prepared.spec.fixed else {}
    model |= {"prior": _as_source(declared_priors(prepared.spec.priors))} if prepared.spec.priors else {}
    if "mode" not in declared:
        return call("lc.CensoredFit", Call("data"), *formula, **model, **declared)
    kept: Any = declared.pop("modes", {"arguments": {"family": ...}})  # a lone mode's older pickle has none
    arguments = {name: _as_source(each) if name == "prior" else each for name, each in kept["arguments"].items()}
    return call("lc.FailureModes", Call("data"), *formula, **declared, **arguments)


def _as_source(priors: dict[Any, Any]) -> dict[Any, Any]:
    return {name: _as_source(each) if isinstance(each, dict) else Call(each) for name, each in priors.items()}


def fitted_by(fit: Fit) -> str:
    """Python that gives the results of this one fit."""
    method, options = fit.asked or (fit.method if fit.method != "median" else "auto", {})
    options = {name: value.item() if isinstance(value, np.generic) else value for name, value in options.items()}
    fitting = call("fit", *([] if method == "auto" else [method]), **options)
    if "mode" not in (fit.prepared.declared or {}):
        return f"{declaration(fit.prepared)}.{fitting}"
    mode = own_mode(fit.prepared)
    picked = f"{declaration(fit.prepared)}.fit()[{call('', ... if mode is None else mode)}]"
    return picked if method == "auto" and not options else f"{picked}.model.{fitting}"
