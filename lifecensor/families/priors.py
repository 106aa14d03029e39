"""What a user knows of a parameter beforehand: a range, or a distribution.

Either is held as a rising map from a standard normal *score* to the parameter, or to its log if it is positive. So
every prior is a standard normal one in its score, and none needs SciPy once it has been read.
"""

from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from scipy import special

from ..advice import call, worded
from ..errors import MethodError
from ..numerics import Array
from .base import Parameter

_SCORES = np.linspace(-8, 8, 321)  # at which a distribution's quantiles are kept
_STRAY = 1e-6  # the mass that may lie outside a parameter's range, as a normal's does well clear of 0
_END = 0.025  # the tail beyond what counts as an end of a distribution


@dataclass(frozen=True)
class Prior:
    """`parameter` is as the user named it. `values` are a range's two ends, or else the quantiles at `scores`.

    `source` is the Python that gives a distribution, and `support` where that lies.
    """

    parameter: Parameter
    values: tuple[float, ...]
    scores: tuple[float, ...] = ()
    source: str = ""
    support: tuple[float, ...] = (-np.inf, np.inf)

    @property
    def is_range(self) -> bool:
        return not self.scores

    def _unbounded(self, values: tuple[float, ...]) -> Array:
        return np.log(np.maximum(values, 1e-300)) if self.parameter.power else np.array(values)

    @cached_property
    def _curve(self) -> Any:
        from scipy.interpolate import PchipInterpolator

        return PchipInterpolator(self.scores, self._unbounded(self.values))

    def element(self, score: Array) -> Array:
        """The parameter's element of the point. Past the last quantile it goes on in a straight line."""
        if self.is_range:
            low, high = self._unbounded(self.values)
            found = low + (high - low) * special.ndtr(score)
        else:
            within = np.clip(score, self.scores[0], self.scores[-1])
            found = self._curve(within) + self._curve(within, 1) * (score - within)
            found = found.clip(*self._unbounded(self.support))
        return np.asarray((self.parameter.power or 1) * found)

    @property
    def ends(self) -> tuple[float, ...]:
        """Those of a range, or of the middle 95% of a distribution."""
        if self.is_range:
            return self.values
        return tuple(self.parameter.report(self.element(special.ndtri([_END, 1 - _END]))).tolist())

    @property
    def described(self) -> dict[str, Any]:
        """As plain data."""
        kind = (
            "log-" * bool(self.parameter.power) + "uniform" if self.is_range else self.source.replace("...", "custom")
        )
        return {"distribution": kind, "ends": list(self.ends)}

    @property
    def words(self) -> str:
        """Such as "log-uniform from 1.5 to 3"."""
        if self.is_range:
            low, high = self.values
            return f"{'log-' * bool(self.parameter.power)}uniform from {low:.10g} to {high:.10g}"
        return "a distribution with 95% of its mass from {:.4g} to {:.4g}".format(*self.ends)


def declared_priors(priors: tuple[Prior, ...]) -> dict[str, str]:
    """The Python that gives each, as plain text."""
    return {each.parameter.name: repr(each.values) if each.is_range else each.source for each in priors}


def range_hint(name: str) -> str:
    """The argument that gives this parameter a range."""
    return call(prior={name: worded("(..., ...)", "LOW,HIGH")})


