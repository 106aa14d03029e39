"""The curves of a formula's groups, and their tables."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from ...advice import call
from ...data import frames
from ...data.intake import take_in
from ...data.lots import as_text
from ...data.prepare import Prepared
from ...errors import DataError, MethodError, listing, prefixed, warn
from ...inference.base import Tails
from ...numerics import Array
from ...progress import shown
from ..conditions import in_words
from ..figures import age_words
from ..intervals import checked_ages, checked_shares
from ..rows import answer_columns
from .curve import Curve, curves_at
from .unlike import unlike_doubts


@dataclass(frozen=True)
class Groups:
    """`labels` has a row for each curve, if the formula names any groups."""

    prepared: Prepared
    labels: pl.DataFrame | None
    curves: list[Curve]

    @classmethod
    def of(cls, prepared: Prepared) -> "Groups":
        labels = None if prepared.covariates is None else frames.grouped(prepared.covariates)[0]
        places = None if labels is None else np.arange(labels.height, dtype=float)[:, None]
        return cls(prepared, labels, list(curves_at(prepared, places)))

    @property
    def names(self) -> list[str]:
        return [""] if self.labels is None else [in_words(row, "=") for row in self.labels.to_dicts()]

    @cached_property
    def unlike(self) -> list[str]:
        """A message for each unused column by which a curve's units plainly differ. It is for all of the groups."""
        return unlike_doubts(self.prepared, self.names)

    def _picked(self, newdata: Any) -> "Groups":
        """Those that match each row in turn, by as many of their columns as it has."""
        frame = take_in(newdata).frame
        if self.labels is None:
            raise MethodError(
                "There is one curve, so newdata has no group to pick.", advice="Name groups in the formula."
            )
        if not (names := [name for name in self.labels.columns if frames.find_column(frame, name)]) or frame.is_empty():
            raise DataError(f"newdata needs a row, and one of the groups' columns: {listing(self.labels.columns)}.")
        own = frames.select(self.labels, names)
        wanted, known = (zip(*map(as_text, each), strict=True) for each in (frames.select_like(frame, own), own))
        by_label: dict[tuple[str, ...], list[int]] = {}
        for place, label in enumerate(known):
            by_label.setdefault(label, []).append(place)
        places = []
        for label in wanted:
            if label not in by_label:
                raise DataError(
                    f"No group has {in_words(dict(zip(names, label, strict=True)))}, and only a family reaches beyond "
                    f"those that were tested. They are: {listing(self.names)}."
                )
            places += by_label[label]
        return replace(
            self, labels=frames.take(self.labels, np.array(places)), curves=[self.curves[at] for at in places]
        )

    def given(self, age: Any, newdata: Any = None) -> "Groups":
        """For a unit that has reached this age, in these groups, if any. It warns of what the answers then rest on."""
        picked = self if newdata is None else self._picked(newdata)
        if (ages := checked_ages(self.prepared.timebase, age)) is not None and ages.ndim:
            raise MethodError("Here given is one age, not several.", advice="Ask for each in turn.")
        curves = []
        for name, curve in zip(picked.names, picked.curves, strict=True):
            with prefixed(f"For {name}: " * bool(name)):
                curves.append(curve if ages is None else curve.given(float(ages)))
        groups = replace(picked, curves=curves)
        for doubt in (*groups._doubts(), *self.unlike):
            warn(doubt)
        return groups

    def _doubts(self) -> list[str]:
        def ages(age_of: Callable[[Curve], float | None]) -> str:
            each = ((name, age_of(curve)) for name, curve in zip(self.names, self.curves, strict=True))
            timebase = self.prepared.timebase
            return listing(
                age_words(timebase, age) + f" ({name})" * bool(name) for name, age in each if age is not None
            )

        said, later = [], f"Start from an age at which many were at risk, with {call(given=...)}."
        if starts := ages(lambda curve: curve.start if curve.starts_late else None):
            said.append(
                f"No unit was watched before {starts}, so the answers are for a unit that has reached that age, and "
                f"not for a younger one. {later}"
            )
        if gaps := ages(lambda curve: curve.first_gap):
            said.append(
                f"No unit was at risk just before {gaps}, so from there on the lower limit of reliability is 0, and "
                f"the estimate is not to be trusted. {later}"
            )
        if not all(curve.steps.is_settled for curve in self.curves):
            said.append(
                "Turnbull's estimate had not quite settled, so its last digits and smallest steps are rough. The "
                "limits are no narrower for that."
            )
        return said

    def table(self, tails: Tails) -> pl.DataFrame:
        rows = [curve.rows() for curve in self.curves]
        time, at_risk, failures = map(np.concatenate, zip(*rows, strict=True))
        is_whole = all(curve.method == "beta_product" for curve in self.curves) and (failures % 1 == 0).all()
        counts = {"at_risk": at_risk, "failures": failures}
        keys = {"time": time} | {name: each.astype(np.int64) if is_whole else each for name, each in counts.items()}
        each = shown(list(zip(self.curves, rows, strict=True)), "Groups")
        return self._frame(keys, [curve.reliability(own[0], tails) for curve, own in each])

    def reliability(self, t: Any, tails: Tails) -> pl.DataFrame:
        t = self.prepared.timebase.times(t, "t")
        values = [curve.reliability(t, tails) for curve in shown(self.curves, "Groups")]
        self._notice_nulls(values, "The data end before some of these ages")
        return self._frame({"time": np.tile(t, len(values))}, values)

    def quantile(self, p: Any, tails: Tails) -> pl.DataFrame:
        p = checked_shares(p)
        values = [curve.quantile(p, tails) for curve in shown(self.curves, "Groups")]
        self._notice_nulls(values, "The data end before such a share has failed")
        return self._frame({"p": np.tile(p, len(values))}, values)

    def _notice_nulls(self, values: list[Array], why: str) -> None:
        if names := [name for name, own in zip(self.names, values, strict=True) if np.isnan(own).any()]:
            whose = f" ({listing(names)})" * bool(names[0])
            warn(f"{why}{whose}, so that estimate is null. Its limits hold. Only a family reaches further.")

    def _frame(self, keys: dict[str, Array], values: list[Array]) -> pl.DataFrame:
        group = np.repeat(np.arange(len(values)), list(map(len, values)))
        columns = [pl.Series(name, key) for name, key in keys.items()]
        methods, exact = [curve.method for curve in self.curves], [curve.is_exact for curve in self.curves]
        columns += answer_columns(np.concatenate(values), methods, exact, group)
        own = pl.DataFrame() if self.labels is None else frames.take(self.labels, group)
        return pl.DataFrame([*frames.renamed_apart(own, [each.name for each in columns]), *columns])
