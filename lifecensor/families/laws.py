"""The four standard laws behind the nine location-scale families."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from ..numerics import Array
from ..numerics.between import Between, between
from ..numerics.logs import log1mexp, log_expm1, softplus

Slopes = tuple[Array, Array, Array]
"""A term of the log-likelihood, and its first two derivatives in z."""


class Law(ABC):
    """A law with location 0 and scale 1."""

    mean: float
    has_threshold = False  # a least value, at which the density jumps
    has_exponential_tail = False  # on the upper side, so that on a log axis the mean is infinite from sigma = 1

    @abstractmethod
    def log_pdf(self, z: Array) -> Array: ...

    @abstractmethod
    def log_sf(self, z: Array) -> Array: ...

    @abstractmethod
    def log_cdf(self, z: Array) -> Array: ...

    @abstractmethod
    def from_hazard(self, hazard: Array) -> Array:
        """The point where the cumulative hazard, -ln S, has this value."""

    @abstractmethod
    def log_mgf(self, sigma: Array) -> Array:
        """ln E e^(sigma Z), which gives the mean life on a log axis."""

    def between(self, a: Array, b: Array, width: Array) -> Between:
        return between(self.log_pdf, self.log_cdf, self.log_sf, a, b, width)

    def __reduce__(self) -> str:
        return next(name for name, value in globals().items() if value is self)


class SmoothLaw(Law):
    """A law with a smooth, log-concave density on the whole line."""

    absorbs_a_normal = False  # so that adding an independent normal only widens it

    @abstractmethod
    def failed(self, z: Array) -> Slopes:
        """ln f."""

    @abstractmethod
    def survived(self, z: Array) -> Slopes:
        """ln S."""

    @abstractmethod
    def failed_by(self, z: Array) -> Slopes:
        """ln F."""


class SymmetricLaw(SmoothLaw):
    """One with F(z) = S(-z)."""

    mean = 0.0

    def failed_by(self, z: Array) -> Slopes:
        value, first, second = self.survived(-z)
        return value, -first, second

    def log_cdf(self, z: Array) -> Array:
        return self.log_sf(-z)


class _ExtremeValue(SmoothLaw):
    mean = -np.euler_gamma

    def log_pdf(self, z: Array) -> Array:
        return z - np.exp(z)

    def log_sf(self, z: Array) -> Array:
        return -np.exp(z)

    def log_cdf(self, z: Array) -> Array:
        return np.where(z < -36.0, z, log1mexp(-np.exp(z)))

    def from_hazard(self, hazard: Array) -> Array:
        return np.log(hazard)

    def log_mgf(self, sigma: Array) -> Array:
        return special.gammaln(1 + sigma)

    def failed(self, z: Array) -> Slopes:
        log_sf = -np.exp(z)
        return z + log_sf, 1 + log_sf, log_sf

    def survived(self, z: Array) -> Slopes:
        log_sf = -np.exp(z)
        return log_sf, log_sf, log_sf

    def failed_by(self, z: Array) -> Slopes:
        z = np.minimum(z, 700.0)
        value, hazard = self.log_cdf(z), np.exp(z)
        first = np.exp(z - hazard - value)
        return value, first, first * (1 - hazard - first)


class _Normal(SymmetricLaw):
    absorbs_a_normal = True

    def log_pdf(self, z: Array) -> Array:
        return -0.5 * z * z - 0.9189385332046727  # ln sqrt(2 pi)

    def log_sf(self, z: Array) -> Array:
        return special.log_ndtr(-z)

    def from_hazard(self, hazard: Array) -> Array:
        return -special.ndtri_exp(-hazard)

    def log_mgf(self, sigma: Array) -> Array:
        return sigma**2 / 2

    def failed(self, z: Array) -> Slopes:
        return self.log_pdf(z), -z, np.full_like(z, -1.0)

    def survived(self, z: Array) -> Slopes:
        hazard = np.sqrt(2 / np.pi) / special.erfcx(z / np.sqrt(2))
        return self.log_sf(z), -hazard, np.where(z > 1e4, -1.0, hazard * (z - hazard))


class _Logistic(SymmetricLaw):
    has_exponential_tail = True

    def log_pdf(self, z: Array) -> Array:
        z = -np.abs(z)
        return z - 2 * np.log1p(np.exp(z))

    def log_sf(self, z: Array) -> Array:
        return -softplus(z)

    def from_hazard(self, hazard: Array) -> Array:
        return log_expm1(hazard)

    def log_mgf(self, sigma: Array) -> Array:
        return np.where(sigma < 1, -np.log(np.sinc(sigma)), np.inf)

    def failed(self, z: Array) -> Slopes:
        value = self.log_pdf(z)
        return value, -np.tanh(z / 2), -2 * np.exp(value)

    def survived(self, z: Array) -> Slopes:
        value = self.log_sf(z)
        return value, np.expm1(value), -np.exp(z + 2 * value)


class _Exponential(Law):
    mean = 1.0
    has_threshold = has_exponential_tail = True

    def log_pdf(self, z: Array) -> Array:
        return np.where(z >= 0, -z, -np.inf)

    def log_sf(self, z: Array) -> Array:
        return -np.maximum(z, 0.0)

    def log_cdf(self, z: Array) -> Array:
        return log1mexp(self.log_sf(z))

    def from_hazard(self, hazard: Array) -> Array:
        return hazard

    def log_mgf(self, sigma: Array) -> Array:
        return np.where(sigma < 1, -np.log1p(-sigma), np.inf)


EXTREME_VALUE = _ExtremeValue()
NORMAL = _Normal()
LOGISTIC = _Logistic()
EXPONENTIAL = _Exponential()
