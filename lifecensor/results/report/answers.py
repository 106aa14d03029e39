"""The tables that were asked for. The page and the command line both show these, and each is worked out once.

A user's column may have any name, such as `p` or `ahead`. So what a row is about is never read from its table: it is
known from what was asked, in the order in which the table lists it.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np
import polars as pl

from ...data import frames
from ...data.profiles import Profile
from ...errors import collected_warnings, warn
from ...numerics import Array
from ...pivots.options import Draws
from ..cells import cell_table, has_factors
from ..conditions import Conditions, checked_conditions, each_condition, lots_of, needs_conditions, tested_conditions
from ..figures import age_words, capitalised, past_words
from ..fit import Fit
from ..forecast import Horizon, count_table
from ..intervals import mean_table, quantile_table, reliability_table
from ..lot_words import whose
from ..prior_ends import End, ends_of
from ..rates import has_constant_rate, rate_table, rate_unit
from ..ratio import besides, ratio_table
from ..replacement import replacement_table
from ..request import Request
from ..risk import risk_table
from ..stress_for import stress_table
from ..verdict import source_of
from .answer import Answer, Kind, Row
from .asked import B10, Asked
from .prose import joined

_MOST_UNRANKED = 20  # groups of a split


class Answers:
    """For one fit, under the name None; or for a unit with several failure modes, under theirs."""

    def __init__(self, fits: dict[Any, Fit], asked: Asked) -> None:
        self.fits, self.asked, self.first = fits, asked, next(iter(fits.values()))
        self.timebase = self.first.timebase
        self.newdata = tested_conditions(self.first) if asked.newdata is None else asked.newdata
        self._known: dict[str, Answer] = {}

    @property
    def has_conditions(self) -> bool:
        """Whether it is known where to bound a life."""
        return self.newdata is not None or not needs_conditions(self.first)

    @property
    def signed_conditions(self) -> Conditions | None:
        """Those of the verdict, or else those that were asked for."""
        own = None if self.asked.verdict is None else source_of(self.asked.verdict).requirement.newdata
        return self.asked.newdata if own is None else checked_conditions(self.first, own)

    @property
    def duties(self) -> dict[str, Profile]:
        """The profiles that any bound is for, each under its part in the page."""
        signed, asked = self.signed_conditions, self.asked
        is_same = isinstance(signed, Profile) and isinstance(asked.newdata, Profile)
        is_same = is_same and signed._plain() == asked.newdata._plain()  # type: ignore[union-attr]
        each = {"of use": signed, "of the other bounds": None if is_same else asked.newdata}
        return {
            part: own for part, own in (each | {"of reference": asked.reference}).items() if isinstance(own, Profile)
        }

    def all(self) -> dict[str, Answer]:
        """Those that were asked for, by their keys in the JSON of the command line."""
        asked, fleet, has_modes = self.asked, self.asked.fleet, None not in self.fits
        wanted = {
            "stress_for": (asked.sought, self.stresses),
            "quantiles": (asked.quantiles, self.lives),
            "reliability": (asked.times, self.reliabilities),
            "failure_rate": (asked.rate_ages is not None, self.rates),
            "mean": (asked.mean or (asked.rate_ages is not None and self._has_constant_rate), self.means),
            "ratio": (asked.reference is not None, self.ratios),
            "ahead_total": (asked.ahead and has_modes, self.forecast),
            "ahead": (asked.ahead, self._by_mode if has_modes else self.forecast),
            "ahead_periods": (not fleet.cumulative, self._periods),
            "ahead_split_total": (not fleet.cumulative and self._split_columns, self.split_in_all),
            "ahead_split": (fleet.by and not (has_modes and fleet.cumulative and fleet.by == ["mode"]), self.split),
            "risk": (fleet.risk, self._most_at_risk),
            "replacement": (fleet.cost_ratio, self.best_ages),
        }
        return {key: answer() for key, (is_wanted, answer) in wanted.items() if is_wanted}

    def of_modes(self) -> dict[str, Answer]:
        """Those that only a unit with several modes has."""
        return {}

    def leading(self) -> Answer | None:
        """The one that a report opens with."""
        return self.required() if self.asked.verdict_has_table else self.first_asked()

    def ends(self) -> list[End]:
        """Those of the priors. Among many, the first row of the leading table, or else B10, picks the extremes."""

        def bound(fits: Sequence[Fit]) -> float | None:
            own = Answers(dict(zip(self.fits, fits, strict=True)), replace(self.asked, method="auto"))
            answer = own.leading() or own.b10()
            return answer.rows[0].values[answer.signed_end] if answer.rows else None

        return ends_of(list(self.fits.values()), bound)

    def first_asked(self) -> Answer | None:
        """The one that it would open with, but for a verdict."""
        asked = self.asked
        in_order = (
            (asked.sought, self.stresses),
            (asked.quantiles, self.lives),
            (asked.rate_ages is not None, self.rates),
            (asked.times, self.reliabilities),
            (asked.mean, self.means),
            (asked.ahead, self.forecast),
            (asked.fleet.cost_ratio, self.best_ages),
        )
        return next((answer() for is_wanted, answer in in_order if is_wanted), None)

    @property
    def fleet_kind(self) -> Kind | None:
        """That of the leading table, if it is a forecast or a best age. The page is then about a fleet, and no test."""
        asked = self.asked
        if asked.verdict is not None or asked.quantiles or asked.rate_ages is not None or asked.times or asked.mean:
            return None
        if asked.sought:
            return None
        return "count" if asked.ahead else "replacement" if asked.fleet.cost_ratio else None

    def required(self) -> Answer:
        """This model's bound on what the verdict is about, at the verdict's own level. A plan's bound may differ."""
        assert self.asked.verdict is not None
        source, alpha = source_of(self.asked.verdict), self.asked.verdict.alpha
        wanted, options = source.requirement, dict(source.options)
        request = Request.of(self.first, alpha, wanted.side, options.pop("method", "auto"), **options)
        kind: Kind = "rate" if wanted.kind == "failure_rate" else wanted.kind
        title = {"rate": self._rate_title(wanted.per), "mean": self._mean_title()}.get(kind, "Reliability")
        compute = partial(wanted.table, replace(request, is_drawn=True), list(self.fits.values()))
        return self._answer(kind, title, compute, (alpha, wanted.side), condition=[wanted.condition], key=[wanted.at])

    def cells(self) -> pl.DataFrame | None:
        """The tested conditions of one fit, if they are few; with their factors, if one condition of use was given."""
        is_tied = self.first.prepared.competitors or lots_of(self.first)
        if len(self.fits) > 1 or is_tied or tested_conditions(self.first) is None:
            return None
        use = None if isinstance(self.signed_conditions, Profile) else self.signed_conditions
        is_one_use = len({repr(each) for each in self._conditions(use) if each}) == 1
        with collected_warnings():  # about the columns of newdata, which have had theirs
            return cell_table(self.first, use if is_one_use and has_factors(self.first) else None)

    @property
    def _has_constant_rate(self) -> bool:
        return has_constant_rate(list(self.fits.values())) and not isinstance(self.newdata, Profile)

    @property
    def has_mtbf(self) -> bool:
        return self._has_constant_rate and self.timebase.measure is None

    def _rate_title(self, per: float) -> str:
        return f"Failure rate ({rate_unit(self.timebase, per)})"

    def _mean_title(self) -> str:
        return self.timebase.label(capitalised(self.timebase.mean) + ", or MTBF" * self.has_mtbf)

    def rates(self) -> Answer:
        ages, per, fits = self.asked.rate_ages or None, self.asked.per, list(self.fits.values())
        compute = partial(rate_table, self._request(self.first), ages, self.newdata, per, fits)
        title = self._rate_title(per) + " of a new unit" * bool(self.asked.given)
        return self._answer("rate", title, compute, condition=self._conditions(self.newdata), key=ages or [None])

    def means(self) -> Answer:
        """One that only comes with a constant rate is its reciprocal, and so is bounded on the other side."""
        asked, given, fits = self.asked, self.asked.given, list(self.fits.values())
        side = asked.side if asked.mean else {"lower": "upper", "upper": "lower"}.get(asked.side, "two")
        request = Request.of(self.first, asked.alpha, side, asked.method)
        compute = partial(mean_table, request, self.newdata, as_argument(given), fits)
        title = self._mean_title() + self._of_age(given)
        level, conditions = (asked.alpha, side), self._conditions(self.newdata)
        return self._answer("mean", title, compute, level, given=given or [None], condition=conditions)

    def lives(self) -> Answer:
        return self._lives(self.asked.quantiles, self.asked.given)

    def b10(self) -> Answer:
        """Of a new unit, whatever was asked."""
        return self._lives([B10], [])

    def _lives(self, shares: list[float], given: list[float]) -> Answer:
        title = self.timebase.label(self.timebase.quantiles(*shares)) + self._of_age(given)
        return self._bounds("life", title, quantile_table, shares, given)

    def reliabilities(self) -> Answer:
        title = f"Reliability{self._of_age(self.asked.given)}"
        return self._bounds("reliability", title, reliability_table, self.asked.times, self.asked.given)

    def _bounds(
        self, kind: Kind, title: str, table: Callable[..., pl.DataFrame], keys: list[float], given: list[float]
    ) -> Answer:
        def compute() -> pl.DataFrame:
            return table(self._request(self.first), keys, self.newdata, as_argument(given), list(self.fits.values()))

        return self._answer(
            kind, title, compute, given=given or [None], condition=self._conditions(self.newdata), key=keys
        )

    def stresses(self) -> Answer:
        sought = self.asked.sought
        assert sought is not None
        name, given = sought.scale.name, sought.newdata
        title = f"The {name} that gives each {self.timebase.quantiles(sought.share)}"
        title += " of a new unit" * bool(self.asked.given)
        compute = partial(stress_table, self._request(self.first), sought.lives, name, sought.share, given, self._modes)
        return self._answer("stress", title, compute, condition=sought.conditions, key=sought.lives)

    def ratios(self) -> Answer:
        asked, shares = self.asked, self.asked.quantiles or [B10]
        others = self.newdata
        if asked.newdata is None and not isinstance(asked.reference, Profile):
            others = besides(self.first, tested_conditions(self.first), asked.reference)
        life = (self.timebase.measure or "Life") + " of a new unit" * bool(asked.given)
        title = f"{life} over that {'for' if lots_of(self.first) else 'at'} {whose(self.first, self.reference(), '=')}"

        if (lots := lots_of(self.first)) and any(lots.column not in each for each in self._conditions(others)):
            title = f"For {whose(self.first, {})}: {title}"

        def compute() -> pl.DataFrame:
            return ratio_table(self._request(self.first), others, asked.reference, shares)

        return self._answer("ratio", title, compute, condition=self._conditions(others), key=shares)

    def reference(self) -> dict[str, Any]:
        return next(iter(self._conditions(self.asked.reference)), {})

    def forecast(self) -> Answer:
        """Of the whole fleet, and of failures in any way."""
        return self._count("Failures ahead", [], True)

    def _periods(self) -> Answer:
        return self._count("Failures in each period", [], False)

    def _by_mode(self) -> Answer:
        return self._count("Failures ahead by mode", ["mode"], True)

    def split(self) -> Answer:
        by, cumulative = self.asked.fleet.by, self.asked.fleet.cumulative
        return self._count(f"Failures {'ahead' if cumulative else 'in each period'} by {joined(by)}", by, cumulative)

    def split_in_all(self) -> Answer:
        """Over the whole horizon, since the periods' limits do not add up."""
        return self._count(f"Failures ahead by {joined(self.asked.fleet.by)}", self.asked.fleet.by, True)

    @property
    def _split_columns(self) -> list[str]:
        """Less the mode, which tells failures apart and not units."""
        own = str((self.first.prepared.declared or {}).get("mode", "mode")).casefold()
        return [name for name in self.asked.fleet.by if None in self.fits or name.casefold() not in ("mode", own)]

    @property
    def unmodelled_splits(self) -> list[str]:
        """The columns that split the forecast, but that no fit knows of."""
        known = [each for fit in self.fits.values() if (each := fit.prepared.covariates) is not None]
        return [name for name in self._split_columns if not any(frames.find_column(each, name) for each in known)]

    def _count(self, title: str, by: list[str], cumulative: bool) -> Answer:
        asked, fleet = self.asked, self.asked.fleet
        title += f", from {self.timebase.as_of}" if self.timebase.as_of else ""
        title += ", each unit from its own age" * bool(asked.given)
        title += ", failed units replaced" if fleet.replace else ", failed units not replaced"
        title += ", future units included" * (fleet.future is not None)
        title += "".join(f", none past {past_words(self.timebase, age)}" for age in asked.until)
        if shared := [name for name in self.unmodelled_splits if name in by]:
            title += f", the groups by {joined(shared)} sharing one fit"
        ahead = asked.horizons if cumulative else asked.ahead
        horizon = Horizon(None, ahead, asked.until or None, fleet.future, fleet.replace, by or None, cumulative)
        modes = None if None in self.fits else self.fits
        return self._answer("count", title, partial(count_table, self._predicting, horizon, modes))

    @cached_property
    def every_risk(self) -> pl.DataFrame:
        """Of every row in service, the likeliest to fail first. With no failure, only the upper limits differ."""
        table = risk_table(self._predicting, self.asked.horizons[0], self._modes)
        chances = [table.get_column(name).fill_null(0.0).to_numpy() for name in ("upper", "estimate")]
        return frames.take(table, np.lexsort(np.negative(chances)))

    @property
    def counted_risks(self) -> pl.DataFrame:
        """Those of the rows that the forecast can still count."""
        table = self.every_risk
        age = table.to_series(table.columns.index("estimate") - 2).to_numpy()
        return frames.take(table, np.flatnonzero(self.is_counted(age)))

    def is_counted(self, age: Array) -> Array:
        """Whether units of these ages have yet to reach `until`, by more than a rounding error."""
        until = min(self.asked.until, default=np.inf)
        return np.asarray(age < until * (1 - 1e-9 * np.sign(until)))

    def _most_at_risk(self) -> Answer:
        most, span = self.asked.fleet.risk, age_words(self.timebase, self.asked.horizons[0])
        title = f"The units most at risk: the chance of failing within a further {span}"
        title += "".join(f", of those not yet past {past_words(self.timebase, age)}" for age in self.asked.until)
        return self._answer("risk", title, lambda: self.counted_risks.head(most))

    def best_ages(self) -> Answer:
        ratios, title = self.asked.fleet.cost_ratio, self.timebase.label("Best age for a planned change")
        compute = partial(replacement_table, self._request(self.first), ratios, self.newdata, self._modes)
        return self._answer("replacement", title, compute, condition=self._conditions(self.newdata), key=ratios)

    @property
    def _modes(self) -> list[Fit]:
        return [] if None in self.fits else list(self.fits.values())

    @property
    def _predicting(self) -> Request:
        """What is said of the units in service keeps its own method."""
        return Request(self.first, self.asked.tails, "auto", Draws())

    def _request(self, fit: Fit) -> Request:
        return Request(fit, self.asked.tails, self.asked.method, Draws())

    def _of_age(self, given: list[float]) -> str:
        return f" of a unit that has reached {self._ages(given)}" if given else ""

    def _ages(self, ages: list[float]) -> str:
        return " or ".join(age_words(self.timebase, age) for age in ages)

    def _conditions(self, given: Conditions | None) -> list[dict[str, Any]]:
        return each_condition(self.first, given)

    def _answer(
        self,
        kind: Kind,
        title: str,
        compute: Callable[[], pl.DataFrame],
        level: tuple[float, str] | None = None,
        /,
        **fields: Sequence[Any],
    ) -> Answer:
        """`fields` are those of `Row`, in the order in which the table nests them. Its warnings are given each time.

        With none, the rows are the user's own groups or units: the table alone knows them, and ends its keys with
        `ahead`. `level` is its alpha and side, if those are not as asked.
        """
        lots = lots_of(self.first)
        if lots and kind != "ratio" and any(lots.column not in each for each in fields.get("condition", ())):
            title += f", for {whose(self.first, {})}"
        name = repr((kind, title, level, fields))
        if name not in self._known:
            with collected_warnings() as messages:
                table = compute()
            level = level or (self.asked.alpha, self.asked.side)
            rows = _rows(table, fields)
            if kind == "count" and (ranked := _worst_first(rows)):
                rows, title = ranked, f"{title}, the most expected first"
            self._known[name] = Answer(kind, title, table, rows, self.timebase, messages, *level)
        for message in self._known[name].warnings:
            warn(message)
        return self._known[name]


def _rows(table: pl.DataFrame, fields: dict[str, Sequence[Any]]) -> list[Row]:
    start = table.columns.index("estimate")  # a user's `estimate` has had a suffix
    values = table[:, start:].to_dicts()
    if not fields:
        each = zip(values, table[:, :start].rows(), strict=True)
        return [Row(own, ahead, dict(zip(table.columns, keys, strict=False))) for own, (*keys, ahead) in each]
    # Rows that differ only in a column that the model does not use are one row.
    rows = {
        repr(about): Row(own, **dict(zip(fields, about, strict=True)))
        for own, about in zip(values, product(*fields.values()), strict=True)
    }
    return list(rows.values())


def _worst_first(rows: list[Row]) -> list[Row]:
    """The rows of a forecast, if its groups are too many to read through. Each group's stay together."""
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(repr(row.condition), []).append(row)
    if len(groups) <= _MOST_UNRANKED:
        return []
    ranked = sorted(groups.values(), key=lambda own: -sum(row.values["expected"] or 0 for row in own))
    return [row for own in ranked for row in own]


def as_argument(given: list[float]) -> Any:
    """`given=` as a table takes it. Only several ages add a column."""
    return given if len(given) > 1 else next(iter(given), None)
