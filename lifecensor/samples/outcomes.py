"""What may become of a unit: failure at one of a few times that stand for all, or survival to its end."""

import numpy as np

from ..families import Spec
from ..numerics import Array
from .rows import Exposure, RowKind, Rows

NEVER_REACHED = -30.0  # a log chance of survival too small to count, where the survivor's score might overflow

Outcomes = list[tuple[RowKind, Rows]]


def outcomes(spec: Spec, point: Array, exposure: Exposure, before: Array, after: Array, chance: Array) -> Outcomes:
    """Failures and then survivals, weighted by how often they happen at the points (B, 1, D).

    Each group's failures stand at the nodes of a rule on [0, 1]: `before` and `after` are the shares of them on either
    side of a node, and `chance` is its weight.
    """
    _, weight, x, entry = exposure
    log_sf = exposure.log_survival(spec, point)
    failing, running = -np.expm1(log_sf)[..., None], np.exp(log_sf)[..., None]

    cdf, sf = failing * before, running + failing * after  # at each node; the smaller of them has the digits
    hazard = np.where(cdf < 0.5, -np.log1p(-cdf), -np.log(sf)) + np.expand_dims(
        exposure.hazard_at_entry(spec, point), -1
    )
    hazard = hazard.reshape(len(point), -1).clip(min=1e-300)
    failed_x = None if x is None else np.repeat(x, len(chance), axis=0)
    failed_entry = None if entry is None else np.broadcast_to(np.repeat(entry, len(chance), axis=1), hazard.shape)
    often = (weight[..., None] * failing * chance).reshape(hazard.shape)
    failed = Rows(spec.family.from_hazard(hazard, spec.at(point, failed_x)), often, failed_x, None, failed_entry)
    return [(RowKind.EXACT, failed), survivals(spec, point, exposure)]


def survivals(spec: Spec, point: Array, exposure: Exposure) -> tuple[RowKind, Rows]:
    end, weight, x, entry = exposure
    log_sf = exposure.log_survival(spec, point)
    reached = log_sf > NEVER_REACHED
    y = np.where(reached, end, spec.family.from_hazard(np.ones(1), spec.at(point, x)))  # any harmless time
    return RowKind.RIGHT, Rows(
        y, weight * np.exp(log_sf) * reached, x, None, None if entry is None else np.minimum(entry, y)
    )
