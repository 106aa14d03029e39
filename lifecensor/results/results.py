"""The results of a fit."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import polars as pl

from .. import engine
from ..data.prepare import Prepared
from ..errors import MethodError, quiet
from ..estimators.blue import unbiased_shape
from ..numerics import Array
from ..pivots.options import Draws
from . import summary
from .cells import cell_table
from .checks import check_table, checks_of
from .conditions import needs_conditions
from .fit import Fit
from .forecast import Horizon
from .hypothesis import FitTest, ParameterTest, family_test, parameter_test
from .intervals import hazard_table, mean_table, parameter_table, quantile_table, reliability_table
from .nested import ModelTest, model_test
from .predictions import prediction_table
from .rates import rate_table
from .ratio import ratio_table
from .region import Region
from .replacement import replacement_table
from .report.answers import Answers
from .report.asked import Asked
from .report.page import write
from .report.subject import Subject
from .request import Request, checked_draws
from .requirement import Requirement
from .residuals import residual_table
from .risk import risk_table
from .stress_for import stress_table
from .values import Values
from .verdict import Verdict
from .verify import fit_verdict

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Results:
    """A fitted model, from `CensoredFit.fit`.

    Every table is a Polars frame: its keys, then ``estimate``, ``lower``, ``upper``, ``method`` and
    ``exact``. The methods that give one share these keywords:

    alpha : float, default 0.05
    side : {"two", "lower", "upper"}
        A one-sided bound has the end of the range as its other limit.
    method : str, default "auto"
        The best that the plan allows, whatever the estimator. ``"all"`` gives a row for each that applies.
    reps, seed : int, optional
        For the methods that simulate. The default seed is fixed.

    Attributes
    ----------
    params, bse : mapping
        The estimates and their standard errors, by name. A fixed parameter's error is 0.
    method, reason : str
        The estimator, and why it was used.
    nobs, n_failures, df_model : int
        The units, the failures among them (missed ones too), and the free parameters.

    Examples
    --------
    >>> import lifecensor as lc
    >>> res = lc.datasets.example("insulating_fluid_progressive").fit()
    >>> res.method, round(res.params["shape"], 3), res.nobs
    ('blue', 0.864, 19)
    """

    _model_of: ClassVar[Callable[[Prepared], Any]]  # set by `model.py`, which lies above this file

    def __init__(self, fit: Fit, model: Any = None) -> None:
        self._model = model
        self._fit, self.method, self.reason = fit, fit.method, fit.reason
        self.params, self.bse = fit.params, fit.bse
        self.nobs, self.n_failures, self.df_model = fit.sample.units, int(fit.sample.failures[0]), fit.df_model

    def __getstate__(self) -> dict[str, Any]:
        return self._fit.stored()

    @quiet
    def __setstate__(self, state: dict[str, Any]) -> None:
        Results.__init__(self, Fit.restored(state))

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.6g}" for name, value in self.params.items())
        return f"<Results: {self._fit.spec.family.name} by {self.method}, {values}>"

    def _repr_html_(self) -> str:
        return str(self.summary().as_html())

    @property
    def model(self) -> Any:
        """The `CensoredFit` that was fitted."""
        if self._model is None:
            self._model = Results._model_of(self._fit.prepared)
        return self._model

    @quiet
    def cov_params(self) -> Array:
        """The covariance matrix of the estimates, in the order of `params`."""
        return self._fit.covariance()

    @property
    def pvalues(self) -> Values:
        """Wald p-values that each free coefficient of the formula is 0. `test` and `summary` give better ones."""
        return self._fit.pvalues

    @property
    def llf(self) -> float:
        """The log-likelihood at the estimates, on the time scale and without a combinatorial constant."""
        return self._fit.llf

    @property
    def aic(self) -> float:
        """-2 llf + 2 df_model."""
        return self._fit.aic

    @property
    def bic(self) -> float:
        """-2 llf + ln(nobs) df_model."""
        return self._fit.bic

    def _refuse_covariates(self, name: str) -> None:
        if self._fit.spec.columns and not needs_conditions(self._fit):
            raise MethodError(f"With random() each lot has its own {name}.", advice="Use quantile() or reliability().")
        if self._fit.spec.columns:
            raise MethodError(
                f"With covariates there is no single {name}.", advice="Use quantile() or reliability() with newdata=."
            )

    @property
    def location_scale(self) -> tuple[float, float]:
        """mu and sigma on the family's axis."""
        self._refuse_covariates("location")
        if not engine.needs.LOCATION_SCALE.is_met(self._fit.problem):
            raise MethodError(f"{self._fit.spec.family.name} is not a location-scale family.", advice="Use params.")
        return self._fit.location_scale

    @property
    def dist(self) -> Any:
        """The fitted distribution, frozen from scipy.stats."""
        self._refuse_covariates("distribution")
        return self._fit.spec.family.frozen(dict(self.params))

    @property
    @quiet
    def unbiased_shape(self) -> float:
        """A nearly unbiased Weibull shape, from the BLUE."""
        problem = self._fit.problem
        if engine.needs.LOTS.is_met(problem):
            problem.check_alone("unbiased_shape")
        if not (engine.needs.family("weibull").is_met(problem) and problem.spec.free[-1]):
            raise MethodError("unbiased_shape is for a Weibull fit whose shape is free.")
        engine.choose("estimator", "blue", problem, [None])  # raises if the BLUE does not apply
        return unbiased_shape(problem)

    @property
    def removal_probability(self) -> float:
        """The estimated chance that a unit which could be spared was withdrawn at a failure."""
        scheme, declared = self._fit.prepared.scheme, self._fit.sample.declared
        found = scheme._removal_probability(declared.plan) if scheme and declared else None
        if found is None:
            raise MethodError(
                "A removal probability needs a Progressive plan with two observed failures and some removal."
            )
        return found

    @quiet
    def conf_int(self, alpha: float = 0.05, *, side: str = "two", method: str = "auto", **options: Any) -> pl.DataFrame:
        """Confidence intervals for the free parameters that the method serves.

        Examples
        --------
        >>> import lifecensor as lc
        >>> res = lc.datasets.example("pareto_progressive").fit()
        >>> [round(limit, 3) for limit in res.conf_int().select("lower", "upper").row(0)]
        [0.341, 1.082]
        """
        return parameter_table(Request.of(self._fit, alpha, side, method, **options))

    @quiet
    def quantile(
        self,
        p: Any,
        newdata: Any = None,
        *,
        given: Any = None,
        alpha: float = 0.05,
        side: str = "two",
        method: str = "auto",
        **options: Any,
    ) -> pl.DataFrame:
        """The life by which a share `p` of the units fail. Its one-sided bound is a tolerance limit.

        Parameters
        ----------
        p : float or sequence of float
        newdata : frame or dict, optional
            The covariates to evaluate at. Its columns lead the table, in its own row order.
        given : float or sequence of float, optional
            An age that the units have reached. The answer is still an age, counted from new.

        Examples
        --------
        >>> import lifecensor as lc
        >>> res = lc.datasets.example("insulating_fluid_progressive").fit()
        >>> round(res.quantile(0.1, side="lower")["lower"][0], 4)
        0.134
        """
        return quantile_table(Request.of(self._fit, alpha, side, method, **options), p, newdata, given)

    @quiet
    def reliability(
        self,
        t: Any,
        newdata: Any = None,
        *,
        given: Any = None,
        alpha: float = 0.05,
        side: str = "two",
        method: str = "auto",
        **options: Any,
    ) -> pl.DataFrame:
        """The probability of surviving to each time `t`, at `newdata` if the model has covariates.

        With `given`, it is that of a unit which has reached that age.

        Examples
        --------
        >>> import lifecensor as lc
        >>> round(lc.datasets.example("engine_fans").fit().reliability(8000)["estimate"][0], 3)
        0.753
        """
        return reliability_table(Request.of(self._fit, alpha, side, method, **options), t, newdata, given)

    @quiet
    def mean(
        self,
        newdata: Any = None,
        *,
        given: Any = None,
        alpha: float = 0.05,
        side: str = "two",
        method: str = "auto",
        **options: Any,
    ) -> pl.DataFrame:
        """The mean life, at `newdata` if the model has covariates; infinite where it does not exist.

        With `given`, it is the mean age at failure of a unit which has reached that age.

        Examples
        --------
        >>> import lifecensor as lc
        >>> lc.datasets.example("pareto_progressive").fit().mean()["estimate"][0]
        inf
        """
        return mean_table(Request.of(self._fit, alpha, side, method, **options), newdata, given)

    @quiet
    def hazard(
        self,
        t: Any,
        newdata: Any = None,
        *,
        alpha: float = 0.05,
        side: str = "two",
        method: str = "auto",
        **options: Any,
    ) -> pl.DataFrame:
        """The rate of failure, per unit of time, among the units that have reached each age `t`.

        Examples
        --------
        >>> import lifecensor as lc
        >>> round(1e6 * lc.datasets.example("engine_fans").fit().hazard(8000)["estimate"][0], 1)
        37.5
        """
        return hazard_table(Request.of(self._fit, alpha, side, method, **options), t, newdata)

    @quiet
    def failure_rate(
        self,
        t: Any = None,
        newdata: Any = None,
        *,
        per: Any = 1,
        alpha: float = 0.05,
        side: str = "two",
        method: str = "auto",
        **options: Any,
    ) -> pl.DataFrame:
        """The mean hazard from new up to each age `t`, which is -ln(reliability) / t.

        Parameters
        ----------
        t : float or sequence of float, optional
            The exponential family needs none, as its rate is the same at every age. Its `mean` is the MTBF.
        newdata : frame or dict, optional
        per : float or timedelta, default 1
            The time in which failures are counted. With times in hours, 1e9 gives FIT.

        Examples
        --------
        >>> import lifecensor as lc
        >>> data = {"time": [2000, 700], "status": [0, 1], "count": [359, 1]}
        >>> res = lc.CensoredFit(data, family="exponential").fit()
        >>> round(res.failure_rate(per=1e9, alpha=0.4, side="upper")["upper"][0])
        2814
        """
        return rate_table(Request.of(self._fit, alpha, side, method, **options), t, newdata, per)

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
        """Whether the data show that a requirement is met, by the one-sided bound on it.

        Parameters
        ----------
        reliability, at : float
            The least share that must survive to an age. A B10 life of 300 is ``reliability=0.9, at=300``.
        mean : float
            In place of those, the least mean life or MTBF.
        failure_rate, per : float
            Or the greatest failure rate, as from `failure_rate`. It takes `at`, unless the rate is constant.
        newdata : frame or dict, optional
            The one condition of use, if the model has covariates.
        alpha : float, default 0.05
            The most often that a product which only just meets the requirement may be shown to.
        method : str, default "auto"

        Examples
        --------
        >>> import lifecensor as lc
        >>> data = {"time": [1200, 1686.21], "status": [1, 0], "count": [1, 9]}
        >>> verdict = lc.CensoredFit(data, fixed={"shape": 2}).fit().verify(reliability=0.9, at=1000)
        >>> verdict.shown, verdict.refuted, round(verdict.run_to, 2)
        (False, False, 2200.63)
        """
        stated: dict[Any, Any] = {"reliability": reliability, "mean": mean, "failure_rate": failure_rate}
        required = Requirement.checked([self._fit], stated, at, per, newdata)
        return fit_verdict([self._fit], required, alpha, method, options)

    @quiet
    def cells(self, newdata: Any = None) -> pl.DataFrame:
        """A row for each tested condition, with the MLE from its own units alone.

        In a step test a unit counts at each stress that it met, for its time there, and no step has its own estimates.

        Parameters
        ----------
        newdata : frame or dict, optional
            A condition of use. It adds each cell's acceleration ``factor``, and its ``equivalent_time`` in use.

        Returns
        -------
        polars.DataFrame
            The covariates, ``units``, ``failures``, ``total_time``, the family's parameters, and a ``note`` that says
            why a cell has no estimate. A shape that the fit takes as known stays known.

        Examples
        --------
        >>> import lifecensor as lc
        >>> lc.datasets.example("motorettes").fit().cells().select("celsius", "units", "failures").row(0)
        (150, 10, 0)
        """
        return cell_table(self._fit, newdata)

    @quiet
    def ratio(
        self,
        newdata: Any,
        reference: Any,
        p: Any = 0.5,
        *,
        alpha: float = 0.05,
        side: str = "two",
        method: str = "auto",
        **options: Any,
    ) -> pl.DataFrame:
        """Life at `newdata` over life at `reference`: an acceleration factor, or supplier against supplier.

        Parameters
        ----------
        newdata : frame or dict
        reference : frame or dict
            A single condition.
        p : float or sequence of float, default 0.5
            Which quantile. It matters only with ``strata()`` or ``spread()``, or for a family on a time axis.

        Examples
        --------
        >>> import lifecensor as lc
        >>> res = lc.datasets.example("motorettes").fit()
        >>> round(res.ratio({"celsius": [130]}, {"celsius": [190]})["estimate"][0])
        24
        """
        return ratio_table(Request.of(self._fit, alpha, side, method, **options), newdata, reference, p)

    @quiet
    def stress_for(
        self,
        life: Any,
        stress: str | None = None,
        p: float = 0.1,
        newdata: Any = None,
        *,
        alpha: float = 0.05,
        side: str = "two",
        method: str = "auto",
        **options: Any,
    ) -> pl.DataFrame:
        """The steady stress at which the `p` quantile is `life`: a thermal index, or a fatigue strength.

        Parameters
        ----------
        life : float, timedelta or a sequence of either
        stress : str, optional
            The column to solve for. It may be left out if the model has one numeric covariate.
        p : float, default 0.1
        newdata : frame or dict, optional
            The other covariates.

        Notes
        -----
        The limits are where those of `quantile` cross the life. `side` is that of the stress, so ``"lower"`` is the
        safe one if life falls with it. A limit that the data do not give is the end of the stress's range, with a
        warning. If the fitted curve turns, the answer is for the stretch that covers most of the tested range.

        Examples
        --------
        >>> import lifecensor as lc
        >>> res = lc.datasets.example("motorettes").fit()
        >>> index = res.stress_for(20_000, "celsius", p=0.5, side="lower")["lower"][0]
        >>> round(res.quantile(0.5, {"celsius": [index]}, side="lower")["lower"][0])
        20000
        """
        return stress_table(Request.of(self._fit, alpha, side, method, **options), life, stress, p, newdata)

    @quiet
    def residuals(self, newdata: Any = None) -> pl.DataFrame:
        """Each row's time, standardised by the fit. A censored row has a censored residual.

        Parameters
        ----------
        newdata : frame, dict or Profile, optional
            A condition of use. It adds ``equivalent_age``: the age there with the same chance of having failed.

        Returns
        -------
        polars.DataFrame
            ``row`` (in the data, or null for units that the scheme implies), ``fitted`` (the median life),
            ``residual``, ``residual_upper`` (of an interval), ``cox_snell`` (the cumulative hazard at ``residual``),
            ``status`` (1 = failed), ``censoring`` and ``count``. Truncated data add ``residual_entry``.

        Examples
        --------
        >>> import lifecensor as lc
        >>> found = lc.CensoredFit([12, 25, 31], scheme=lc.TypeII(n=10)).fit().residuals()
        >>> found.select("row", "censoring", "count").row(-1)
        (None, 'right', 7)
        """
        return residual_table(self._fit, newdata)

    @quiet
    def predict(
        self,
        newdata: Any = None,
        which: str | None = None,
        rank: int | Sequence[int] | None = None,
        size: int = 1,
        at: Any = None,
        *,
        ahead: Any = None,
        until: Any = None,
        future: Any = None,
        replace: bool = False,
        by: str | Sequence[str] | None = None,
        cumulative: bool = True,
        alpha: float = 0.05,
        side: str = "two",
        method: str = "auto",
        **options: Any,
    ) -> pl.DataFrame:
        """Prediction intervals; ``estimate`` is the predictive median.

        Parameters
        ----------
        newdata : frame or dict, optional
            The covariates of new units; or, for a failure of this test, which of its cells.
        which : {"failure", "new", "ratio", "wait", "count"}, optional
            A failure of this test, to come or missed; a failure among new units; the ratio (Pareto) or the
            wait (exponentials) from one coming failure to the next; or how many survivors fail by `at`.
            The default is ``"failure"`` where a declared plan leaves units running, and else ``"new"``.
        rank : int or sequence of int, optional
            Which failures. By default the next 20 of this test, or the first among new units.
        size : int, default 1
            How many new units.
        at : float or sequence of float, optional
            The age by which failures are counted.
        ahead : float or sequence of float, optional
            In place of `at`: the further service, from each survivor's own age, within which they are counted.
        until : float, optional
            With `ahead`, the age past which a failure is not counted, such as the end of a warranty.
        future : frame or dict, optional
            With `ahead`, units yet to enter service: their ``start`` (the time from now), ``count`` and covariates.
        replace : bool, default False
            With `ahead`, whether a new unit takes the place of each that fails. The count is then the spares needed.
        by : str or list of str, optional
            With `ahead`, columns of the data, such as a site. Each group gets a forecast of its own.
        cumulative : bool, default True
            If false, each row counts only from the `ahead` before it.

        Examples
        --------
        >>> import lifecensor as lc
        >>> res = lc.datasets.example("pareto_progressive").fit()
        >>> [round(limit, 1) for limit in res.predict(rank=16).select("lower", "upper").row(0)]
        [16.5, 83.9]
        """
        request = Request.of(self._fit, alpha, side, method, **options)
        horizon = Horizon(at, ahead, until, future, replace, by, cumulative)
        return prediction_table(request, newdata, which, rank, size, horizon)

    @quiet
    def risk(
        self, ahead: Any, *, alpha: float = 0.05, side: str = "two", method: str = "auto", **options: Any
    ) -> pl.DataFrame:
        """Each row in service, with its chance of failing within `ahead` of further service.

        The row's own columns come first, and then its ``age``. ``remaining`` is its median further life. In a large
        fleet the limits are interpolated between those of a few units, and ``method`` says so.

        Examples
        --------
        >>> import lifecensor as lc
        >>> fleet = {"serial": list("ABCDEFG"), "time": [3, 5, 8, 9, 4, 7, 10], "status": [1, 1, 1, 1, 0, 0, 0]}
        >>> lc.CensoredFit(fleet).fit().risk(1).sort("estimate", descending=True)["serial"].to_list()
        ['G', 'F', 'E']
        """
        return risk_table(Request.of(self._fit, alpha, side, method, **options), ahead)

    @quiet
    def replacement(
        self,
        cost_ratio: Any,
        newdata: Any = None,
        *,
        alpha: float = 0.05,
        side: str = "two",
        method: str = "auto",
        **options: Any,
    ) -> pl.DataFrame:
        """The age at which to change a unit that still runs, if a failure costs `cost_ratio` planned changes.

        It is ``inf`` where running to failure costs least. ``cost_rate`` is in planned changes for each unit of time,
        and ``saving`` is a share of the cost of running to failure. ``pays`` is whether the lower limit of that saving
        is above 0; if it is not, a warning says so.

        Examples
        --------
        >>> import lifecensor as lc
        >>> res = lc.CensoredFit([52, 61, 70, 77, 83, 88, 94, 101, 110, 125]).fit()
        >>> best = res.replacement(5).row(0, named=True)
        >>> round(best["estimate"]), best["pays"]
        (53, True)
        """
        return replacement_table(Request.of(self._fit, alpha, side, method, **options), cost_ratio, newdata)

    @quiet
    def conf_region(
        self, alpha: float = 0.05, method: str = "auto", *, parameters: Sequence[str] | None = None
    ) -> Region:
        """A joint confidence region.

        Parameters
        ----------
        alpha : float, default 0.05
        method : {"auto", "balanced", "likelihood", "wald"}
        parameters : pair of str, optional
            Which two, if more are free.

        Examples
        --------
        >>> import lifecensor as lc
        >>> lc.datasets.example("insulating_fluid_progressive").fit().conf_region()
        <95% likelihood region (exact) for shape and scale>
        """
        return Region(self._fit, alpha, method, parameters)

    @quiet
    def test(
        self,
        parameter: str,
        value: float,
        alternative: str = "two-sided",
        method: str = "auto",
        alpha: float = 0.05,
        **options: Any,
    ) -> ParameterTest:
        """Test a parameter's value. It rejects just when the same method's interval excludes the value.

        Parameters
        ----------
        parameter : str
        value : float
        alternative : {"two-sided", "less", "greater"}
            What the parameter is, if not `value`.

        Examples
        --------
        >>> import lifecensor as lc
        >>> res = lc.datasets.example("insulating_fluid_progressive").fit()
        >>> res.test("shape", 1).pvalue > 0.05
        True
        """
        return parameter_test(self._fit.problem, parameter, value, alternative, method, alpha, checked_draws(options))

    @quiet
    def compare_lr_test(
        self, restricted: "Results", method: str = "auto", *, reps: int | None = None, seed: int | None = None
    ) -> ModelTest:
        """Test a special case of this model, on the same data, by the ratio of their maximised likelihoods.

        Parameters
        ----------
        restricted : Results
            With fewer terms of the location or of sigma, a fixed parameter, or a simpler family within this one.
        method : {"auto", "simulated", "chi2"}
            By default the p-value is simulated under the plan, unless there are 100 failures for each parameter.

        Examples
        --------
        >>> import lifecensor as lc
        >>> data = lc.datasets.load("insulating_fluid")
        >>> law, cells = (lc.CensoredFit(data, f"time ~ {terms}").fit() for terms in ("log(kv)", "C(kv)"))
        >>> test = cells.compare_lr_test(law)
        >>> test.pvalue > 0.05, test.exact
        (True, True)
        """
        if not isinstance(restricted, Results):
            raise MethodError(f"restricted must be the results of a fit, not {type(restricted).__name__}.")
        return model_test(self._fit, restricted._fit, method, Draws.checked(reps, seed))

    @quiet
    def goodness_of_fit(self, *, reps: int | None = None, seed: int | None = None) -> FitTest:
        """An Anderson-Darling test of the family, with its p-value simulated under the plan.

        Examples
        --------
        >>> import lifecensor as lc
        >>> lc.datasets.example("insulating_fluid_progressive").fit().goodness_of_fit().pvalue > 0.05
        True
        """
        return family_test(self._fit.problem, Draws.checked(reps, seed))

    @quiet
    def checks(self, *, reps: int | None = None, seed: int | None = None) -> pl.DataFrame:
        """Tests of what the model assumes, with p-values simulated under the plan.

        Returns
        -------
        polars.DataFrame
            ``check``, ``statistic``, ``pvalue`` and ``note``. The checks are of the ``"family"`` and, with covariates,
            of the ``"spread"`` that the cells share and of the ``"law"`` that the formula states. Each unused column
            that may hold lots, rigs or sites has a row under its own name, which tests whether they differ. A check
            that cannot be made has a null p-value, and its note says why.

        Examples
        --------
        >>> import lifecensor as lc
        >>> lc.CensoredFit({"time": [2, 5, 9, 14, 480, 510, 530, 555, 580, 600]}).fit().checks()["pvalue"][0] < 0.01
        True
        """
        return check_table(checks_of(self._fit, Draws.checked(reps, seed)))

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
        """Draw the fit, on `ax` or on new axes.

        Parameters
        ----------
        kind : str, default "probability"
            ``"probability"`` paper, the ``"survival"`` curve or the ``"hazard"``, with a pointwise band; the
            ``"residuals"`` on probability paper; the joint ``"region"``; the ``"estimators"`` side by side; quantiles
            against the first numeric covariate, the ``"stress"``; the same as an S-N curve, ``"sn"``, with the stress
            upward and a one-sided design curve; the ``"forecast"``, by the calendar and after the
            past failures if their dates are known; or the cost against the age of a planned ``"replacement"``. With
            a stress that varies, ``"profile"`` draws it with each unit where it ended, and the other plots draw the
            units at their equivalent ages. With
            ``random(lot)`` the curves are a new lot's, and ``"lots"`` sets each lot's `p` quantile beside that. A
            number beside a mark counts its units, in brackets if they did not fail. With no failure, the
            probability, survival, stress and forecast plots draw the bound alone.
        ax : matplotlib.axes.Axes, optional
        alpha : float, default 0.05
        newdata : frame or dict, optional
            Further conditions to draw, such as those of use, or a `Profile`. With covariates, the bands are drawn at
            these. The units of a step test go to the first, by default the mildest condition that they met.
        **options
            For the probability, survival and stress plots: the band's `side` and `method`, as for `reliability` and
            `quantile`. For the stress plot: `p`, the quantile that is drawn beside the median, by default 0.1.
            For an S-N plot: those three, with `side` by default ``"lower"``, and `stress`, the column to draw upward.
            For a profile: `stress`, if several vary.
            For a forecast: `ahead`, `until`, `future`, `replace`, `cumulative` and `side`, as for `predict`. For a
            replacement: one `cost_ratio`, and `method`. For a region: `parameters` and `method`, as for `conf_region`.

        Examples
        --------
        >>> import lifecensor as lc
        >>> ax = lc.datasets.example("engine_fans").fit().plot("survival")
        >>> ax.get_ylabel()
        'Reliability'
        >>> ax = lc.datasets.example("motorettes").fit().plot("stress", p=0.01, side="lower")
        """
        from .plots.draw import draw_as_asked

        return draw_as_asked(self._fit, kind, ax, alpha, newdata, options)

    @quiet
    def summary(self, alpha: float = 0.05) -> Any:
        """A statsmodels ``Summary``: print it, or use its ``as_html``, ``as_latex`` or ``as_csv``.

        Examples
        --------
        >>> import lifecensor as lc
        >>> "Progressive" in str(lc.datasets.example("insulating_fluid_progressive").fit().summary())
        True
        """
        return summary.summarize(self._fit, alpha)

    @quiet
    def report(
        self,
        path: str | os.PathLike[str],
        *,
        quantiles: Any = None,
        times: Any = (),
        newdata: Any = None,
        given: float | None = None,
        reference: Any = None,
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
    ) -> Path:
        """Write a self-contained HTML report, whose first printed page stands alone and can be signed.

        That page has what was tested, the verdict or else the leading bound, the assumptions, what the checks found,
        the warnings, a plot and the signatures. The leading bound is the first of `quantiles`, `failure_rate`, `times`,
        `ahead` and `cost_ratio`; by default, B10. An appendix has the tables, the rivals, the data and the call.

        Parameters
        ----------
        path : str or path
            A name that ends in ``.html``. It is given back as a ``pathlib.Path``. The page is written whole or not at
            all, and never over a table of data.
        quantiles, times : sequence of float
            The shares failed at which to bound life, and the ages at which to bound reliability.
        newdata : frame or dict, optional
            With covariates, the conditions to bound them at. By default, those tested, if there are up to 20.
        given : float, optional
            Bound them for a unit that has reached this age. Any age may be a duration, which is read in the fit's unit.
        reference : frame or dict, optional
            Adds the life at `newdata` over that at this condition, as from `ratio`.
        ahead, until, future, replace, by, cumulative : optional
            Adds a forecast, as from `predict`. One that is split by a column or into periods comes with its total.
        alpha, side
            As for every table.
        title : str, optional
        method : str, default "auto"
            That of the intervals.
        failure_rate, per : optional
            Adds the failure rate up to these ages, as from `failure_rate`. ``True`` gives a constant one, and the MTBF.
        verdict : Verdict, optional
            From `verify`, or from a demonstration's, on the same data. The page then leads with it, and
            its plots take the verdict's own level, side and method.
        about : dict, optional
            What was tested, such as the part, the lot and the customer. It heads the first page.
        risk : int or bool, optional
            Lists so many of the units most at risk over the forecast, as from `risk`. ``True`` is ten.
        cost_ratio : float or sequence, optional
            Adds the best age for a planned change, as from `replacement`.
        stress_for, stress : optional
            Leads with the stress that gives these lives, as from `stress_for`, for the one share in `quantiles`.
            `newdata` then need give only the other covariates.

        Examples
        --------
        >>> import tempfile, lifecensor as lc
        >>> res = lc.datasets.example("insulating_fluid_progressive").fit()
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     "B10 life is at least 0.133." in res.report(f"{folder}/fluid.html", side="lower").read_text("utf-8")
        True
        """
        bounds = {"quantiles": quantiles, "times": times, "newdata": newdata, "given": given, "reference": reference}
        others: dict[str, Any] = {"ahead": ahead, "until": until, "alpha": alpha, "side": side, "title": title}
        bounds |= {"method": method, "failure_rate": failure_rate, "per": per, "verdict": verdict, "about": about}
        fleet = {"future": future, "replace": replace, "by": by, "cumulative": cumulative}
        others["fleet"] = fleet | {"risk": risk, "cost_ratio": cost_ratio}
        others |= {"stress_for": stress_for, "stress": stress}
        return write(path, self._fits, self._answers, self._subject, **bounds, **others)

    @property
    def _fits(self) -> dict[Any, Fit]:
        return {None: self._fit}

    def _answers(self, asked: Asked) -> Answers:
        return Answers(self._fits, asked)

    def _subject(self, answers: Answers) -> Subject:
        from .report.single import subject_of

        return subject_of(answers)

    @quiet
    def to_dict(self, alpha: float = 0.05) -> dict[str, Any]:
        """The fit as plain JSON, with the estimates under ``"params"``. Infinity is the text ``"inf"``.

        Examples
        --------
        >>> import lifecensor as lc
        >>> list(lc.datasets.example("engine_fans").fit().to_dict()["params"])
        ['shape', 'scale']
        """
        return summary.plain(summary.as_dict(self._fit, alpha))


def fit_of(results: Results) -> Fit:
    """For the layers above, which may read the record but are not users."""
    return results._fit
