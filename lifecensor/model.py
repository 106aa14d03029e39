"""The declaration of a model."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from .data.histories import Identity
from .data.prepare import Prepared, prepare
from .data.profiles import Profile
from .errors import quiet
from .likelihood.problem import Problem
from .results.comparison import compare
from .results.fit import Fit
from .results.posed import posed
from .results.results import Results
from .schemes import Scheme
from .stored import plain, version_1


class CensoredFit:
    """A life test's data, its plan and a family. Declaring it checks the data against the plan.

    Parameters
    ----------
    data : polars.DataFrame, LazyFrame, pandas.DataFrame, dict of columns, or sequence of times
    formula : str, optional
        ``"time"``, ``"Surv(time, status)"`` (1 = failed) or ``"Interval(lower, upper)"``, then ``~`` and any
        covariates, where ``strata(column)`` gives each level its own sigma, ``spread(terms)`` makes ln sigma linear in
        those terms, ``offset(x)`` adds x to the location, and ``random(lot)`` lets lots differ at random.
        Without one, columns are known by name: time, status, lower with upper, count and entry.
        Units watched only from some age on take ``"Surv(entry, time, status)"`` or ``"Interval(lower, upper, entry)"``.
        With ``"Surv(time, status, zero=1)"``, a failure at 0 happened before 1.
    scheme : TypeI, TypeII, DoublyTypeII, MultiplyTypeII, Progressive, Hybrid or Inspections, optional
        The test plan. Without one, each row carries its own censoring.
    family : str, default "weibull"
        exponential, exponential_2p, pareto, weibull, loglogistic, lognormal, extreme_value, normal, logistic,
        gamma, lomax, burr12, burr12_3p, weibull_3p, lognormal_3p, weibull_lfp or lognormal_lfp.
    counts : str, optional
        The column that holds the units in each row.
    fixed : dict, optional
        Known parameters, such as ``{"shape": 2}``.
    prior : dict, optional
        Parameters that are known only roughly, each with a range, such as ``{"shape": (1.5, 3)}``, or a frozen
        ``scipy.stats`` distribution. A range is log-uniform for a positive parameter, and otherwise uniform. The
        estimator and the methods are then ``bayes``, whose limits hold on average over the prior.
    missing : {"raise", "drop"}
        What to do with a row that has a null or NaN.
    unit : str, optional
        The unit of the times, such as ``"days"`` or ``"cycles"``. It labels the output, and a duration is read in it.
        Ages from `ages` or `warranty` bring their own.
    id : str, optional
        The column that tells the units apart, where each has several rows: stretches, as ``"Surv(start, stop,
        status)"``, or snapshots, as ``"Surv(age, status)"``. A unit whose first snapshot is well above age 0 entered
        late, and a column of dates tells which units have left service. If a covariate changes from one
        stretch to the next, the unit's exposure adds up.
    profile : Profile, optional
        The stresses over time, as in a step test. The formula names them, and each unit's exposure adds up.

    Examples
    --------
    >>> import lifecensor as lc
    >>> model = lc.CensoredFit([12, 25, 31, 47, 58, 73], scheme=lc.TypeII(n=10), family="weibull")
    >>> round(model.fit("mle").params["shape"], 4)
    1.6516
    """

    @quiet
    def __init__(
        self,
        data: Any,
        formula: str | None = None,
        *,
        scheme: Scheme | None = None,
        family: str = "weibull",
        counts: str | None = None,
        fixed: Mapping[str, float] | None = None,
        prior: Mapping[str, Any] | None = None,
        missing: str = "raise",
        unit: str | None = None,
        id: str | None = None,
        profile: Profile | None = None,
    ) -> None:
        prepared = prepare(
            data, formula, scheme, family, counts, fixed, missing, unit=unit, identity=Identity.of(id), profile=profile
        )
        self._declare(prepared.with_priors(prior))

    def _declare(self, prepared: Prepared) -> None:
        self._prepared, self._problem = prepared, posed(prepared)

    def __getstate__(self) -> dict[str, Any]:
        return plain.versioned(model=plain.model(self._prepared))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._declare(plain.to_model(version_1.migrated(state)["model"]))

    @classmethod
    def from_formula(cls, formula: str, data: Any, **options: Any) -> "CensoredFit":
        """The same declaration, with its arguments in statsmodels' order.

        Examples
        --------
        >>> import lifecensor as lc
        >>> model = lc.CensoredFit.from_formula("time ~ log(kv)", lc.datasets.load("insulating_fluid"))
        >>> round(model.fit().params["log(kv)"], 2)
        -17.87
        """
        return cls(data, formula, **options)

    @property
    def family(self) -> str:
        """The family's name."""
        return self._prepared.spec.family.name

    @property
    def scheme(self) -> Scheme | None:
        """The plan that was declared."""
        return self._prepared.scheme

    def __repr__(self) -> str:
        prepared = self._prepared
        return f"<CensoredFit: {prepared.spec.family.name}, {prepared.sample.units} units, scheme={prepared.scheme!r}>"

    @quiet
    def fit(self, method: str = "auto", **options: Any) -> Results:
        """Estimate the parameters.

        Parameters
        ----------
        method : {"auto", "pivot", "mle", "amle", "blue", "blie", "aue", "rank_regression", "mrr", "bayes"}
            The estimator. The result's ``reason`` says what ``"auto"`` chose, and why.
        **options
            ``maxiter`` for the MLE, ``iterations`` for ``"aue"``, ``reps`` and ``seed`` for the Burr pivot,
            and for ``"mrr"`` `regress`: ``"time"`` (on the ranks) or ``"rank"`` (on the times).

        Examples
        --------
        >>> import lifecensor as lc
        >>> lc.datasets.example("pareto_progressive").fit().method
        'pivot'
        """
        return Results(Fit.by(method, self._prepared, self._problem, options), self)

    @quiet
    def compare(
        self, methods: Sequence[str] | None = None, alpha: float = 0.05, reps: int = 0, *, seed: int | None = None
    ) -> pl.DataFrame:
        """Estimators side by side. One that fails gets a row with its reason, and the rest go on.

        Parameters
        ----------
        methods : sequence of str, optional
            By default, all that apply.
        alpha : float, default 0.05
            An estimate outside the default interval at this level gets a note.
        reps : int, default 0
            If positive, add each estimator's ``bias`` and ``rmse`` over so many tests, simulated at the
            automatic fit under the same plan.
        seed : int, optional

        Returns
        -------
        polars.DataFrame
            ``method``, ``parameter``, ``estimate``, ``std_err`` and ``note``.

        Examples
        --------
        >>> import lifecensor as lc
        >>> lc.datasets.example("insulating_fluid_gaps").compare(["mle", "blue"]).shape
        (4, 5)
        """
        return compare(self._prepared, self._problem, methods, alpha, reps, seed)


def problem_of(model: CensoredFit) -> Problem:
    """For the layers above, which may read it but are not users."""
    return model._problem


def model_of(prepared: Prepared) -> CensoredFit:
    """For the layers above, which prepare data in their own ways."""
    model = CensoredFit.__new__(CensoredFit)
    model._declare(prepared)
    return model


Results._model_of = model_of
