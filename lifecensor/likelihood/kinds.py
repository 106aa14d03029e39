"""Which likelihood serves a model whose stresses are steady."""

from collections.abc import Callable

from ..families import Spec
from ..families.extended import LimitedFailure, Shifted
from ..families.location_scale import LocationScale
from ..families.lots import OverLots
from ..families.shaped import Shaped
from ..numerics.newton import MAX_ITERATIONS
from ..samples import Sample
from .base import Likelihood
from .fraction import FractionSurface
from .lots import LotLikelihood
from .shaped import ShapedSurface
from .standard import standard_likelihood
from .third_parameter import FractionLikelihood, ShiftLikelihood

# For each kind of family: its likelihood and, if that differs with covariates, the one with them.
_LIKELIHOODS: dict[type, tuple[Callable[[Spec, Sample, int], Likelihood], ...]] = {
    LocationScale: (standard_likelihood,),
    OverLots: (LotLikelihood,),
    Shaped: (ShapedSurface,),
    Shifted: (ShiftLikelihood,),
    LimitedFailure: (FractionLikelihood, FractionSurface),
}


def steady_likelihood(spec: Spec, sample: Sample, maxiter: int = MAX_ITERATIONS) -> Likelihood:
    kinds = next(kinds for family, kinds in _LIKELIHOODS.items() if isinstance(spec.family, family))
    return kinds[-1 if spec.columns else 0](spec, sample, maxiter)
