"""The parts of `lifecensor each` in their order, as JSON and as text."""

import argparse
from textwrap import fill
from typing import Any

import numpy as np
import polars as pl

from ..data import frames
from ..data.prepare import Prepared
from ..errors import listing
from ..groups.questions import Questions
from ..numerics import Array
from ..results.summary import cell, time_facts, time_keys
from .messages import with_flags
from .output import noted_table

_DIGITS = 4


class Parts:
    """The frame of `fit_each`, a part at a time. What was asked is in the last rows of each."""

    def __init__(self, frame: pl.DataFrame, asked: Questions) -> None:
        self.frame, self.asked, width = frame, asked, frame.columns.index("parameter")
        self.labels, self.part = frames.grouped(frames.select(frame, frame.columns[:width]))
        self.ends = np.cumsum(np.bincount(self.part))
        kinds = {"quantile": asked.quantiles, "reliability": asked.times, "count": asked.ahead}
        self.answers = [(kind, at) for kind, values in kinds.items() for at in values]
        self.ranked_by = next(((kind, kinds[kind][0]) for kind in reversed(kinds) if kinds[kind]), None)
        self.order, self.rank = self._ranking()

    def rows(self, answer: tuple[str, float]) -> pl.DataFrame:
        return frames.take(self.frame, self.ends - len(self.answers) + self.answers.index(answer))

    def _ranking(self) -> tuple[Array, Array]:
        """The parts, worst first, and each one's rank. Ties go by the limit. One with no answer is last, as NaN."""
        if self.ranked_by is None:
            return np.arange(len(self.ends)), np.full(len(self.ends), np.nan)
        rows, is_count = self.rows(self.ranked_by), self.ranked_by[0] == "count"
        names, sign = (("expected", "upper"), -1) if is_count else (("estimate", "lower"), 1)
        value, limit = (sign * rows[name].to_numpy() for name in names)
        order = np.lexsort((limit, value))
        return order, np.where(np.isnan(value), np.nan, np.argsort(order) + 1)

    def whole(self) -> pl.DataFrame:
        """Every row, in the order of the ranking."""
        rows = np.argsort(np.argsort(self.order)[self.part], kind="stable")
        rank = pl.Series("rank", self.rank[self.part[rows]], nan_to_null=True).cast(pl.Int64)
        return pl.DataFrame([rank, *frames.renamed_apart(frames.take(self.frame, rows), ["rank"])])


def as_dict(parts: Parts, whole: Prepared, args: argparse.Namespace) -> dict[str, Any]:
    ranked_by = parts.ranked_by and dict(zip(("kind", "at"), parts.ranked_by, strict=True))
    known = {"family": whole.spec.family.name, "alpha": args.alpha, "side": args.side, "until": args.until}
    known |= time_keys(whole.timebase) | {"ranked_by": ranked_by, "rows": parts.whole().to_dicts()}
    return known | {"warnings": list(dict.fromkeys(map(with_flags, args.warnings)))}


def as_text(parts: Parts, whole: Prepared, args: argparse.Namespace) -> str:
    level = f"{100 * (1 - args.alpha):.10g}%"
    lines = [f"{label} {value}." for label, value in time_facts(whole.timebase)]
    lines += [
        f"Family: {whole.spec.family.name}{''.join(f', {name} = {v:g}' for name, v in dict(whole.spec.fixed).items())}."
    ]
    if parts.ranked_by is None:
        columns = [name for name in parts.frame.columns if name not in ("exact", "std_err")]
        title = f"Each part's parameters, with {level} {'limits' if args.side == 'two' else f'{args.side} bounds'}"
        return "\n".join([noted_table(title, frames.select(parts.frame, columns)), *lines])
    if args.ahead:
        lines.append(
            "Each unit that fails is replaced by a new one, whose failures count too."
            if args.replace
            else "Failed units are not replaced, so each fails at most once. For spares, add --replace."
        )
        lines += [f"No failure counts past an age of {whole.timebase.words(args.until)}."] if args.until else []
    methods = (name for each in parts.answers for name in parts.rows(each)["method"].drop_nulls())
    lines += [f"Limits by: {used}."] if (used := listing(sorted(set(methods)), 30)) else []
    lines.append("The ranks are of estimates: where two parts' limits overlap widely, their order may be chance.")
    limits = f"{level} limits" if args.side == "two" else f"{level} {args.side}"
    title = f"Worst first, by {_heading(parts.ranked_by, whole)}"
    return "\n".join([noted_table(title, _a_row_for_each(parts, whole, limits)), *(fill(line, 100) for line in lines)])


def _heading(answer: tuple[str, float], whole: Prepared) -> str:
    kind, at = answer
    if kind == "quantile":
        return whole.timebase.quantiles(at)
    return f"{'expected failures in' if kind == 'count' else 'reliability at'} {whole.timebase.words(at)}"


def _a_row_for_each(parts: Parts, whole: Prepared, limits: str) -> pl.DataFrame:
    frame, first = parts.frame, parts.rows(parts.answers[0])
    columns = {"units": first["nobs"].to_list(), "failures": first["n_failures"].to_list()}
    if parts.asked.ahead:
        columns["in service"] = parts.rows(("count", parts.asked.ahead[0]))["units"].to_list()
    if (is_shape := (frame["parameter"] == whole.spec.shape_name).fill_null(False).to_numpy()).any():
        shapes = dict(zip(parts.part[is_shape].tolist(), frame["estimate"].filter(is_shape), strict=True))
        columns[whole.spec.shape_name] = [cell(shapes.get(part), 3) for part in range(first.height)]
    notes: list[dict[str, None]] = [{} for _ in range(first.height)]
    for place, answer in enumerate(parts.answers):
        rows, is_count = parts.rows(answer), answer[0] == "count"
        columns[_heading(answer, whole)] = [_number(each) for each in rows["expected" if is_count else "estimate"]]
        sides = [parts.asked.side] if parts.asked.side != "two" else ["lower", "upper"]
        bounds = ([_number(each) or "?" for each in row] for row in rows.select(sides).rows())
        # A frame's names must differ, which blanks at their ends see to.
        columns[limits + " " * place] = ["" if set(row) == {"?"} else " to ".join(row) for row in bounds]
        for own, note in zip(notes, rows["note"], strict=True):
            own |= dict.fromkeys(filter(None, note.replace(". ", ".\n").split("\n")))
    columns["note"] = [" ".join(own) for own in notes]
    rank = pl.Series("rank", parts.rank, nan_to_null=True).cast(pl.Int64)
    keys = frames.renamed_apart(parts.labels, ["rank", *columns])
    return frames.take(pl.DataFrame([rank, *keys, *map(pl.Series, columns, columns.values())]), parts.order)


def _number(value: float | None) -> str:
    """A large one keeps all its whole digits, and a chance near 1 all its nines."""
    if value is not None and 10**_DIGITS <= abs(value) < 1e9:
        return f"{value:.0f}"
    return cell(
        value, _DIGITS + min(int(-np.log10(1 - value)), 8) if value is not None and 0.99 < value < 1 else _DIGITS
    )
