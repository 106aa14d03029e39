"""Exact intervals and predictions for small, censored life tests."""

from .errors import DataError, LifecensorError, LifecensorWarning, MethodError, NoEstimateError

__all__ = ["DataError", "LifecensorError", "LifecensorWarning", "MethodError", "NoEstimateError"]
