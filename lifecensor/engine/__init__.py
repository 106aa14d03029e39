"""Which method serves a problem: `needs` and `table` say which can, `budget` what they cost, `defaults` which does."""

from . import batches, needs
from .defaults import automatic_estimator, choose, readings
from .fitting import fit
from .table import Method, find, names, serving

__all__ = ["Method", "automatic_estimator", "batches", "choose", "find", "fit", "names", "needs", "readings", "serving"]
