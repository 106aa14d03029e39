"""Numerical tools that know nothing of life tests. All work on batches."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
