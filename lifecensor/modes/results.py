"""The results of a fit with several failure modes."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import polars as pl

from ..data.modes import among_all
from ..data.profiles import Profile
from ..data.timebase import Timebase
from ..errors import MethodError, checked_choice, collected_warnings, listing, printable, quiet, refuse_options, unknown
from ..families.quantities import Cause
from ..families.series import Series
from ..results import summary
from ..results.checks import doubts
from ..results.conditions import has_new_lot, lots_of, notice_unused
from ..results.fit import Fit
from ..results.forecast import Horizon, count_table
from ..results.intervals import at_ages, checked_ages, mean_table, quantile_table, reliability_table
from ..results.lot_words import how_lots_differ, lot_facts, whose_by_default
from ..results.prior_ends import prior_notes, prior_words
from ..results.rates import rate_table
from ..results.replacement import replacement_table
from ..results.report.answers import Answers
from ..results.report.asked import Asked
from ..results.report.page import write
from ..results.report.subject import Subject
from ..results.request import Request
from ..results.requirement import Requirement
from ..results.results import Results, fit_of
from ..results.risk import risk_table
from ..results.stress_for import stress_table
from ..results.verdict import Verdict
from ..results.verify import fit_verdict
from ..stored import plain
from .answers import TITLES, ModeAnswers
from .gains import lives_without_each

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEW_FAILURES = 5  # in a mode, below which the coverage of the system's limits has not been measured
_INDEPENDENCE = "The modes are taken to be independent, which such data cannot test."


class ModeResults(Mapping[Any, Results]):
    """Each mode's `Results`, by its name, and the life of a unit that has them all. It comes from `FailureModes.fit`.

    The tables take `newdata`, `given`, `alpha`, `side` and `method` as those of `Results` do. `without` names modes
    to leave out, as if a redesign had removed them.

    Examples
    --------
    >>> import lifecensor as lc
    >>> data = {"time": [6, 9, 12, 14, 17, 19, 20], "mode": ["seal", "spring"] * 3 + [None]}
    >>> modes = lc.FailureModes(data).fit()
    >>> modes.quantile(0.1, without=["seal"]).equals(modes["spring"].quantile(0.1))
    True
    """

    def __init__(self, results: dict[Any, Results]) -> None:
        self._results = results

    def __getstate__(self) -> dict[str, Any]:
        return plain.versioned(modes=self._results)

    def __setstate__(self, state: dict[str, Any]) -> None:
        fits = {mode: fit_of(results) for mode, results in plain.current(state)["modes"].items()}
        each = among_all({mode: fit.prepared for mode, fit in fits.items()})  # older ones lack what this adds
        self._results = {mode: Results(replace(fit, prepared=each[mode])) for mode, fit in fits.items()}

    def __getitem__(self, mode: Any) -> Results:
        if mode not in self._results:
            raise KeyError(unknown("mode", mode, map(str, self._results)))
        return self._results[mode]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        return printable(f"<ModeResults: {listing(self)}>")

    def _repr_html_(self) -> str:
        return str(self.summary().as_html())

    def _remaining(self, without: Any) -> list[Any]:
        left_out = list(without) if isinstance(without, Iterable) and not isinstance(without, str) else [without]
        for mode in left_out:
            if mode not in list(self):
                raise MethodError(unknown("mode", mode, map(str, self._results)))
        if not (modes := [mode for mode in self if mode not in left_out]):
            raise MethodError("without= leaves no mode, so nothing would ever fail.")
        return modes

    def _asked(
        self, without: Any, alpha: float = 0.05, side: str = "two", method: str = "auto", **options: Any
    ) -> tuple[Request, list[Fit]]:
        fits = [fit_of(self[mode]) for mode in self._remaining(without)]
        return Request.of(fits[0], alpha, side, method, **options), fits

    def _others(self, modes: Sequence[Any]) -> list[Any]:
        return [mode for mode in self if mode not in modes]

    @quiet
    def reliability(
        self, t: Any, newdata: Any = None, *, without: Sequence[Any] = (), given: Any = None, **options: Any
    ) -> pl.DataFrame:
        """The chance that no mode has ended a unit's life by each time `t`."""
        request, fits = self._asked(without, **options)
        return reliability_table(request, t, newdata, given, fits)

    @quiet
    def quantile(
        self, p: Any, newdata: Any = None, *, without: Sequence[Any] = (), given: Any = None, **options: Any
    ) -> pl.DataFrame:
        """The life by which a share `p` of the units fail, in any way."""
        request, fits = self._asked(without, **options)
        return quantile_table(request, p, newdata, given, fits)

    @quiet
    def mean(
        self, newdata: Any = None, *, without: Sequence[Any] = (), given: Any = None, **options: Any
    ) -> pl.DataFrame:
        """The mean life to the first failure of any mode."""
        request, fits = self._asked(without, **options)
        return mean_table(request, newdata, given, fits)

    @quiet
    def failure_rate(
        self, t: Any = None, newdata: Any = None, *, per: Any = 1, without: Sequence[Any] = (), **options: Any
    ) -> pl.DataFrame:
        """The mean hazard of all the modes together, up to each age `t`."""
        request, fits = self._asked(without, **options)
        return rate_table(request, t, newdata, per, fits)

    @quiet
    def stress_for(
        self,
        life: Any,
        stress: str | None = None,
        p: float = 0.1,
        newdata: Any = None,
        *,
        without: Sequence[Any] = (),
        **options: Any,
    ) -> pl.DataFrame:
        """The steady stress at which a share `p` of the units fail by `life`, in any way."""
        request, fits = self._asked(without, **options)
        return stress_table(request, life, stress, p, newdata, fits)

    @quiet
    def verify(
        self,
        *,
        reliability: float | None = None,
        at: Any = None,
        mean: Any = None,
        failure_rate: float | None = None,
        per: Any = 1,
        newdata: Any = None,
        alpha: float = 0.05,
        method: str = "auto",
        **options: Any,
    ) -> Verdict:
        """As `Results.verify`, for the unit as a whole."""
        fits = list(self._fits.values())
        stated: dict[Any, Any] = {"reliability": reliability, "mean": mean, "failure_rate": failure_rate}
        return fit_verdict(fits, Requirement.checked(fits, stated, at, per, newdata), alpha, method, options)

    @quiet
    def predict(
        self,
        *,
        ahead: Any,
        until: Any = None,
        future: Any = None,
        replace: bool = False,
        by: str | Sequence[str] | None = None,
        cumulative: bool = True,
        without: Sequence[Any] = (),
        **options: Any,
    ) -> pl.DataFrame:
        """As `Results.predict`, for failures in any way. ``by="mode"`` splits them by which mode comes first."""
        request, fits = self._asked(without, **options)
        modes = dict(zip(self._remaining(without), fits, strict=True))
        return count_table(request, Horizon(None, ahead, until, future, replace, by, cumulative), modes)

    @quiet
    def risk(self, ahead: Any, *, without: Sequence[Any] = (), **options: Any) -> pl.DataFrame:
        """As `Results.risk`, of failing in any way."""
        request, fits = self._asked(without, **options)
        return risk_table(request, ahead, fits)

    @quiet
    def replacement(
        self, cost_ratio: Any, newdata: Any = None, *, without: Sequence[Any] = (), **options: Any
    ) -> pl.DataFrame:
        """As `Results.replacement`, for the whole unit. A failure costs the same whatever its mode."""
        request, fits = self._asked(without, **options)
        return replacement_table(request, cost_ratio, newdata, fits)

    @quiet
    def causes(
        self, newdata: Any = None, *, without: Sequence[Any] = (), given: Any = None, **options: Any
    ) -> pl.DataFrame:
        """For each ``mode``, the chance that it is the one to end a unit's life, if each is run until it fails."""
        modes = self._two_or_more(without, "causes")
        (request, fits), key = self._asked(self._others(modes), **options), pl.Series("mode", modes)
        if isinstance(newdata, Profile) and newdata.repeat is not None:
            raise MethodError(
                "Under a cycle, causes() is not worked out.", advice="Use gains(), or a steady condition."
            )
        if has_new_lot(fits[0], newdata):
            raise MethodError(
                "With random(), causes() is given only for a unit of a known lot.",
                advice="Name one in newdata=, or use gains().",
            )
        return at_ages(request, fits, key, newdata, given, lambda spec: Cause(cast(Series, spec), np.arange(len(fits))))

    @quiet
    def gains(
        self, p: float = 0.1, newdata: Any = None, *, without: Sequence[Any] = (), given: Any = None, **options: Any
    ) -> pl.DataFrame:
        """For each ``mode``, the `p` quantile without it. ``gain`` is that estimate over the one with it."""
        modes = self._two_or_more(without, "gains")
        absent, ages = self._others(modes), checked_ages(fit_of(self[modes[0]]).timebase, given)
        given, (request, fits) = None if ages is None else ages.tolist(), self._asked(absent, **options)
        with collected_warnings():  # only its estimate is used
            method = "auto" if lots_of(fits[0]) or any(fit.spec.priors for fit in fits) else "lr"
            whole = self.quantile(p, newdata, without=absent, given=given, method=method, alpha=0.5)["estimate"]
        tables = []
        for mode, table in zip(modes, lives_without_each(request, fits, p, newdata, given), strict=True):
            table = table.rename({"gain": "gain_data"}, strict=False)  # a column of newdata
            gain = table["estimate"] / whole.gather(np.arange(table.height) * len(whole) // table.height)
            name = "mode_removed" if "mode" in table.columns else "mode"
            tables.append(table.insert_column(0, pl.Series(name, [mode] * table.height)).with_columns(gain=gain))
        return pl.concat(tables)

    @quiet
    def checks(self, *, reps: int | None = None, seed: int | None = None) -> pl.DataFrame:
        """Each ``mode``'s own `Results.checks`."""
        tables = [results.checks(reps=reps, seed=seed) for results in self.values()]
        modes = pl.Series("mode", list(self)).gather(np.repeat(np.arange(len(self)), [len(each) for each in tables]))
        return pl.concat(tables).insert_column(0, modes)

    def _two_or_more(self, without: Any, call: str) -> list[Any]:
        if len(modes := self._remaining(without)) < 2:
            cause = "the data have" if len(self) < 2 else "without= leaves"
            raise MethodError(f"{call}() needs two modes or more, and {cause} only {listing(modes)}.")
        return modes

    def _system_tables(self, alpha: float) -> dict[str, pl.DataFrame]:
        """With covariates there is no single unit to speak of."""
        if any(fit_of(results).spec.columns for results in self.values()):
            return {}
        tables = {"b10": self.quantile(0.1, alpha=alpha)}
        return tables | (
            {"causes": self.causes(alpha=alpha), "gains": self.gains(alpha=alpha)} if len(self) > 1 else {}
        )

    def _notes(self, alpha: float) -> list[str]:
        notes = [
            _INDEPENDENCE,
            *(f"{mode}: {note}" for mode, fit in self._fits.items() if fit.spec.priors for note in fit.estimate.notes),
            *prior_notes(list(self._fits.values()), alpha),
            *next(map(fit_of, self.values())).prepared.notes,
            "Limits not marked exact are approximate.",
        ]
        if lots := lots_of(first := next(iter(self._fits.values()))):
            notes += [f"{mode}: {how_lots_differ(fit)}" for mode, fit in self._fits.items()]
            notes += [f"A {lots.column}'s effects on the modes are taken to be independent.", whose_by_default(first)]
        if any(fit.prepared.competitors for fit in self._fits.values()):
            notes.append("Some failures are known only within intervals, so the modes were fitted together.")
        if few := [mode for mode, res in self.items() if res.n_failures < _FEW_FAILURES and res.method != "bayes"]:
            notes.append(
                f"With under {_FEW_FAILURES} failures, the limits that rest on {listing(few)} may not hold their "
                "level. If its shape is known, give it in fixed=, or its range in prior=."
            )
        return notes

    @quiet
    def summary(self, alpha: float = 0.05) -> Any:
        """A statsmodels ``Summary`` of the modes, the system's B10, the causes, and the gain from removing each."""
        return self._summary(alpha, has_system=True)

    def _summary(self, alpha: float, has_system: bool) -> Any:
        from ..results.summary_tables import Report, simple_table
        from .report import estimate_rows

        with collected_warnings() as messages:
            rows, tables = estimate_rows(self._fits, alpha), self._system_tables(alpha) if has_system else {}
        doubted = [f"{mode}: {doubt}" for mode, fit in self._fits.items() for doubt in doubts(fit)]
        report = Report(self._facts(), rows, list(dict.fromkeys([*doubted, *self._notes(alpha), *messages])))
        for name, table in tables.items():
            title = TITLES[name] if name == "causes" else self._timebase.label(TITLES[name])
            report.tables.append(simple_table(summary.text_rows(table), title))
        return report

    @property
    def _timebase(self) -> Timebase:
        return fit_of(next(iter(self.values()))).timebase

    @property
    def _fits(self) -> dict[Any, Fit]:
        return {mode: fit_of(results) for mode, results in self.items()}

    def _facts(self) -> list[list[str]]:
        units = next(iter(self.values())).nobs
        facts = [["Units", str(units)], ["Survivors", str(units - sum(res.n_failures for res in self.values()))]]
        facts += [[f"Mode {m}", f"{fit_of(res).spec.family.name}, {res.n_failures} failed"] for m, res in self.items()]
        facts += [[f"Prior of {mode}", prior_words(fit)] for mode, fit in self._fits.items() if fit.spec.priors]
        facts = summary.time_facts(self._timebase) + lot_facts(next(iter(self._fits.values()))) + facts
        return [*facts, ["Log-likelihood", summary.cell(sum(results.llf for results in self.values()))]]

    @quiet
    def report(
        self,
        path: str | os.PathLike[str],
        *,
        quantiles: Any = None,
        times: Any = (),
        newdata: Any = None,
        given: float | None = None,
        ahead: Any = (),
        until: float | None = None,
        alpha: float = 0.05,
        side: str = "two",
        title: str | None = None,
        method: str = "auto",
        failure_rate: Any = None,
        per: Any = 1,
        verdict: Verdict | None = None,
        about: Mapping[str, Any] | None = None,
        future: Any = None,
        replace: bool = False,
        by: str | Sequence[str] | None = None,
        cumulative: bool = True,
        risk: bool | int = False,
        cost_ratio: Any = None,
        stress_for: Any = None,
        stress: str | None = None,
        **options: Any,
    ) -> Path:
        """As `Results.report`, for the unit as a whole. It adds the causes, the gains, and a forecast's modes."""
        if "reference" in options:
            raise MethodError("reference= compares the lives of one model. Ask for it in the report of one mode.")
        refuse_options(options, ())
        bounds = {"quantiles": quantiles, "times": times, "newdata": newdata, "given": given, "reference": None}
        others: dict[str, Any] = {"ahead": ahead, "until": until, "alpha": alpha, "side": side, "title": title}
        bounds |= {"method": method, "failure_rate": failure_rate, "per": per, "verdict": verdict, "about": about}
        fleet = {"future": future, "replace": replace, "by": by, "cumulative": cumulative}
        others["fleet"] = fleet | {"risk": risk, "cost_ratio": cost_ratio}
        others |= {"stress_for": stress_for, "stress": stress}
        return write(path, self._fits, self._answers, self._subject, **bounds, **others)

    def _answers(self, asked: Asked) -> Answers:
        return ModeAnswers(self._fits, asked, self.causes, self.gains)

    def _subject(self, answers: Answers) -> Subject:
        from .report import subject_of

        return subject_of(answers, self._facts(), self._notes(answers.asked.alpha))

    @quiet
    def to_dict(self, alpha: float = 0.05) -> dict[str, Any]:
        """The summary as plain JSON, with each mode's own `Results.to_dict` under ``"modes"``."""
        with collected_warnings() as messages:
            tables = {name: table.to_dicts() for name, table in self._system_tables(alpha).items()}
        modes = {str(mode): results.to_dict(alpha) for mode, results in self.items()}
        whole = {"modes": modes, **summary.time_keys(self._timebase), "alpha": float(alpha), **tables}
        return summary.plain(whole | {"notes": [*self._notes(alpha), *messages]})

    @quiet
    def plot(
        self,
        kind: str = "probability",
        ax: "Axes | None" = None,
        *,
        alpha: float = 0.05,
        newdata: Any = None,
        **options: Any,
    ) -> "Axes":
        """Draw each mode, and the system with its band: on Weibull paper, or with ``"survival"`` as reliabilities.

        ``"profile"``, ``"forecast"`` and ``"replacement"`` are as for `Results.plot`. A forecast shows each mode's
        part.
        """
        from ..results.plots.view import check_options
        from .plot import KINDS, draw

        check_options(checked_choice("kind of plot", kind, KINDS), options, is_public=True)
        ax = draw(self._fits, kind, ax, alpha, newdata, options)
        notice_unused(next(iter(self._fits.values())), newdata)
        return ax
