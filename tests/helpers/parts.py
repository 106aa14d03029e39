"""Catalogues of parts with known Weibull laws."""

import numpy as np
import polars as pl


def catalogue(rng, shapes, failures, units):
    """Rows of units with ages up to 1, and each part's scale, at which it has about so many failures."""
    rows, scales = [], []
    for part, (shape, mean, size) in enumerate(np.broadcast(shapes, failures, units)):
        age = rng.uniform(0.05, 1, size)
        scales.append((np.sum(age**shape) / mean) ** (1 / shape))
        life = scales[-1] * rng.weibull(shape, size)
        rows.append((np.full(size, part), np.minimum(life, age), life < age))
    columns = map(np.concatenate, zip(*rows, strict=True))
    return pl.DataFrame(dict(zip(("part", "time", "status"), columns, strict=True))), np.array(scales)


def acted_out(rng, data, shapes, scales, ahead, runs):
    """Each part's failures (runs, parts) when every survivor's socket is kept filled for so much longer."""
    part, age = (data.filter(~pl.col("status"))[name].to_numpy() for name in ("part", "time"))
    shape, scale, counts = np.broadcast_to(shapes, len(scales))[part], scales[part], []
    for _ in range(runs):
        clock = scale * ((age / scale) ** shape + rng.exponential(size=len(age))) ** (1 / shape) - age
        failed = np.zeros(len(age))
        while (due := clock <= ahead).any():
            failed += due
            clock[due] += scale[due] * rng.weibull(shape[due])
        counts.append(np.bincount(part, failed, len(scales)))
    return np.array(counts)
