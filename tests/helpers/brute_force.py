"""A profile likelihood from scipy.stats and a grid, which shares nothing with the library's."""

import numpy as np
from scipy import optimize, stats

_LAWS = {
    "exponential": (stats.gumbel_l, True),
    "weibull": (stats.gumbel_l, True),
    "extreme_value": (stats.gumbel_l, False),
    "lognormal": (stats.norm, True),
    "normal": (stats.norm, False),
    "loglogistic": (stats.logistic, True),
    "logistic": (stats.logistic, False),
    "pareto": (stats.expon, True),
    "exponential_2p": (stats.expon, False),
}


class _Burr:
    """SciPy's overflows at a large c, and then gives an interval the whole of the tail."""

    @staticmethod
    def logsf(t, c, k):
        return -k * np.logaddexp(0, c * np.log(t))

    def logcdf(self, t, c, k):
        return np.log(-np.expm1(self.logsf(t, c, k)))

    def logpdf(self, t, c, k):
        return np.log(c / t) + np.log(k) - np.logaddexp(0, -c * np.log(t)) + self.logsf(t, c, k)


def log_likelihood(law, parameters, lower, upper, count, entry=None):
    """Of rows along the last axis. Each interval's chance comes from the tail that keeps its digits."""
    log_cdf, log_sf = (
        [tail(end, *parameters) for end in ends]
        for tail, ends in ((law.logcdf, (upper, lower)), (law.logsf, (lower, upper)))
    )
    larger, smaller = np.where(log_cdf[0] < log_sf[0], log_cdf, log_sf)
    terms = np.where(lower == upper, law.logpdf(lower, *parameters), larger + np.log(-np.expm1(smaller - larger)))
    if entry is not None:
        to_entry = law.logsf(entry, *parameters)
        terms = np.where(to_entry < -1e8, -np.inf, terms - to_entry)  # further out, the difference has no digits
    return np.nan_to_num((count * terms).sum(axis=-1), nan=-np.inf, neginf=-np.inf)


def _maximum(function, low, high, points, rounds):
    """The peak of each of many functions with a single one: lay a grid, keep the best point's neighbours, repeat."""
    for _ in range(rounds):
        grid = np.linspace(low, high, points, axis=-1)
        values = function(grid)
        best = values.argmax(axis=-1)[..., None]
        low, high = (np.take_along_axis(grid, np.clip(best + step, 0, points - 1), -1)[..., 0] for step in (-1, 1))
    return values.max(axis=-1)


def _spread(family, values):
    """Sigma, from the reported parameters of a location-scale family."""
    if "sigma" in values or family == "exponential":
        return values.get("sigma", 1.0)
    return 1 / values["shape"] if "shape" in values else values["scale"]


def _location_scale_peak(case, res, p, life, x):
    law, is_log = _LAWS[case.family]
    lower, upper, held = (np.log(t) if is_log else t for t in (case.lower, case.upper, life))
    stretch = (case.count * lower)[lower == upper].sum() if is_log else 0.0
    entry = (
        case.entry
        if case.entry is None
        else np.where(case.entry == 0, -np.inf, np.log(case.entry) if is_log else case.entry)
    )
    fitted_sigma = _spread(case.family, dict(res.params))

    def at_sigma(log_ratio):
        sigma = fitted_sigma * np.exp(log_ratio)[..., None]
        mu = held - sigma * law.ppf(p)
        if x is None:
            return log_likelihood(law, (mu, sigma), lower, upper, case.count, entry)

        def at_slope(stretched):
            wide = sigma[..., None]
            slope = res.params["x"] + wide * np.sinh(stretched)[..., None]
            return log_likelihood(law, (mu[..., None] + slope * (case.x - x), wide), lower, upper, case.count, entry)

        reach = np.full(log_ratio.shape, 12.0)
        return _maximum(at_slope, -reach, reach, 21, 7)

    if case.fixed or case.family == "exponential":
        return at_sigma(np.zeros(1))[0] - stretch
    return _maximum(at_sigma, -15.0, 25.0, *((401, 5) if x is None else (21, 6))) - stretch


def _shaped_peak(case, res, p, life):
    name = "shape" if case.family == "gamma" else "c"

    def at_shape(log_ratio):
        shape = res.params[name] * np.exp(log_ratio)[..., None]
        if case.family == "gamma":
            law, parameters = stats.gamma, (shape, 0, life / stats.gamma.ppf(p, shape))
        else:
            law, parameters = _Burr(), (shape, -np.log1p(-p) / np.logaddexp(0, shape * np.log(life)))
        return log_likelihood(law, parameters, case.lower, case.upper, case.count, case.entry)

    return at_shape(np.zeros(1))[0] if case.fixed else _maximum(at_shape, -12.0, 8.0, 401, 3)


def quantile_profile_drop(case, res, p, life, x=None):
    """How far below the MLE `res` the log-likelihood peaks, with the p quantile at `x` held at `life`."""
    with np.errstate(all="ignore"):
        if case.family in _LAWS:
            return res.llf - _location_scale_peak(case, res, p, life, x)
        return res.llf - _shaped_peak(case, res, p, life)


def highest_likelihood(case, starts):
    """Of a location-scale family, by Nelder and Mead's simplex from each start: (coefficients, ln sigma)."""
    law, is_log = _LAWS[case.family]
    with np.errstate(all="ignore"):
        lower, upper, entry = (np.log(t) if is_log else t for t in (case.lower, case.upper, case.entry))
        entry, stretch = np.where(case.entry == 0, -np.inf, entry), (case.count * lower)[lower == upper].sum() * is_log

        def depth(point):
            mu = point[0] + (0 if case.x is None else point[1] * case.x)
            sigma = 1.0 if case.family == "exponential" else np.exp(point[-1])
            return min(stretch - log_likelihood(law, (mu, sigma), lower, upper, case.count, entry), 1e300)

        options = {"xatol": 1e-7, "fatol": 1e-9, "maxfev": 1500}
        best = min(
            (optimize.minimize(depth, s, method="Nelder-Mead", options=options) for s in starts), key=lambda r: r.fun
        )
    return -best.fun, best.x


def against_simplex(seed):
    """How the MLE of a random truncated design stands to the simplex's best, in words."""
    import lifecensor as lc
    from tests.helpers.earlier_draws import draw_truncated_case

    case = draw_truncated_case(np.random.default_rng(seed), list(_LAWS))
    case.fixed, (_, is_log) = None, _LAWS[case.family]
    seen = case.upper[case.upper < np.inf]
    centre, spread = (summary(np.log(seen) if is_log else seen) for summary in (np.mean, np.std))
    spread = 1.0 if is_log else spread + 0.03 * centre
    starts = [[centre + shift * spread, *[0.0] * (case.x is not None), np.log(spread)] for shift in (0, 3)]
    height, point = highest_likelihood(case, starts)
    try:
        llf = case.model().fit("mle").llf
    except lc.NoEstimateError:
        # Without a maximum the simplex runs off, or else its height is matched far from where it stopped.
        further = [point + (point - starts[0]) * 0.5]
        again, elsewhere = highest_likelihood(case, further)
        has_run_off = np.abs((point - starts[0]) / np.append([spread] * (len(point) - 1), 1)).max() > 4
        is_level = again > height - 1e-4 and not np.allclose(elsewhere, point, atol=1e-3 * spread, rtol=0)
        return "Refused, and the simplex runs off" if has_run_off or is_level else "Refused wrongly"
    return "The same maximum" if abs(llf - height) < 1e-5 else "Ours is higher" if llf > height else "Ours is lower"
