"""What a product must meet: a least reliability, a least mean life, or a greatest failure rate."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import polars as pl

from ..advice import call
from ..data import frames
from ..data.profiles import Profile
from ..data.timebase import Timebase
from ..errors import MethodError
from .conditions import each_condition, in_words, lots_of, notice_unused
from .figures import DIGITS, age_words, rounded
from .fit import Fit
from .intervals import mean_table, reliability_table
from .lot_words import whose
from .rates import checked_per, checked_rate_ages, rate_table, rate_unit
from .request import Request
from .rows import NewData, needed_covariates
from .varying import as_used, profile_call

Kind = Literal["reliability", "mean", "failure_rate"]
_MOST_DIGITS = 12


class Requirement(NamedTuple):
    """Times are in the data's unit. `condition` holds the value of each covariate, and `per` is a rate's time."""

    kind: Kind
    value: float
    at: float | None = None
    per: float = 1.0
    condition: dict[str, Any] = {}  # noqa: RUF012
    whose: str = ""  # the condition in words, if it has a profile, or is of a unit of a new lot or of a known one
    profile: dict[str, Any] | None = None  # that of use, as plain data

    @classmethod
    def checked(cls, fits: Sequence[Fit], stated: dict[Kind, Any], at: Any, per: Any, newdata: Any) -> "Requirement":
        """`stated` has each kind's argument, of which one must have been given."""
        if len(kinds := [kind for kind, value in stated.items() if value is not None]) != 1:
            raise MethodError(
                f"State one requirement: {call(reliability=..., at=...)}; or {call(mean=...)}; or "
                f"{call(failure_rate=...)}."
            )
        kind, timebase = kinds[0], fits[0].timebase
        values = timebase.times(stated[kind], kind) if kind == "mean" else frames.argument_values(stated[kind], kind)
        if kind == "reliability" and not (len(values) == 1 and 0 < values[0] < 1):
            raise MethodError(f"reliability must be one number between 0 and 1, as 0.9 for 90%, not {stated[kind]!r}.")
        if len(values) != 1 or not 0 < values[0] < np.inf:
            raise MethodError(f"{kind} must be one positive number, not {stated[kind]!r}.")
        if (per := checked_per(timebase, per)) != 1 and kind != "failure_rate":
            raise MethodError(f"{call(per=...)} is the time in which a failure rate is counted, so it needs one.")
        age = _checked_age(fits, kind, at)
        if isinstance(newdata, Profile):
            return cls(kind, float(values[0]), age, per, *_checked_duty(fits[0], newdata))
        condition = _checked_condition(fits[0], newdata)
        return cls(kind, float(values[0]), age, per, condition, whose(fits[0], condition) if lots_of(fits[0]) else "")

    @property
    def side(self) -> str:
        """That of the bound which shows it."""
        return "upper" if self.kind == "failure_rate" else "lower"

    @property
    def outwards(self) -> int:
        return 1 if self.side == "upper" else -1

    def is_met_by(self, value: float) -> bool:
        return bool(self.outwards * (self.value - value) >= 0)

    def margin(self, value: float) -> float:
        """By how much a value meets it, from -1 to 1. That is smooth enough to solve for 0, and has no infinity."""
        own, wanted = np.log([value, self.value]) if self.kind == "reliability" else (max(value, 0.0), self.value)
        return float(self.outwards * np.sign(wanted) * np.tanh(np.log(np.float64(wanted) / own if own else np.inf)))

    @property
    def newdata(self) -> dict[str, list[Any]] | Profile | None:
        if self.profile is not None:
            return Profile(**self.profile)
        return {name: [value] for name, value in self.condition.items()} or None

    @property
    def has_table(self) -> bool:
        """Whether a fit can bound it. A demonstration's may be of a trial that has no length."""
        return self.kind != "reliability" or self.at is not None

    def table(self, request: Request, fits: Sequence[Fit]) -> pl.DataFrame:
        """The one row of limits for what is required, of a unit that has the modes of these fits."""
        if self.kind == "mean":
            return mean_table(request, self.newdata, None, fits)
        if self.kind == "reliability":
            return reliability_table(request, self.at, self.newdata, None, fits)
        return rate_table(request, self.at, self.newdata, self.per, fits)

    def keywords(self) -> dict[str, Any]:
        """Those of `verify` that state it."""
        given = {self.kind: self.value, "at": self.at, "per": None if self.per == 1 else self.per}
        newdata = self.newdata if self.profile is None else profile_call(self.profile)
        return {name: value for name, value in (given | {"newdata": newdata}).items() if value is not None}

    def subject(self, timebase: Timebase) -> str:
        """Such as "the reliability at 300 hours, for celsius = 55,"."""
        name, until = {
            "reliability": ("the reliability", "at"),
            "mean": (f"the {timebase.mean}", ""),
            "failure_rate": ("the failure rate", "up to"),
        }[self.kind]
        name += "" if self.at is None else f" {until} {age_words(timebase, self.at)}"
        return f"{name}, for {self.whose or in_words(self.condition)}," if self.whose or self.condition else name

    def _with_unit(self, timebase: Timebase, number: str) -> str:
        if self.kind == "failure_rate":
            return f"{number} {rate_unit(timebase, self.per)}"
        return timebase.words(number) if self.kind == "mean" and number[-1].isdigit() else number

    def required(self, timebase: Timebase) -> str:
        if self.kind == "mean":
            return age_words(timebase, self.value)
        return self._with_unit(timebase, f"{self.value:,.10g}")

    def words(self, timebase: Timebase) -> str:
        bound = "at most" if self.side == "upper" else "at least"
        return f"T{self.subject(timebase)[1:]} must be {bound} {self.required(timebase)}."

    def bound_words(self, timebase: Timebase, bound: float, side: int) -> str:
        """Such as "at least 0.923", with the digits to stay on its own side of the requirement, and short of 1."""
        nines = -np.log10(1 - bound) if self.kind == "reliability" and bound < 1 else 0
        for digits in range(min(max(DIGITS, int(nines) + 2), _MOST_DIGITS), _MOST_DIGITS + 1):
            number = rounded(bound, side, digits)
            if not np.isfinite(bound) or self.is_met_by(float(number.replace(",", ""))) == self.is_met_by(bound):
                break
        return f"at {'most' if side > 0 else 'least'} {self._with_unit(timebase, number)}"


