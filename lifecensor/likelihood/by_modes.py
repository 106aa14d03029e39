"""The derivatives of a sum over ages whose parts each depend on one mode alone (see `ByModes`)."""

from typing import NamedTuple

import numpy as np

from ..numerics import Array
from ..numerics.newton import Derivatives, blocks_on_diagonal


class ModeTerms(NamedTuple):
    """One mode's ln a and U at N ages: each as values (P, N), gradients (P, d, N) and Hessians (P, d, d, N)."""

    log_factor: Derivatives
    exponent: Derivatives

    @classmethod
    def of(cls, stacked: Derivatives) -> "ModeTerms":
        """From the derivatives of both together, (..., 2, N). A part that is infinite has no derivatives to count."""
        value, *slopes = stacked
        if not np.isfinite(slopes[1].sum()):
            slopes = [np.nan_to_num(each, posinf=0.0, neginf=0.0) for each in slopes]
        log_factor, exponent = ((value[..., i, :], slopes[0][..., i, :], slopes[1][..., i, :]) for i in (0, 1))
        return cls(log_factor, exponent)


def log_sum(modes: list[ModeTerms], is_in: Array) -> Derivatives:
    """ln A, its gradient and its Hessian, for  A = sum over the ages and modes `is_in` (P, modes) of  a exp(-sum U).

    With q the share of A at each mode and age, Q that at each age, and b = q d(ln a):

        gradient = sum of  b - Q dU
        Hessian  = sum of  Q dU dU' - b dU' - dU b' + q (d2 ln a + d ln a d ln a') - Q d2U,    less gradient gradient'
    """
    total = np.sum([mode.exponent[0] for mode in modes], axis=0)
    logs = np.where(
        is_in[..., None] & (total < np.inf)[:, None], np.stack([m.log_factor[0] for m in modes], 1), -np.inf
    )
    logs -= np.nan_to_num(total, nan=np.nan, posinf=0.0)[:, None]
    top = logs.max(axis=(1, 2), keepdims=True)
    shares = np.exp(logs - top)
    size = shares.sum(axis=(1, 2), keepdims=True)
    shares /= size
    at_age, pulls, blocks = shares.sum(axis=1)[:, None], [], []
    for mode, share in zip(modes, shares.transpose(1, 0, 2)[:, :, None], strict=True):
        _, first, second = mode.log_factor
        pulls.append(first * share)
        bends = second @ share[..., None, :].swapaxes(-1, -2) - mode.exponent[2] @ at_age[..., None, :].swapaxes(-1, -2)
        blocks.append(bends[..., 0] + pulls[-1] @ first.transpose(0, 2, 1))
    pull, slope = np.concatenate(pulls, axis=1), np.concatenate([mode.exponent[1] for mode in modes], axis=1)
    slope = np.where(at_age > 0, slope, 0.0)
    gradient = (pull - at_age * slope).sum(axis=-1)
    cross = (at_age * slope / 2 - pull) @ slope.transpose(0, 2, 1)
    hessian = cross + cross.transpose(0, 2, 1) + blocks_on_diagonal(blocks) - gradient[:, :, None] * gradient[:, None]
    return (top + np.log(size))[:, 0, 0], gradient, hessian
