"""Monte Carlo studies of the library's own methods."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from .. import engine
from ..advice import call
from ..data import frames
from ..data.profiles import Profile
from ..errors import MethodError, checked_choice, quiet, refuse_options
from ..families import find_family
from ..inference.base import checked_alpha
from ..pivots.options import MOST_UNITS, Draws, checked_count
from ..progress import checked_executor, run_all
from ..schemes import Scheme
from .experiment import Cells, true_values
from .trial import Key, Questions, Record, Trial, run_trial

_RUNS_PER_TRIAL = 1_000  # enough work to be worth sending to another process, and few enough to share out evenly
_MOST_REPS = 100_000_000  # only their sums are kept, so the limit is above that of other simulations
_COVERAGE = [(name, name, "mean") for name in ("coverage", "miss_below", "miss_above")]
_INTERVAL = [*_COVERAGE, ("mean_length", "length", "mean"), ("median_length", "length", "median")]
# Each table's keys, and its measures: the column, the tally, and which of its statistics.
_TABLES = {
    "estimators": (["parameter", "method"], [("bias", "error", "mean"), ("rmse", "error", "root_mean_square")]),
    "intervals": (["parameter", "method", "exact"], _INTERVAL),
    "predictions": (["event", "method", "exact"], _INTERVAL),
    "regions": (["method", "exact"], [_COVERAGE[0], ("mean_area", "area", "mean")]),
    "power": (["parameter", "truth", "method", "exact"], [("power", "power", "mean")]),
    "duration": ([], [("mean_duration", "duration", "mean"), ("mean_failures", "failures", "mean")]),
}

Totals = dict[tuple[str, float | None, Key], Record]
"""By the plan's label, the true value at which power is measured, and the row."""


@dataclass(frozen=True, eq=False)
class Study:
    """The tables of `study`, as Polars frames that begin with the ``plan``.

    Each measure has its Monte Carlo error beside it, as ``<measure>_se``. ``no_estimate`` is the share of runs
    that gave no answer, or ended in a way that the method does not serve; the measures are over the rest.

    Attributes
    ----------
    estimators
        ``bias`` and ``rmse``.
    intervals, predictions
        ``coverage``; ``miss_below`` and ``miss_above``, the shares in which the truth lay below and above
        the interval; ``mean_length`` and ``median_length``.
    regions
        ``coverage`` and ``mean_area``.
    power
        The share of two-sided tests that reject the value in `params`, when the parameter is ``truth``.
    duration
        ``mean_duration`` and ``mean_failures`` of the test.

    Examples
    --------
    >>> import lifecensor as lc
    >>> found: lc.Study = lc.study("weibull", {"shape": 2, "scale": 100}, lc.TypeII(20, 5), reps=100)
    >>> found.duration["mean_failures"][0]
    5.0
    """

    estimators: pl.DataFrame
    intervals: pl.DataFrame
    predictions: pl.DataFrame
    regions: pl.DataFrame
    power: pl.DataFrame
    duration: pl.DataFrame

    def __repr__(self) -> str:
        return "\n".join(f"{name}: {frame}" for name, frame in vars(self).items() if frame.height)


@quiet
def study(
    family: str,
    params: Mapping[str, float],
    scheme: Scheme | Sequence[Scheme] | Mapping[str, Scheme],
    *,
    reps: int = 1_000,
    seed: int | None = None,
    estimators: Sequence[str] = ("auto",),
    intervals: Sequence[str] = ("auto",),
    quantiles: Sequence[float] = (),
    predictions: Sequence[str] = (),
    predict: Mapping[str, Any] | None = None,
    regions: Sequence[str] = (),
    alternatives: Mapping[str, Sequence[float]] | None = None,
    alpha: float = 0.05,
    fixed: Mapping[str, float] | None = None,
    min_failures: int = 0,
    executor: Executor | None = None,
    formula: str | None = None,
    cells: Any = None,
    newdata: Any = None,
    profile: Profile | None = None,
) -> Study:
    """Measure estimators, intervals, predictions, regions and tests on simulated life tests.

    Parameters
    ----------
    family, params
        The true model, as for `simulate`.
    scheme : scheme, or a list of schemes, or a dict of them by label
    reps : int, default 1000
        Tests for each plan.
    seed : int, optional
    estimators, intervals, predictions, regions : sequence of str
        The methods to measure, by name, or ``"auto"`` or ``"all"``. An empty list skips that table.
    quantiles : sequence of float
        Lives to measure beside the parameters, such as 0.1 for B10.
    predict : dict, optional
        ``which`` ("failure" or "new"), ``rank`` and ``size``, as for `Results.predict`. By default, the next failure.
    alternatives : dict, optional
        For a parameter, true values at which to find the power of the `intervals` methods' tests of `params`.
    alpha : float, default 0.05
    fixed : dict, optional
        Parameters that the fits take as known.
    min_failures : int, default 0
        A test with fewer failures counts as giving no estimate.
    executor : concurrent.futures.Executor, optional
        Spreads the batches over its workers. The result does not depend on them.
    formula, cells, profile
        Covariates, several tests and stresses that vary, as for `simulate`. The fits have the same formula.
    newdata : frame, dict or Profile, optional
        The covariates at which `quantiles` and new units are measured. Its columns follow ``plan`` in the tables.

    Returns
    -------
    Study

    Examples
    --------
    >>> import lifecensor as lc
    >>> found = lc.study("weibull", {"shape": 2, "scale": 100}, lc.TypeII(20, 5), intervals=["exact", "wald"])
    >>> [coverage > 0.93 for coverage in found.intervals["coverage"]]
    [True, True, False, False]
    """
    chosen, tested = find_family(family), Cells.checked(formula, cells, profile=profile)
    whole, spec = (tested.spec(chosen, known) for known in (None, fixed))
    truth, (conditions, x, paths) = true_values(whole, params), tested.conditions(newdata)
    reps, seed = checked_count(reps, "reps", 2, _MOST_REPS), Draws.checked(None, seed).seed
    executor = checked_executor(executor)
    questions = Questions(
        _methods("estimator", estimators),
        _methods("interval", intervals),
        _shares(quantiles),
        _methods("prediction", predictions),
        _event(dict(predict or {})),
        _methods("region", regions),
        checked_alpha(alpha),
        checked_count(min_failures, "min_failures", 0),
        x,
        paths=paths,
    )
    if paths is not None and questions.predictions and questions.predict[0] == "new":
        raise MethodError("New units are predicted at a steady condition, so here newdata cannot be a profile.")
    is_of_new_units = questions.quantiles or (questions.predictions and questions.predict[0] == "new")
    if spec.columns and x is None and is_of_new_units:
        raise MethodError(f"The model has covariates, so say where to measure lives: pass {call(newdata=...)}.")
    cases: list[tuple[float | None, dict[str, float], Questions]] = [(None, truth, questions)]
    for name, values in (alternatives or {}).items():
        null = checked_choice("free parameter", name, (p.name for p in spec.free_parameters)), truth[name]
        for value in frames.argument_values(values, "alternatives").tolist():
            cases.append((value, true_values(whole, truth | {name: value}), replace(questions, null=null)))
    rows, trials = [], []
    for label, own in _schemes(scheme).items():
        experiment = tested.experiment(chosen, own)
        for value, model, asked in cases:
            point = whole.point(model)
            for number, runs in enumerate(experiment.batch_sizes(point, reps, _RUNS_PER_TRIAL)):
                rows.append((label, value))
                trials.append(Trial(spec, point, experiment, asked, seed, number, runs))
    totals: Totals = defaultdict(Record)
    for (label, value), records in zip(rows, run_all(run_trial, trials, len(trials), executor, "Study"), strict=True):
        for key, record in records.items():
            totals[label, value, key].add(record)
    _check_served(totals)
    return Study(**{name: _table(name, totals, reps, conditions) for name in _TABLES})


