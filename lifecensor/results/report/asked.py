"""What a report or the command line is asked for, read once and checked."""

import math
from collections.abc import Mapping, Sized
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import polars as pl

from ... import engine
from ...advice import Call, call
from ...data import frames
from ...data.intake import to_series
from ...data.profiles import Profile
from ...errors import MethodError, checked_choice, collected_warnings, warn
from ...inference.base import Tails
from ..conditions import Conditions, checked_conditions, notice_unused
from ..figures import counted
from ..fit import Fit
from ..rates import checked_per, checked_rate_ages
from ..request import Request
from ..requirement import Requirement
from ..varying import profile_call
from ..verdict import Verdict, source_of
from .fleet_asked import FleetAsked
from .stress_asked import StressAsked

B10 = 0.1
_AGES = ("times", "given", "ahead", "until")


@dataclass(frozen=True, eq=False)
class Asked:
    """The arguments of `report`, with every time as a number in the fit's unit."""

    quantiles: list[float]
    times: list[float]
    given: list[float]
    ahead: list[float]
    until: list[float]  # one age, or none
    newdata: Conditions | None
    reference: Conditions | None
    alpha: float
    side: str
    title: str | None
    method: str  # of the intervals
    rate_ages: list[float] | None  # up to which to give the failure rate. It is empty for a constant one
    per: float
    mean: bool
    verdict: Verdict | None
    about: dict[str, str]
    tails: Tails
    assumed_hours: tuple[str, ...]  # the arguments that were durations, where the fit has no unit
    fleet: FleetAsked
    sought: StressAsked | None = None

    @classmethod
    def checked(
        cls,
        fits: dict[Any, Fit],
        *,
        quantiles: Any,
        newdata: Any,
        reference: Any,
        alpha: float,
        side: str,
        title: str | None,
        method: str = "auto",
        failure_rate: Any = None,
        per: Any = 1,
        mean: bool = False,
        verdict: Any = None,
        about: Any = None,
        fleet: Mapping[str, Any] | None = None,
        stress_for: Any = None,
        stress: Any = None,
        **ages: Any,
    ) -> "Asked":
        """`fits` has one fit under None, or one for each mode. `ages` are `times`, `given`, `ahead` and `until`.

        `fleet` has the keywords of `FleetAsked.checked`.
        """
        fit, tails = next(iter(fits.values())), Tails.of(alpha, side)
        if not (title is None or isinstance(title, str)):
            raise MethodError(f"title must be text, not {title!r}.")
        ages = {name: list(value) if hasattr(value, "__next__") else value for name, value in ages.items()}
        named = [name for name in _AGES if not _is_empty(ages[name])]
        read: dict[str, list[float]] = {name: fit.timebase.times(ages[name], name).tolist() for name in named}
        times, given, ahead, until = (read.get(name, []) for name in _AGES)
        if until and not ahead:
            raise MethodError("until= limits a forecast, so it needs ahead=.")
        of_fleet = FleetAsked.checked(bool(ahead), **(fleet or {}))
        if reference is not None and not fit.spec.columns:
            raise MethodError("reference= compares two conditions, so the model needs covariates, as in '~ supplier'.")
        if checked_choice("interval method", method, ["auto", "all", *engine.names("interval")]) == "all":
            raise MethodError("A page or a command gives its bounds by one method.", advice="Name one.")
        rate_ages, per = _rates(list(fits.values()), failure_rate, per)
        required = None if verdict is None else _checked_verdict(fits, verdict)
        if required is not None:
            newdata = required.newdata if newdata is None else newdata
            per = required.per if rate_ages is None else per
        if stress_for is not None and isinstance(newdata, Profile):
            raise MethodError("The stress that gives a life is a steady one, so it does not go with a duty cycle.")
        if sought := StressAsked.checked(fit, stress_for, stress, None if _is_empty(quantiles) else quantiles, newdata):
            if not sought.has_stress:  # so there is no condition at which to bound a life
                placed = (times, of_fleet.cost_ratio, rate_ages is not None, mean, reference is not None)
                if newdata is not None and any(placed):
                    raise MethodError(f"The other bounds need {sought.scale.name} in newdata= too.")
                quantiles, newdata = (), None
            quantiles = () if quantiles is None else quantiles
        if quantiles is None:  # B10, unless something else can lead.
            others = (times, ahead, of_fleet.cost_ratio, rate_ages is not None, mean, required and required.has_table)
            quantiles = () if any(others) else B10
        shares = [] if _is_empty(quantiles) else frames.argument_values(quantiles, "quantiles").tolist()
        newdata, reference = _conditions(fit, newdata, "newdata"), _conditions(fit, reference, "reference")
        durations = tuple(name for name in named if to_series(name, ages[name]).dtype == pl.Duration)
        in_hours = () if fit.timebase.unit else durations
        bounds = (shares, times, given, ahead, until, newdata, reference, float(alpha), side, title)
        further = (_checked_about(about), tails, in_hours, of_fleet, sought)
        return cls(*bounds, method, rate_ages, per, mean, verdict, *further)

    @property
    def horizons(self) -> list[float]:
        """Of the forecast in all. One by period is for all its periods together, since their limits do not add up."""
        return self.ahead if self.fleet.cumulative else self.ahead[-1:]

    @property
    def verdict_has_table(self) -> bool:
        return self.verdict is not None and source_of(self.verdict).requirement.has_table

    def notice_idle(self) -> None:
        """Warn of what a forecast alone was given, and does not use."""
        if (
            self.quantiles
            or self.times
            or self.mean
            or self.sought
            or self.rate_ages is not None
            or self.verdict is not None
            or not (self.ahead or self.fleet.cost_ratio)
        ):
            return
        if self.given:
            why = "A forecast takes each unit in service at its own age" if self.ahead else "A best age counts from new"
            warn(f"given= has no effect: it is for quantiles= and times=. {why}.")
        if self.newdata is not None and self.reference is None and not self.fleet.cost_ratio:
            warn("The forecast takes each unit in service at its own conditions, and not at those in newdata=.")

    def keywords(self) -> dict[str, Any]:
        """Those that ask for the same again, as values that `advice.call` can spell."""
        plain: dict[str, Any] = {name: values for name in ("quantiles", *_AGES) if (values := getattr(self, name))}
        plain |= {name: [timedelta(hours=value) for value in plain[name]] for name in self.assumed_hours}
        for name in ("newdata", "reference"):
            if isinstance(frame := getattr(self, name), Profile):
                plain[name] = profile_call(frame._plain())
            elif frame is not None:
                plain[name] = frame.to_dict(as_series=False)
        plain = self.sought.keywords() | plain if self.sought else plain
        level = {"alpha": self.alpha, "side": self.side}
        if self.rate_ages is not None:
            plain |= {"failure_rate": self.rate_ages or True, "per": self.per}
        others = {"title": self.title, "method": self.method != "auto" and self.method, "about": self.about}
        others["verdict"] = self.verdict is not None and Call(source_of(self.verdict).call)
        return (
            _spellable(plain | self.fleet.keywords()) | level | {name: value for name, value in others.items() if value}
        )