def read_prior(parameter: Parameter, given: Any, greatest: float) -> Prior:
    """Check what a user gave for a parameter, which cannot pass `greatest`."""
    if hasattr(given, "ppf") or hasattr(given, "icdf"):
        return _distribution(parameter, given, greatest)
    name, ends = parameter.name, given.tolist() if isinstance(given, np.ndarray) else given
    is_pair = isinstance(ends, tuple | list) and len(ends) == 2
    if not (is_pair and all(isinstance(end, Real) and not isinstance(end, bool) for end in ends)):
        raise MethodError(
            f"The prior on {name} must be a range of two numbers or a frozen scipy.stats distribution, not {given!r}.",
            advice=f"If it is known, give {call(fixed={name: ...})}." * isinstance(given, Real),
        )
    low, high = map(float, ends)
    stated = f"The prior on {name} runs from {low:g} to {high:g}"
    if low == high and np.isfinite(low):
        raise MethodError(f"{stated}, which is no range.", advice=f"If it is known, give {call(fixed={name: low})}.")
    if low > high:
        raise MethodError(f"{stated}, which is backwards.", advice="Give the lesser end first.")
    if (parameter.power and low < 0) or high > greatest:
        raise MethodError(f"{stated}, but {name} must be {_range_words(parameter, greatest)}.")
    if not np.isfinite(high - low) or (parameter.power and low == 0):
        spread = "evenly over the log of" if parameter.power else "evenly over"
        advice = f"Give finite{', positive' * bool(parameter.power)} ends."
        if name.startswith("sd[") and np.isfinite(high):  # the one positive parameter that may well be 0
            even = worded(f"scipy.stats.uniform(0, {high:g})", f"'{name}=uniform(0,{high:g})'")
            advice = f"To spread it evenly from 0, give {even}. Or start it a little above 0, as at {high / 10:g}."
        raise MethodError(
            f"{stated}, which is improper: no distribution is spread {spread} such a range.",
            advice=advice,
        )
    return Prior(parameter, (low, high))


def _range_words(parameter: Parameter, greatest: float) -> str:
    return "positive" * bool(parameter.power) + f", and at most {greatest:g}" * bool(greatest < np.inf)


def _distribution(parameter: Parameter, law: Any, greatest: float) -> Prior:
    name, least = parameter.name, 0.0 if parameter.power else -np.inf
    below, above = (law.ppf, law.isf) if hasattr(law, "ppf") else (law.icdf, law.iccdf)
    is_discrete = hasattr(law, "pmf") and not (hasattr(law, "pdf") and np.isfinite(law.pdf(law.median())))
    if is_discrete:
        raise MethodError(f"The prior on {name} is discrete.", advice="Give a continuous distribution, or a range.")
    if hasattr(law, "freeze") and (law.numargs or not hasattr(law, "_histogram")):
        raise MethodError(
            f"The prior on {name} is a family of distributions, and not one of them.",
            advice="Freeze it with its parameters, as in scipy.stats.lognorm(0.3, scale=2).",
        )
    if np.ndim(middle := below(0.5)) or not np.isfinite(middle):
        raise MethodError(f"The prior on {name} is not one proper distribution.", advice="Check its parameters.")
    if (stray := float(law.cdf(least) + 1 - law.cdf(greatest))) > _STRAY:
        raise MethodError(
            f"The prior on {name} has {100 * stray:.2g}% of its mass where {name} cannot be: it must be "
            f"{_range_words(parameter, greatest)}.",
            advice="Give a range, or a distribution that keeps within that.",
        )
    tails = special.ndtr(-np.abs(_SCORES))
    values = np.append(below(tails[_SCORES < 0]), above(tails[_SCORES >= 0]))
    kept = (values > least) & (values <= greatest) & np.isfinite(values)
    if kept.sum() < 2 or not np.ptp(values[kept]):
        raise MethodError(f"The prior on {name} has no spread.", advice=f"Give {call(fixed={name: float(middle)})}.")
    support = tuple(np.clip(law.support(), least, greatest).tolist())
    return Prior(parameter, tuple(values[kept].tolist()), tuple(_SCORES[kept].tolist()), _source(law), support)


def _source(law: Any) -> str:
    """Only one of SciPy's own can be spelt."""
    from scipy import stats

    name = str(getattr(getattr(law, "dist", None), "name", ""))
    if not name or type(getattr(stats, name, None)) is not type(law.dist):
        return "..."
    keywords = {key: float(value) for key, value in law.kwds.items()}
    return str(call(f"scipy.stats.{name}", *map(float, law.args), **keywords))
