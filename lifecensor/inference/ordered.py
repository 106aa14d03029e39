"""Two exponential samples whose thresholds are known to be in order.

Each method maps the two problems and alpha to rows of (estimate, lower, upper): the two thresholds, then the
other parameter of each sample.
"""

import numpy as np
from scipy import special

from ..advice import call
from ..errors import ConvergenceError, NoEstimateError
from ..families import Parameter
from ..likelihood.problem import Problem
from ..numerics import Array, broadcast_against
from ..numerics.densities import Tabulated
from ..numerics.logs import log1mexp, log_sum_exp
from ..numerics.quadrature import running_integral
from ..numerics.roots import golden_maximum

Pair = tuple[Problem, Problem]

_LOGITS = np.linspace(-36, 36, 2401)


def _floor(problem: Problem) -> float:
    """A threshold is above time 0."""
    return -np.inf if problem.spec.family.log_axis else 0.0


def _parameters(problem: Problem) -> list[Parameter]:
    return sorted(problem.spec.parameters, key=lambda parameter: parameter.place)


def _point_rows(problems: Pair, mu: Array, log_sigma: Array) -> Array:
    location, spread = _parameters(problems[0])
    estimates = np.append(location.report(mu), spread.report(log_sigma))
    return np.column_stack([estimates, np.full((4, 2), np.nan)])


def _best_spread(problem: Problem, mu: Array) -> tuple[Array, Array]:
    return problem.threshold.best_along(lambda _: mu, broadcast_against(problem.mle.point[:, 1:], mu))


def mle(problems: Pair, alpha: float) -> Array:
    free = np.array([problem.mle.point[0, 0] for problem in problems])
    mu = free.clip(min=_floor(problems[0]))
    if mu[0] > mu[1]:
        top = np.array([[min(mu[0], problems[1].threshold.anchor[0])]])

        def joint(common: Array) -> Array:
            return _best_spread(problems[0], common)[1] + _best_spread(problems[1], common)[1]

        best, value = golden_maximum(joint, mu[None, 1:], top)
        mu[:] = (top if joint(top) >= value - 1e-12 else best)[0, 0]
    log_sigma = [
        p.mle.point[0, 1] if at == own else _best_spread(p, np.array([[at]]))[0][0, 0]
        for p, at, own in zip(problems, mu, free, strict=True)
    ]
    return _point_rows(problems, mu, np.array(log_sigma))


def _completed(problem: Problem, mu: float, sigma: float) -> tuple[float, float]:
    """The mean and the minimum of all n lives, each unseen one at its conditional mean."""
    y, _, plan = problem.sample.ordered
    before = np.append(mu, y[0, :-1])
    width = (y[0] - before).clip(min=1e-12 * sigma)
    inside = before + sigma - width / np.expm1(width / sigma)
    total = y[0] @ (1 + plan.removals) + sigma * plan.removals.sum() + inside @ plan.gaps
    if not plan.gaps[0]:
        return total / plan.units, y[0, 0]
    # The mean of the least of the first gap's failures is the integral of its survival function.
    share = special.expit(_LOGITS)
    survival = (
        np.exp(-share * width[0] / sigma) * np.expm1(-(1 - share) * width[0] / sigma) / np.expm1(-width[0] / sigma)
    )
    return total / plan.units, mu + width[0] * (survival ** plan.gaps[0] @ (share * (1 - share))) * (
        _LOGITS[1] - _LOGITS[0]
    )


def pseudo_complete(problems: Pair, alpha: float) -> Array:
    from scipy.optimize import root

    n = np.array([problem.sample.units for problem in problems], float)
    seen = np.array([problem.sample.observed for problem in problems])
    first = np.array([problem.threshold.anchor[0] for problem in problems])
    known = np.exp([problem.spec.known[1] for problem in problems])
    unit = np.exp([problem.mle.point[0, 1] for problem in problems])

    def repeat(state: Array) -> Array:
        current = zip(problems, first + unit * state[:2], unit * np.abs(state[2:]), strict=True)
        mean, least = np.array([_completed(*each) for each in current]).T
        sigma = np.where(np.isnan(known), n * (mean - least) / (n - 1), known)
        mu = least - sigma / n
        if mu[0] > mu[1]:
            mu[:] = np.average(mu, weights=(n / sigma) ** 2)
        mu = np.minimum(mu, [first.min(), first[1]]).clip(min=_floor(problems[0]))
        return np.append((mu - first) / unit, sigma / unit)

    state = np.append(
        [(p.mle.point[0, 0] - at) / u for p, at, u in zip(problems, first, unit, strict=True)], [1.0, 1.0]
    )
    for _ in range(50):
        state = repeat(state)
    # Each round closes only about seen / n of the distance, so the fixed point is solved for from here.
    state = repeat(root(lambda at: (repeat(at) - at) * np.tile(n / seen, 2), state, tol=1e-13).x)
    if not np.abs(repeat(state) - state).max() < 1e-9:
        raise ConvergenceError(f"The pseudo-complete iteration did not settle. Use {call(method='bayes')}.")
    mu = first + unit * state[:2]
    pooled = mu[1] - mu[0] < 1e-12 * unit.max()  # and parted again only by rounding
    return _point_rows(problems, np.full(2, mu.min()) if pooled else mu, np.log(unit * state[2:]))


