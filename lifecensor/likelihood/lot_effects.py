"""Each lot's own effect, given the parameters. Points come in ending at ln tau, and go out with the effects after it.

Given the parameters the lots are independent. The last effect is that of a lot with no data.
"""

import numpy as np
from scipy import special

from ..numerics import Array
from ..numerics.nodes import kronecker_steps
from ..samples.thinning import even_sample
from .base import Cloud
from .lot_rows import LotRows

_BUDGET, _FEWEST_POINTS = 60_000_000, 64  # terms for the points at which the lots' posteriors are worked out
_MOST_EFFECTS, _SMALLEST, _LARGEST = 6_000_000, 512, 4_096  # in a cloud; and its points
_FIRST_STEP = 60  # of the Kronecker sequence: the parameters' nodes have used those before
_FOR_MEANS = 12  # Gauss-Hermite nodes


def _effects(rows: LotRows, signed: Array, scores: Array) -> Array:
    """Those (lots + 1, P, K) at these normal scores of their posteriors, for points that end in tau."""
    found = np.array(
        np.broadcast_to(scores, (sum(each.lots for each in rows.bundles) + 1, len(signed), scores.shape[-1]))
    )
    for lots, at, _, averaged in rows.each(signed):
        found[lots, at] = averaged.at_scores(found[lots, at])
    found *= signed[:, -1:]
    return found


def _signed(point: Array) -> Array:
    return np.column_stack([point[:, :-1], np.exp(point[:, -1])])


def medians(rows: LotRows, signed: Array) -> Array:
    """The effects (1, lots + 1) at one point."""
    return _effects(rows, signed, np.zeros(1))[:, 0].T


def for_means(rows: LotRows, point: Array) -> Cloud:
    """A rule for a mean over the effects. They move together, which the mean of a sum does not feel."""
    scores, weights = special.roots_hermitenorm(_FOR_MEANS)
    effects = _effects(rows, _signed(point), scores)[:, 0].T
    return np.hstack([np.repeat(point, _FOR_MEANS, axis=0), effects]), weights / weights.sum()


def with_effects(rows: LotRows, lots: int, cloud: Cloud) -> Cloud:
    """Each point is repeated, with effects that are spread evenly over their posteriors, and apart for each lot."""
    (points, mass), size = cloud, int(np.clip(_MOST_EFFECTS // lots, _SMALLEST, _LARGEST))
    if len(points) > (most := int(np.clip(_BUDGET // rows.work, _FEWEST_POINTS, size))):
        places, factor = even_sample(mass, most)
        points, mass = points[places], mass[places] * factor
    each = max(size // len(points), 1)
    uniform = np.outer(kronecker_steps(_FIRST_STEP + lots + 1)[_FIRST_STEP:], np.arange(len(points) * each) + 0.5) % 1
    effects = _effects(rows, _signed(points), special.ndtri(uniform, out=uniform).reshape(lots + 1, len(points), each))
    # By columns, since a question reads a few lots at every point.
    return np.vstack([np.repeat(points, each, axis=0).T, effects.reshape(lots + 1, -1)]).T, np.repeat(mass, each) / each
