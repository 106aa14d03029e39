"""Named numbers, as `params` and `bse` are."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ..families import Spec
from ..numerics import Array


class Values(Mapping[str, float]):
    """An ordered, read-only mapping from name to float that `numpy.asarray` accepts."""

    def __init__(self, names: Iterable[str], values: Array) -> None:
        self._values = dict(zip(names, values.tolist(), strict=True))

    def __getitem__(self, name: str) -> float:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(list(self._values.values()), dtype or float)

    def __repr__(self) -> str:
        return repr(self._values)


def reported(spec: Spec, point: Array) -> Array:
    """The parameters (B, P) at points (B, D). Fixed ones are exactly as given."""
    elements = point.take(spec.parameter_places, axis=1)
    values = np.where(spec.powers, np.exp(spec.powers * elements), elements)
    for name, value in spec.fixed:
        values[:, spec.names.index(name)] = value
    return values


def slopes(spec: Spec, point: Array) -> Array:
    """Of each parameter (B, P) in its element of the point: 1, or power * value where it is e^(power * element)."""
    return np.where(spec.powers, spec.powers * np.exp(spec.powers * point.take(spec.parameter_places, axis=1)), 1.0)


def standard_errors(spec: Spec, point: Array, covariance: Array) -> Array:
    """By the delta method."""
    errors = np.sqrt(covariance.diagonal(axis1=1, axis2=2)).take(spec.parameter_places, axis=1)
    return np.asarray(np.abs(slopes(spec, point)) * errors)