def _check_served(totals: Totals) -> None:
    """A method need serve only some of the ways in which a plan's tests end. To serve none is an error."""
    served = {(label, key.table, key.method) for (label, _, key), record in totals.items() if not record.refusal}
    for (label, _, key), record in totals.items():
        if record.refusal and (label, key.table, key.method) not in served:
            raise record.refusal


def _methods(role: str, names: Sequence[str] | None) -> tuple[str, ...]:
    names = [names] if isinstance(names, str) else names or []
    return tuple(
        dict.fromkeys(checked_choice(f"{role} method", name, ["auto", "all", *engine.names(role)]) for name in names)
    )


def _shares(quantiles: Any) -> tuple[float, ...]:
    shares = frames.argument_values(quantiles, "quantiles").tolist() if np.size(quantiles) else []
    if not all(0 < p < 1 for p in shares):
        raise MethodError(f"quantiles must be strictly between 0 and 1, as in 0.1 for the B10 life, not {quantiles!r}.")
    return tuple(dict.fromkeys(shares))


def _event(predict: dict[str, Any]) -> tuple[str, int | None, int]:
    refuse_options(predict, ("which", "rank", "size"))
    size = checked_count(predict.get("size", 1), "size", 1, MOST_UNITS)
    which = checked_choice("value of which", predict.get("which", "new" if size > 1 else "failure"), ("failure", "new"))
    rank = None if predict.get("rank") is None else checked_count(predict["rank"], "rank", 1)
    if which == "new" and (rank or 1) > size:
        raise MethodError(f"There is no failure {rank} among size={size} new units.")
    return which, rank, size


def _schemes(scheme: Any) -> dict[str, Scheme]:
    if isinstance(scheme, Mapping):
        return {str(label): own for label, own in scheme.items()}
    is_several = isinstance(scheme, Iterable) and not isinstance(scheme, str)
    return {repr(own): own for own in (scheme if is_several else [scheme])}


def _table(name: str, totals: Totals, reps: int, conditions: pl.DataFrame | None) -> pl.DataFrame:
    keys, measures = _TABLES[name]
    schema: dict[str, Any] = {
        key: {"exact": pl.Boolean, "truth": pl.Float64}.get(key, pl.String) for key in ["plan", *keys]
    }
    columns = [column + suffix for column, _, _ in measures for suffix in ("", "_se")]
    schema |= dict.fromkeys([*columns, *(["no_estimate"] if keys else [])], pl.Float64)
    rows, places = [], []
    for (label, truth, key), record in totals.items():
        if key.table == name and not record.refusal:
            known = {"parameter": key.quantity, "event": key.quantity, "truth": truth}
            known |= {"method": "/".join(sorted(record.methods)), "exact": all(record.methods.values())}
            values = [
                value for _, tally, statistic in measures for value in getattr(record.tallies[tally], statistic)()
            ]
            missing = [1 - record.tallies[measures[0][1]].count / reps] if keys else []
            rows.append([label, *(known[key] for key in keys), *(None if np.isnan(v) else v for v in values), *missing])
            places.append(key.condition)
    table = pl.DataFrame(rows, schema, orient="row")
    if conditions is None or name not in ("estimators", "intervals", "predictions"):
        return table
    at = frames.renamed_apart(frames.take(conditions, pl.Series(places, dtype=pl.Int64)), schema)
    return pl.DataFrame([table["plan"], *at, *table.drop("plan")])
