"""Test plans. Every failure-censored one reduces to a `Plan` of gaps and removals."""

from .base import Cell, FailureCensored, Scheme
from .plan import Plan
from .progressive import BinomialRemovals, Progressive, UniformRemovals
from .type_i import TypeI
from .type_ii import DoublyTypeII, MultiplyTypeII, TypeII

__all__ = [
    "BinomialRemovals",
    "Cell",
    "DoublyTypeII",
    "FailureCensored",
    "MultiplyTypeII",
    "Plan",
    "Progressive",
    "Scheme",
    "TypeI",
    "TypeII",
    "UniformRemovals",
]
