"""Lifetime families: a standard law on an axis, and the few that are not."""

from .base import Family, Parameter, Params
from .events import Event
from .spec import FAMILIES, Spec, find_family
from .targets import Target

__all__ = ["FAMILIES", "Event", "Family", "Parameter", "Params", "Spec", "Target", "find_family"]
