"""Lifetime families, the models that give them covariates, and the quantities that are asked of a model."""

from .base import Family, Parameter, Params
from .events import Event
from .quantities import ParameterValue, Quantile, Quantity
from .spec import FAMILIES, Spec, find_family

__all__ = [
    "FAMILIES",
    "Event",
    "Family",
    "Parameter",
    "ParameterValue",
    "Params",
    "Quantile",
    "Quantity",
    "Spec",
    "find_family",
]
