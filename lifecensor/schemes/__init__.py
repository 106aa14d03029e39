"""Test plans. `base.Scheme` is the interface, and nothing outside this folder asks which scheme it has."""

from .base import Scheme
from .hybrid import Hybrid
from .inspections import Inspections
from .progressive import BinomialRemovals, Progressive, UniformRemovals
from .renewals import Renewals
from .type_i import TypeI
from .type_ii import DoublyTypeII, MultiplyTypeII, TypeII

__all__ = [
    "BinomialRemovals",
    "DoublyTypeII",
    "Hybrid",
    "Inspections",
    "MultiplyTypeII",
    "Progressive",
    "Renewals",
    "Scheme",
    "TypeI",
    "TypeII",
    "UniformRemovals",
]