def _checked_age(fits: Sequence[Fit], kind: Kind, at: Any) -> float | None:
    if kind == "mean" and at is not None:
        raise MethodError(f"A mean life is of all ages, so leave out {call(at=...)}.")
    if kind == "reliability" and at is None:
        raise MethodError(f"A reliability is required at some age. Give that as {call(at=...)}.")
    if kind == "failure_rate":
        ages = checked_rate_ages(fits, at, "at")
    else:
        ages = [] if at is None else fits[0].timebase.times(at, "at").tolist()
    least = 0 if fits[0].spec.family.log_axis else -np.inf
    if at is not None and not (len(ages) == 1 and least < ages[0] < np.inf):
        raise MethodError(f"A requirement is for one finite{', positive' * (least == 0)} age, not {at!r}.")
    return ages[0] if ages else None


def _checked_duty(fit: Fit, given: Profile) -> tuple[dict[str, Any], str, dict[str, Any]]:
    """The last three fields of a `Requirement`."""
    profile = as_used(fit.prepared, given)
    notice_unused(fit, given)
    condition, *others = each_condition(fit, profile)
    if others:
        raise MethodError(f"A verdict is for a single profile of use, and here are {len(others) + 1}.")
    plain = {name: str(value) if isinstance(value, str) else value for name, value in condition.items()}
    return plain, whose(fit, condition), profile._plain()


def _checked_condition(fit: Fit, newdata: Any) -> dict[str, Any]:
    new = NewData(fit.prepared, newdata)
    notice_unused(fit, new.frame)
    if new.frame is None or (covariates := needed_covariates(fit.prepared, new.frame)) is None:
        return {}
    if new.distinct != 1 or (new.place < 0).any():
        raise MethodError("A verdict is for a single condition, with a value for every covariate.")
    return frames.select(new.frame, covariates.columns).row(0, named=True)