def _rates(fits: list[Fit], failure_rate: Any, per: Any) -> tuple[list[float] | None, float]:
    if failure_rate is None or failure_rate is False:
        if checked_per(fits[0].timebase, per) != 1:
            raise MethodError(f"{call(per=...)} is the time in which a failure rate is counted, so ask for one.")
        return None, 1.0
    ages = checked_rate_ages(fits, None if failure_rate is True else failure_rate, "failure_rate")
    return ages, checked_per(fits[0].timebase, per)


def _checked_verdict(fits: dict[Any, Fit], verdict: Any) -> Requirement:
    """A page must not sign for one test with the verdict on another."""
    if not isinstance(verdict, Verdict):
        raise MethodError(f"verdict must come from verify(), and not be a {type(verdict).__name__}.")
    source, each = source_of(verdict), list(fits.values())
    own = (each[0].sample.units, sum(int(fit.sample.failures[0]) for fit in each))
    if own != (source.units, source.failures):
        raise MethodError(
            f"The verdict is on {counted(source.units, 'unit')} with {counted(source.failures, 'failure')}, but this "
            f"fit has {own[0]:,} with {own[1]:,}.",
            advice="Verify the same data that you report.",
        )
    if source.plan is None:
        required, options = source.requirement, dict(source.options)
        request = Request.of(each[0], verdict.alpha, required.side, options.pop("method", "auto"), **options)
        with collected_warnings():
            bound = required.table(request, each)[required.side][0]
        if bound is None or not math.isclose(bound, verdict.bound, rel_tol=1e-4):
            raise MethodError("The verdict's bound is not this fit's.", advice="Verify the same fit that you report.")
    elif each[0].spec.columns:
        raise MethodError("A demonstration's verdict is for like units, so report it with a fit without covariates.")
    return source.requirement


def _checked_about(about: Any) -> dict[str, str]:
    if not (about is None or isinstance(about, Mapping)):
        raise MethodError(f"about must be a dict, as in {call(about={'Part': 'A-12'})}, not {type(about).__name__}.")
    return {str(name): "" if value is None else str(value) for name, value in (about or {}).items()}


def _is_empty(value: Any) -> bool:
    return value is None or (isinstance(value, Sized) and np.size(value) == 0)  # type: ignore[arg-type]


def _conditions(fit: Fit, given: Any, argument: str) -> Conditions | None:
    frame = None if given is None else checked_conditions(fit, given, argument)
    notice_unused(fit, given if isinstance(given, Profile) else frame, argument)
    return frame


def _spellable(value: Any) -> Any:
    """Python has no literal for infinity or NaN."""
    if isinstance(value, dict):
        return {key: _spellable(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_spellable(item) for item in value]
    return Call(f'float("{value}")') if isinstance(value, float) and not math.isfinite(value) else value