def _log_likelihood(problem: Problem, mu: Array, log_rate: Array) -> Array:
    """At arrays that broadcast, for thresholds below the first failure."""
    likelihood = problem.threshold
    life = np.exp(log_rate) * (likelihood.anchor[0] - mu)
    beyond = likelihood.rate_value(log_rate.reshape(1, -1), likelihood.count).reshape(log_rate.shape)
    value = beyond - likelihood.size[0] * life
    if missed := likelihood.rank[0] - 1:
        value = value + missed * (life + log1mexp(-life))
    return np.where(life >= 0, value, -np.inf)


def _log_marginal(problem: Problem, mu: Array) -> Array:
    """The likelihood of each threshold, integrated over ln sigma if that is free."""
    likelihood = problem.threshold
    if not likelihood.has_scale:
        return _log_likelihood(problem, mu, -problem.spec.known[1:])
    lead = (likelihood.anchor[0] - mu[:, None]).clip(min=1e-14 * likelihood.total[0] / likelihood.size[0])
    failures = problem.sample.failures[0]
    centre = np.log(failures / (likelihood.total[0] + likelihood.size[0] * lead))
    law = Tabulated(
        lambda log_rate: _log_likelihood(problem, likelihood.anchor[0] - lead, log_rate), centre, failures**-0.5
    )
    return np.where(mu <= likelihood.anchor[0], law.log_mass[:, 0], -np.inf)


def _grid(problems: Pair) -> tuple[Array, Array]:
    """Thresholds that crowd the floor and the first failures, where the posterior has edges; and their lengths."""
    first = [problem.threshold.anchor[0] for problem in problems]
    middle, floor, step = min(first), _floor(problems[0]), _LOGITS[1] - _LOGITS[0]
    if middle <= floor:
        raise NoEstimateError("Ordered thresholds are taken to be positive, but a failure is at time 0 or below.")
    share, rest = special.expit(_LOGITS), special.expit(-_LOGITS)
    pieces = [(middle - (middle - floor) * rest, (middle - floor) * share * rest * step)]
    if floor == -np.inf:
        lead = np.exp(problems[0].mle.point[0, 1] - 0.8 * _LOGITS)
        pieces = [(middle - lead, 0.8 * step * lead)]
    if first[1] > middle:
        pieces.append(
            (
                np.maximum(first[1] - (first[1] - middle) * rest, np.nextafter(middle, np.inf)),
                (first[1] - middle) * share * rest * step,
            )
        )
    return np.concatenate([at for at, _ in pieces]), np.concatenate([length for _, length in pieces])


def _log_running(log_mass: Array) -> Array:
    """The log of the running integral: by a high-order rule, or by the trapezoid's where that underflows."""
    top = log_mass.max()
    fine = running_integral(np.exp(log_mass - top))
    rough = np.logaddexp(np.logaddexp.accumulate(np.append(-np.inf, log_mass[:-1])), log_mass - np.log(2))
    return np.where(np.abs(np.log(fine) + top - rough) < 0.1, np.log(fine) + top, rough)


def bayes(problems: Pair, alpha: float) -> Array:
    from scipy.interpolate import CubicSpline

    mu, length = _grid(problems)
    log_mass = [_log_marginal(problem, mu) + np.log(length) for problem in problems]
    # What the other sample says of each threshold: that its own is above, or below.
    other = [_log_running(log_mass[1][::-1])[::-1], _log_running(log_mass[0])]
    tails, places = np.array([alpha / 2, 1 - alpha / 2]), np.arange(len(mu))
    locations, spreads = [], []
    for problem, own, prior in zip(problems, log_mass, other, strict=True):
        location = _parameters(problem)[0]
        mass = special.softmax(own + prior)
        below = CubicSpline(places, running_integral(mass))
        limits = CubicSpline(places, mu)([below.solve(tail, extrapolate=False)[0] for tail in tails])
        locations.append([mass @ location.report(mu), *location.report(limits)])
        spreads.append(_spread_posterior(problem, mu, prior + np.log(length), mu[mass.argmax()], tails))
    return np.array([*locations, *spreads])


def _spread_posterior(problem: Problem, mu: Array, log_weight: Array, likeliest: float, tails: Array) -> list[float]:
    """The mean and limits of a scale or shape, with the thresholds `mu` weighted by the other sample."""
    spread = _parameters(problem)[1]
    if not problem.threshold.has_scale:
        return [dict(problem.spec.fixed)[spread.name]] * 3

    def log_density(log_sigma: Array) -> Array:
        return log_sum_exp(_log_likelihood(problem, mu, -log_sigma[:, None]) + log_weight)

    centre, scale = _best_spread(problem, np.array([[likeliest]]))[0][0], problem.sample.observed**-0.5
    law = Tabulated(log_density, centre, scale, 192)
    tilted = Tabulated(lambda at: log_density(at) + spread.power * at, centre, scale, 192)
    return [float(np.exp(tilted.log_mass - law.log_mass)[0]), *np.sort(spread.report(law.ppf(tails)))]


METHODS = {"bayes": bayes, "pseudo_complete": pseudo_complete, "mle": mle}
