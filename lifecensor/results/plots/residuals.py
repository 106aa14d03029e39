"""The residuals on the paper of their own law, where a right model puts them on one line."""

import numpy as np
from matplotlib.axes import Axes

from ...inference.nonparametric import product_limit
from ..residuals import residual_sample
from .canvas import paper_height, percent_ticks, thinned
from .marks import Marks, along_the_foot, write_numbers
from .view import View


def residuals(ax: Axes, view: View) -> None:
    fit = view.fit
    law, sample = fit.spec.law, residual_sample(fit)
    height = paper_height(law.from_hazard)
    z, survival = product_limit(sample, 1)
    earliest = np.concatenate([rows.entries[0] for rows in sample.blocks]).min(initial=np.inf)
    survival = survival * (np.exp(law.log_sf(earliest)) if np.isfinite(earliest) else 1.0)
    inside = (survival > 1e-9) & (survival < 1 - 1e-9) & np.isfinite(z)
    z, at = thinned(z[inside], height(survival[inside]))
    both = np.concatenate([z, at, height(np.array([0.9, 0.5]))])
    ends = np.array([both.min(), both.max()]) + np.array([-0.05, 0.05]) * np.ptp(both)
    (line,) = ax.plot(ends, ends, label=f"if the {fit.spec.family.name} model is right")
    ax.plot(z, at, "o", color=line.get_color(), markersize=4, label="failed")
    percent_ticks(ax, height, *ends)
    survivors = Marks(sample.right.y[0], np.zeros(sample.right.size), sample.right.weight[0], "0.4")
    ax.set(xlabel="Standardised residual", xlim=(ends[0], max(ends[1], survivors.across.max(initial=-np.inf) + 0.1)))
    write_numbers(ax, along_the_foot(ax, [survivors]))
