"""Life tests as arrays: their rows, their plans, and how to draw more of them."""

from .ending import Ending, Rule
from .plan import Plan
from .rows import Exposure, Ordered, RowKind, Rows, Stop, of_runs
from .sample import Sample

__all__ = ["Ending", "Exposure", "Ordered", "Plan", "RowKind", "Rows", "Rule", "Sample", "Stop", "of_runs"]
