"""The likelihood of a standard law whose ln sigma has a predictor of its own. It is smooth, but not concave.

With q free coefficients, ln sigma is set by its values in q rows, the *reference* rows. Each row's ln sigma is a mix of
those, and its *shares* say how much of each. With strata, they are 1 for its own stratum and 0 for the others.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import cast

import numpy as np
from scipy import linalg, special

from ..advice import call
from ..errors import LifecensorError, NoEstimateError
from ..families import ParameterValue, Quantity, Spec
from ..families.laws import SmoothLaw
from ..families.quantities import Ratio, Reliability
from ..numerics import Array
from ..numerics.newton import MAX_ITERATIONS, Derivatives, invert, maximize, positive_root
from ..numerics.nodes import Nodes, kronecker, logistic_noise
from ..samples import RowKind, Rows, Sample, of_runs
from . import late_entry, prior
from .base import CHEAP, Effort, Failures, Search
from .existence import RunawayCoefficients, fix_hint
from .location_scale import LocationScaleSurface, whitening
from .profile import Constraint, Rivals
from .rows import MOST_AT_ENTRY
from .surface import FLAT, Surface
from .terms import RowSlopes, row_slopes

_CHUNK = 10_000  # rows times points worked on at once, so few that their arrays stay in the cache
_WIDENINGS = np.array([0.0, 0.7, 1.5, 2.5, 4.0, 6.0, 9.0])  # of one reference's ln sigma, in search of a start
_FAVOURED = 0.02  # the part of their information that rows keep, when a start is to move them rather than the others
_LOG_FACTOR = 25.0  # by which a sigma may be out before its limit is called infinite
_LOG_FACTOR_ON_RIDGE = 6.0  # likewise under late entry, where each term comes to be a difference of huge hazards
_RUN_OFF = 0.05  # the rough sigma over the pooled one, below which that is too far along the ridge to scale by
_OPEN = 2.0  # a signed root, below which the ridge of late entry holds a fair part of the posterior
_SHORTFALL, _WIDER = 2.0, 1.3  # of the nodes for ln sigma: their shift in variances, and their width in errors


class SpreadSurface(Surface):
    """theta is (gamma, s): beta = origin + unit * mixing @ gamma, and a reference row's sigma = unit * e^s.

    The origin and the unit are the fit with one sigma for all.
    """

    effort = Effort(rows_for_model_test=CHEAP.rows_for_model_test, failures_in_full=CHEAP.failures_in_full)
    concave, shape_place, has_rival_peaks = False, None, True

    def __init__(self, spec: Spec, sample: Sample, maxiter: int = MAX_ITERATIONS) -> None:
        super().__init__(spec, sample, maxiter)
        self.law, self.size = cast(SmoothLaw, spec.law), len(spec.columns)
        self.pooled = pooled = LocationScaleSurface(spec.with_one_spread, sample.recoded(lambda x: x[:, : self.size]))
        rough = pooled.starts()[0]
        climb = maximize(pooled.derivatives, rough, concave=pooled.concave, maxiter=30)
        theta = climb.point
        if self.has_ridge:
            theta = np.where((climb.converged & (theta[:, -1] > _RUN_OFF))[:, None], theta, rough)
        point = pooled.to_point(theta[:, None], self.runs)[:, 0]
        self.origin, self.unit, self.mixing = point[:, :-1], np.exp(point[:, -1:]), pooled.mixing
        self.coefficients, self.is_free = self.mixing.shape[1], spec.free[self.size :]
        self.references = _references(spec, np.unique(sample.covariates()[:, self.size :], axis=0))
        self.to_shares = np.zeros((len(self.is_free), len(self.references)))
        self.to_shares[self.is_free] = np.linalg.inv(self.references[:, self.is_free])
        known = np.nan_to_num(spec.known[self.size :])
        self.fixed_part = known - self.to_shares @ self.references @ known  # which is 0 in the reference rows

    def _spread_coefficients(self, theta: Array, runs: Array) -> Array:
        """Those (P, q) of ln sigma."""
        return self.fixed_part + (theta[:, self.coefficients :] + np.log(of_runs(self.unit, runs))) @ self.to_shares.T

    def _columns(self, x: Array | None) -> tuple[Array, Array]:
        """How each row's m and s move with their elements of theta."""
        assert x is not None
        return x[:, : self.size] @ self.mixing, x[:, self.size :] @ self.to_shares

    def _slopes(self, theta: Array, runs: Array, rows: Rows, kind: RowKind) -> RowSlopes:
        assert rows.x is not None
        gamma, unit, x = theta[:, : self.coefficients], of_runs(self.unit, runs), rows.x[:, : self.size]
        s = self._spread_coefficients(theta, runs) @ rows.x[:, self.size :].T - np.log(unit)
        half = (rows.upper - rows.y) / 2 if kind is RowKind.BETWEEN else 0.0
        inverse = np.exp(-s)
        z = ((rows.y + half - of_runs(self.origin, runs) @ x.T) / unit - gamma @ (x @ self.mixing).T) * inverse
        found = row_slopes(self.law, kind, z, half / unit * inverse, inverse)
        return found._replace(term=found.term - s) if kind is RowKind.EXACT else found

    @cached_property
    def _blocks(self) -> list[tuple[RowKind, Rows]]:
        """Each entrant takes a survivor's term away."""
        watched = self.sample.watched
        if not self.has_ridge:
            return watched.by_kind
        return [*watched.by_kind, (RowKind.RIGHT, watched.entrants._replace(weight=-watched.entrants.weight))]

    def _weighted(self, theta: Array, runs: Array, kind: RowKind, whole: Rows) -> Iterator[tuple[slice, RowSlopes]]:
        """For a few of the problems at a time, the slopes of all the units in each row."""
        stride = max(_CHUNK // whole.size, 1)
        for at in (slice(start, start + stride) for start in range(0, len(theta), stride)):
            rows = whole.take(runs[at]) if len(self.sample) > 1 else whole
            one = self._slopes(theta[at], runs[at], rows, kind)
            every = [rows.weight * each for each in one]
            if not np.isfinite(sum(each.sum() for each in every)):  # a row of padding may have overflowed
                every = [np.where(rows.weight != 0, each, 0.0) for each in every]
            if self.has_ridge:  # where the hazard at some entry has swamped the rest, the sum has no digits
                every[0][(rows.weight < 0) & ~(one.term > -MOST_AT_ENTRY)] = -np.inf
            yield at, RowSlopes(*every)

    def derivatives(self, theta: Array, runs: Array) -> Derivatives:
        (problems, size), cut = theta.shape, self.coefficients
        value, gradient, hessian = np.zeros(problems), np.zeros((problems, size)), np.zeros((problems, size, size))
        for kind, rows in self._blocks:
            x, shares = self._columns(rows.x)
            for at, (term, m, s, mm, ms, ss) in self._weighted(theta, runs, kind, rows):
                value[at] += term.sum(axis=1)
                gradient[at] += np.hstack([m @ x, s @ shares])
                hessian[at, :cut, :cut] += _summed_products(mm, x, x)
                hessian[at, :cut, cut:] += _summed_products(ms, x, shares)
                hessian[at, cut:, cut:] += _summed_products(ss, shares, shares)
        hessian[:, cut:, :cut] = hessian[:, :cut, cut:].transpose(0, 2, 1)
        return value, gradient, -hessian

    def value(self, theta: Array, runs: Array) -> Array:
        flat, every = theta.reshape(-1, theta.shape[-1]), np.repeat(runs, theta.shape[1])
        value = np.zeros(len(flat))
        for kind, rows in self._blocks:
            for at, slopes in self._weighted(flat, every, kind, rows):
                value[at] += slopes.term.sum(axis=1)
        return value.reshape(theta.shape[:2])

    def unit_terms(self, theta: Array, runs: Array, rows: Rows, kind: RowKind) -> tuple[Array, Array]:
        slopes, (x, shares) = self._slopes(theta, runs, rows, kind), self._columns(rows.x)
        score = np.concatenate([x.T * slopes.m[:, None], shares.T * slopes.s[:, None]], axis=1)
        return self._less_entry((slopes.term, score), theta, runs, rows)

    @cached_property
    def _conditions(self) -> tuple[Array, Array]:
        """Distinct rows of covariates, and the share of the sample's rows that each stands for."""
        x, count = np.unique(self.sample.covariates(10_000), axis=0, return_counts=True)
        return x, count / count.sum()

    def _gram(self, precision: Array) -> Array:
        """The mean (..., free, free) of x x' times the precision (..., conditions), for the well-scaled columns x."""
        x, often = self._columns(self._conditions[0])[0], self._conditions[1]
        return np.asarray(np.tensordot(precision * often, x[:, :, None] * x[:, None], 1))

    def starts(self) -> list[Array]:
        """Rows that share coefficients compete for them, so each reference may have a peak where it is narrow."""
        size, (x, shares) = self.coefficients + len(self.references), self._columns(self._conditions[0])
        own = [*shares.T, 1 - shares.sum(axis=1)]
        is_shared = (
            sum(np.linalg.matrix_rank(x * (np.abs(each[:, None]) > 1e-9)) for each in own if x.size) > x.shape[1]
        )
        narrowed = -2.0 * np.eye(size)[self.coefficients if is_shared else size :]
        starts = [np.tile(start, (len(self.sample), 1)) for start in (np.zeros(size), *narrowed)]
        if not self.has_ridge:
            return starts
        rough = self.pooled.to_point(self.pooled.starts()[0][:, None], self.runs)[:, 0]
        gamma = np.linalg.lstsq(self.mixing, ((rough[:, :-1] - self.origin) / self.unit).T, rcond=None)[0].T
        return [*starts, np.hstack([gamma, np.tile(rough[:, -1:] - np.log(self.unit), len(self.references))])]

    def to_point(self, theta: Array, runs: Array) -> Array:
        every, flat = np.repeat(runs, theta.shape[1]), theta.reshape(-1, theta.shape[-1])
        beta = of_runs(self.origin, every) + of_runs(self.unit, every) * (flat[:, : self.coefficients] @ self.mixing.T)
        return np.hstack([beta, self._spread_coefficients(flat, every)]).reshape(*theta.shape[:2], -1)

    def jacobian(self, theta: Array, runs: Array) -> Array:
        jacobian = np.zeros((len(theta), len(self.spec.known), theta.shape[1]))
        jacobian[:, : self.size, : self.coefficients] = of_runs(self.unit, runs)[..., None] * self.mixing
        jacobian[:, self.size :, self.coefficients :] = self.to_shares
        return jacobian

    def to_theta(self, point: Array, runs: Array) -> Array:
        free, unit = self.spec.free[: self.size], of_runs(self.unit, runs)[:, None]
        change = ((point[..., : self.size] - of_runs(self.origin, runs)[:, None]) / unit)[..., free]
        s = point[..., self.size :] @ self.references.T - np.log(unit)
        return np.concatenate([change @ np.linalg.inv(self.mixing[free]).T, s], axis=-1)

    @cached_property
    def obstacles(self) -> Mapping[int, LifecensorError]:
        """Those of the fit with one sigma, and those of any reference whose sigma can run off."""
        found = dict(self.pooled.obstacles)
        for place in range(len(self.references)):
            alone = self.sample.where(lambda x, place=place: np.abs(self._columns(x)[1][:, place]) > 1e-9)  # type: ignore[misc]
            _, sizes, directions = np.linalg.svd(np.linalg.qr(self._columns(alone.covariates())[0], mode="r"), False)
            basis = self.mixing @ directions[sizes > 1e-9 * sizes.max(initial=0.0)].T
            if not basis.size:
                continue
            coding = np.column_stack([basis, np.nan_to_num(self.spec.known[: self.size])])
            spec = Spec(self.spec.family, (*map(str, range(basis.shape[1])), "known"), offsets=(("known", 1.0),))
            own = LocationScaleSurface(spec, alone.recoded(lambda x, coding=coding: x[:, : self.size] @ coding))  # type: ignore[misc]
            for run, error in own.obstacles.items():
                if not isinstance(error, RunawayCoefficients):  # the other rows may hold those
                    found.setdefault(run, self._undetermined(place))
        return found

    def _run_off(self, point: Array, covariance: Array) -> Failures:
        variance = (self.references @ covariance[:, self.size :, self.size :] * self.references).sum(axis=-1)
        is_lost = self._has_stalled | (np.abs(np.nan_to_num(variance, nan=np.inf)).max(axis=1, initial=0.0) > 1 / FLAT)
        strays = np.nan_to_num(np.abs(self.peak.point[:, self.coefficients :]))
        found: Failures = {
            run: self._undetermined(int(strays[run].argmax()))
            for run in np.flatnonzero(is_lost).tolist()
            if strays.size
        }
        for place, among in self._entrants.items():
            found |= dict.fromkeys(late_entry.run_off(self, point, self._is_lost, among), self._failed_early(place))
        return found

    @cached_property
    def _entrants(self) -> dict[int, Array]:
        """For each reference that has any, the rows that entered late and take most of their sigma from it."""
        if not self.has_ridge:
            return {}
        nearest = self._nearest(self.sample.entrants.x)
        return {place: nearest == place for place in np.unique(nearest).tolist()}

    def _nearest(self, x: Array | None) -> Array:
        """The reference of each row, or -1 where its sigma is known."""
        shares = self._columns(x)[1]
        return np.asarray(np.column_stack([np.full(len(shares), 1e-9), shares]).argmax(axis=1) - 1)

    def _failed_early(self, place: int) -> NoEstimateError:
        family, level = self.spec.family, self._stratum(place)
        known = call(fixed={f"sigma[{level}]": ...}) if level else fix_hint(self.spec)
        return NoEstimateError(
            f"The likelihood has no maximum: {f'in the stratum {level}' if level else 'for some of the units'}, the "
            f"hazard {'falls so fast' if family.log_axis else 'rises so little'} over the ages that were watched that "
            f"the {family.name} family fits best if nearly every one had failed before entry.",
            advice=f"Units watched from new are needed, or one sigma for all, or a known one: {known}.",
        )

    def _stratum(self, place: int) -> str | None:
        """The level of a reference, if strata alone tell the references apart."""
        if place < 0 or self.is_free[len(self.spec.strata) :].any():
            return None
        return self.spec.strata[int(self.references[place, : len(self.spec.strata)].argmax())]

    def _undetermined(self, place: int) -> NoEstimateError:
        if (level := self._stratum(place)) is None:
            return NoEstimateError(
                "The likelihood has no maximum: the terms of spread() let sigma run off for some units, which have too "
                "few distinct failures to determine it.",
                advice=f"Give spread() fewer terms, leave it out, or fix its coefficients: {fix_hint(self.spec)}.",
            )
        return NoEstimateError(
            f"The likelihood has no maximum: the stratum {level} has too few distinct failures to determine a sigma "
            "of its own.",
            advice=f"Merge it with another, leave strata() out, or give sigma[{level}] in fixed=.",
        )

    def constraint(self, target: Quantity, working: Array, runs: Array) -> Constraint:
        """A parameter is a plane in theta. A place in the law is held by its equation, in units of `unit`."""
        if isinstance(target, ParameterValue):
            return self._plane(target.parameter.place, working, runs)
        if not (equation := target.equation(working)):
            return super().constraint(target, working, runs)
        (terms, y), cut, unit = equation, self.coefficients, np.broadcast_to(of_runs(self.unit, runs), (len(runs), 1))
        factors = np.column_stack([np.broadcast_to(term.factor, len(runs)) for term in terms])
        zs = np.column_stack([term.z for term in terms])
        rows = np.stack([term.x for term in terms], axis=1)
        x = (factors[..., None] * rows[..., : self.size]).sum(axis=1)
        along, level = x @ self.mixing, ((x * of_runs(self.origin, runs)).sum(axis=1) - y) / unit[:, 0]
        widths, shares = factors * zs / unit, rows[..., self.size :] @ self.to_shares

        def distance(theta: Array, which: Array) -> Derivatives:
            log_sigma = rows[which, :, self.size :] @ self._spread_coefficients(theta, runs[which])[..., None]
            reach, own = widths[which] * np.exp(log_sigma[..., 0]), shares[which]
            value = level[which] + (along[which] * theta[:, :cut]).sum(axis=1) + reach.sum(axis=1)
            hessian = np.zeros((*theta.shape, theta.shape[1]))
            hessian[:, cut:, cut:] = own.transpose(0, 2, 1) @ (own * reach[..., None])
            return value, np.hstack([along[which], (own * reach[..., None]).sum(axis=1)]), hessian

        return distance

    def _plane(self, place: int, working: Array, runs: Array) -> Constraint:
        zero = np.zeros((len(runs), self.coefficients + len(self.references)))
        normal, level = self.jacobian(zero, runs)[:, place], self.to_point(zero[:, None], runs)[:, 0, place] - working
        size = np.abs(normal).max(axis=1)

        def plane(theta: Array, which: Array) -> Derivatives:
            value = (level[which] + (theta * normal[which]).sum(axis=1)) / size[which]
            return value, normal[which] / size[which, None], np.zeros((*theta.shape, theta.shape[1]))

        return plane

    def search(self, quantity: Quantity, runs: Array, centre: Array, step: Array) -> Search:
        """A coefficient of ln sigma is sought until some reference's sigma must have run off."""
        search = super().search(quantity, runs, centre, step)
        if not isinstance(quantity, ParameterValue) or quantity.parameter.place < self.size:
            return search
        lever = np.abs(self.to_shares[quantity.parameter.place - self.size]).sum()
        reach = lever * (_LOG_FACTOR_ON_RIDGE if self.has_ridge else _LOG_FACTOR)
        step = np.minimum(search.step, lever / 2) if self.has_ridge else search.step
        return search._replace(step=step, lowest=centre - reach, highest=centre + reach)

    def _step_on_ridge(self, quantity: Quantity, runs: Array) -> Array | float:
        is_time = not isinstance(quantity, Reliability) and quantity.longest_step > 1
        return np.exp(self.log_spread(self.mle.point[runs])) if is_time else super()._step_on_ridge(quantity, runs)

    @cached_property
    def _roots_by_reference(self) -> Array:
        """(stages, references with entrants, B). Any one of them may reach the limit alone."""
        return late_entry.roots_by_group(self, list(self._entrants.values()) or [True])

    @cached_property
    def _roots_towards_limit(self) -> Array:
        return np.asarray(self._roots_by_reference.min(axis=1))

    @property
    def may_narrow(self) -> Array:
        """Where the data rule that out for all of them."""
        failures = np.array([self._own(place).failures for place in self._entrants] or [np.zeros(1)])
        return np.asarray(late_entry.ruled_out(self._roots_by_reference, failures).all(axis=0))

    @property
    def regular_within(self) -> Array:
        """Everywhere, as far as the correction goes: `may_narrow` keeps it safe along a ridge."""
        return np.full(len(self.runs), np.inf)

    @property
    def is_ridge_closed(self) -> bool:
        return bool(self.may_narrow.all())

    @property
    def can_be_calibrated(self) -> bool:
        """Even along an open ridge. Each sigma rests on few failures, so plain limits miss twice too often."""
        return super(Surface, self).can_be_calibrated

    @property
    def doubt_of_predictions(self) -> str:
        """The nodes lie about the estimate, and do not follow an open ridge."""
        doubt = (
            "For some of these units the data do not rule out that nearly all failed before entry. A prediction for "
            "ages that were not watched is then rough, and may be far too long."
        )
        return doubt * bool(self.levels_off_at[0] < _OPEN)

    def _own(self, place: int) -> Sample:
        return self.sample.where(lambda x: self._nearest(x) == place)

    def runs_off(self, quantity: Quantity, probabilities: Array) -> Array | bool:
        """What goes with a reference does, if the likelihood levels off inside the interval as that runs off."""
        found = np.array(False)
        for place, roots in zip(self._entrants, self._roots_by_reference[-1], strict=False):
            if place >= 0 and late_entry.none_seen_new(self._own(place)):
                outwards = self._runaway_sides(quantity, place)[:, None] * special.ndtri(probabilities)
                found = found | (roots[:, None, None] < outwards)
        return found

    def _runaway_sides(self, quantity: Quantity, place: int) -> Array:
        """The infinity (T or 1,) that each element goes to as a reference's own units come to fail before entry."""

        def is_own(x: Array | None) -> Array:
            return np.asarray(np.isclose(self._columns(x)[1], np.eye(len(self.references))[place]).all(axis=1) * 1.0)

        if not isinstance(quantity, ParameterValue | Ratio):
            return quantity.runaway_side * is_own(quantity.x)
        (x, shares), own = self._columns(self._conditions[0]), is_own(self._conditions[0])
        shortening = np.linalg.lstsq(x, -own, rcond=None)[0]
        if not (np.allclose(x @ shortening, -own) and np.allclose(shares[:, place], own)):
            return np.zeros(1)  # it cannot go without the others
        if isinstance(quantity, Ratio):
            return (is_own(quantity.reference) - is_own(quantity.x)) * self.spec.family.log_axis
        drift = np.append(self.mixing @ shortening, self.to_shares[:, place] * (not self.law.has_exponential_tail))
        moves = np.abs(drift) * np.abs(self._conditions[0]).max(axis=0) > 1e-7
        return np.asarray((np.sign(drift) * moves)[[quantity.parameter.place]])

    def rivals(self, peak: Array, runs: Array) -> Rivals | None:
        """A distant value is reached by widening one reference or another, and moving the location there."""
        size, cut, x = peak.shape[1], self.coefficients, self._conditions[0]
        if size == cut:
            return None
        precision = np.exp(
            2 * (np.log(of_runs(self.unit, runs)) - self._spread_coefficients(peak, runs) @ x[:, self.size :].T)
        )
        information = self._gram(precision[:, None] * _FAVOURED ** self._columns(x)[1].clip(0, 1).T)
        metric = np.tile(1e-14 * np.eye(size), (len(peak), size - cut, 1, 1))
        if cut:
            metric[..., :cut, :cut] = invert(information.reshape(-1, cut, cut)).reshape(information.shape)
        return Rivals(peak[:, None, None] + np.eye(size)[cut:, None] * _WIDENINGS[:, None], metric)

    @property
    def spare_failures(self) -> Array:
        """Each reference has a location and a sigma to find, or thereabouts."""
        failed = (self.sample.exact, self.sample.left, self.sample.between)
        by_reference = sum(rows.weight @ self._columns(rows.x)[1] for rows in failed)
        return np.asarray(np.min(by_reference, axis=1, initial=np.inf) - self.size / len(self.is_free))

    def log_spread(self, point: Array) -> Array:
        return np.asarray(point[:, self.size :] @ np.unique(self._conditions[0][:, self.size :], axis=0).mean(axis=0))

    def log_prior(self, point: Array, theta: Array, whole: Sample) -> Array:
        """Flat in the coefficients and in ln sigma. For spread^p stands 1 / sqrt(det sum x x' / sigma^2)."""
        if whole.ended_at_failures or not self.coefficients:
            return np.zeros(len(point))
        precision = (self.unit * np.exp(-point[:, self.size :] @ self._conditions[0][:, self.size :].T)) ** 2
        log_spreads = -np.linalg.slogdet(self._gram(precision))[1] / 2
        if whole.is_truncated:  # a late entrant's failure tells more or less of sigma, by its age
            return prior.by_differences(self, point, theta, whole, self._log_counts, log_spreads / self.coefficients)
        value = prior.by_formula(self, self.law, self.mixing, point, self.unit) + prior.timed_share(whole) * log_spreads
        return (
            value + prior.log_stop_factor(self, point, self.log_spread(point))
            if whole.ending.guess == "shared stop"
            else value
        )

    def _log_counts(self, failures: Rows) -> Array:
        """The sum over the references of ln(the failures that each expects)."""
        return np.asarray(np.log(failures.weight @ self._columns(failures.x)[1].clip(min=0)).sum(axis=1))

    def nodes(self) -> Nodes:
        """Each s is spread about its estimate, and the coefficients about their best values for those."""
        peak, cut = self.peak, self.coefficients
        noise, log_density = logistic_noise(kronecker(peak.point.shape[1]))
        root = positive_root(invert(invert(peak.information)[:, cut:, cut:]))[0]
        # With few failures the MLE of sigma is too small, and the posterior has a long tail towards wide ones.
        s = peak.point[:, cut:] + _SHORTFALL * (root**2).sum(axis=1) + _WIDER * noise[:, cut:] @ root
        runs = np.zeros(len(noise), int)

        def derivatives(gamma: Array, which: Array) -> Derivatives:
            value, gradient, information = self.derivatives(np.hstack([gamma, s[which]]), runs[which])
            return value, gradient[:, :cut], information[:, :cut, :cut]

        if not cut:
            return Nodes(s, log_density)
        start = np.tile(peak.point[:, :cut], (len(noise), 1))
        best = maximize(derivatives, start, concave=self.pooled.concave, maxiter=12, tolerance=0.1, may_stride=True)
        roots = positive_root(best.information)
        gamma = best.point + (roots @ noise[:, :cut, None])[..., 0]
        return Nodes(np.hstack([gamma, s]), log_density - np.linalg.slogdet(roots)[1])


def _summed_products(weight: Array, left: Array, right: Array) -> Array:
    """left' diag(weight) right, for each row of the weights (P, k), by whichever order needs the smaller array."""
    if len(weight) <= right.shape[1]:
        return np.asarray((left.T * weight[:, None]) @ right)
    products = (left[:, :, None] * right[:, None]).reshape(len(left), left.shape[1] * right.shape[1])
    return np.asarray((weight @ products).reshape(len(weight), left.shape[1], right.shape[1]))


def _references(spec: Spec, rows: Array) -> Array:
    """Of the distinct rows of ln sigma's columns, as many as it has free coefficients, and as far apart as can be."""
    size = len(spec.columns)
    white = rows @ whitening(spec.names[len(spec.names) - rows.shape[1] :], spec.free[size:], rows)
    chosen = linalg.qr(white.T, mode="r", pivoting=True)[1][: white.shape[1]] if white.size else []
    return np.asarray(rows[np.sort(chosen)[::-1].astype(int)])
