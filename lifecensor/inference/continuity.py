"""The continuity correction, for a limit that rests on little but a count of failures.

One more failure moves the estimate a step, and the failures' own times blur the steps. On the scale of the signed
root, each limit moves outwards by

    1/2 * step / sd * exp(-_FADING * blur / step^2)

where sd is the estimate's standard deviation, and blur the part of its variance that is not the count's. The count
may be that of all the units, or of one cell alone; the larger move is taken.
"""

from typing import NamedTuple

import numpy as np

from ..numerics import Array
from ..samples import RowKind
from ..samples.outcomes import Outcomes

# The steps themselves fade at 2 pi^2, their first Fourier coefficient. A correction that faded as fast would cut a
# notch in the band at the end of a test, and leave no margin for failures that were found a little late.
_FADING = 1.25
_MOST_CELLS = 20  # with more, the covariates are a measurement, and no one cell's count carries a limit


class Counts(NamedTuple):
    """The outcomes (P, k) of a reference set: how often each is met, which are failures, and the cells (k, C)."""

    often: Array
    is_failure: Array
    cells: Array

    @classmethod
    def of(cls, outcomes: Outcomes) -> "Counts":
        runs = max(len(rows.y) for _, rows in outcomes)
        often = np.hstack([np.broadcast_to(rows.weight, (runs, rows.size)) for _, rows in outcomes])
        is_failure = np.concatenate([np.full(rows.size, kind is not RowKind.RIGHT) for kind, rows in outcomes])
        cells = np.ones((len(is_failure), 1))
        survivors = [rows.x for kind, rows in outcomes if kind is RowKind.RIGHT and rows.x is not None]
        if survivors and 1 < len(levels := np.unique(np.vstack(survivors), axis=0)) <= _MOST_CELLS:
            x = np.vstack([rows.x for _, rows in outcomes if rows.x is not None])
            cells = np.hstack([cells, (x[:, None] == levels).all(axis=-1)])
        return cls(often, is_failure, cells)

    def sums(self, influence: Array) -> Array:
        """For each cell (4, P, C): its failures and its survivors, and the effect of each on the estimate in all."""
        met = np.stack([self.often * self.is_failure, self.often * ~self.is_failure])
        return np.concatenate(np.broadcast_arrays(met @ self.cells, met * influence @ self.cells))


def continuity(modes: list[Counts], influences: list[Array]) -> Array:
    """The correction (P,), given each outcome's effect (P, k) on the estimate. The count may be that of all modes."""
    influences = [np.where(mode.often > 0, each, 0.0) for mode, each in zip(modes, influences, strict=True)]
    variances = [
        (mode.often * each**2).sum(axis=1, keepdims=True) for mode, each in zip(modes, influences, strict=True)
    ]
    sums, variance = [mode.sums(each) for mode, each in zip(modes, influences, strict=True)], sum(variances)
    of_all = sum(each[..., :1] * (own > 0) for each, own in zip(sums, variances, strict=True))
    failures, survivors, by_failures, by_survivors = np.concatenate([of_all, *sums], axis=-1)
    of_failure, of_survival = by_failures / failures, by_survivors / survivors
    blur = (variance - failures * of_failure**2 - survivors * of_survival**2).clip(min=0)
    step = np.abs(of_failure - of_survival)
    size = np.minimum(step / np.sqrt(variance), 1.0)  # that of one failure, even if less than one is expected
    return np.asarray(np.nan_to_num(size * np.exp(-_FADING * blur / step**2)).max(axis=1) / 2)
