"""Which likelihood serves a standard law on an axis."""

from ..families import Spec
from ..numerics.newton import MAX_ITERATIONS
from ..samples import Sample
from .base import Likelihood
from .location_scale import LocationScaleSurface
from .spread import SpreadSurface
from .threshold import ThresholdLikelihood


def standard_likelihood(spec: Spec, sample: Sample, maxiter: int = MAX_ITERATIONS) -> Likelihood:
    kind = ThresholdLikelihood if spec.has_threshold else LocationScaleSurface if spec.has_one_spread else SpreadSurface
    return kind(spec, sample, maxiter)
