"""Inference that joins two models."""

import polars as pl

from .engine import needs
from .errors import MethodError, checked_choice, quiet
from .inference.base import checked_alpha
from .inference.ordered import METHODS
from .model import CensoredFit, problem_of


@quiet
def ordered_locations(
    first: CensoredFit, second: CensoredFit, method: str = "bayes", *, alpha: float = 0.05
) -> pl.DataFrame:
    """Estimate two thresholds that are known beforehand to be in order: 0 < first <= second.

    Parameters
    ----------
    first, second : CensoredFit
        Independent failure-censored samples, both ``exponential_2p`` or both ``pareto``. Either may fix its
        scale (for Pareto, its shape).
    method : {"bayes", "pseudo_complete", "mle"}
        Posterior means and credible limits, under a flat prior on the ordered thresholds (for Pareto, their
        logs); estimates from samples completed by conditional means; or the constrained MLE.
    alpha : float, default 0.05

    Returns
    -------
    polars.DataFrame
        ``parameter``, ``estimate``, ``lower``, ``upper`` and ``method``. The rows are the thresholds ``loc_1``
        and ``loc_2``, then ``scale_1`` and ``scale_2`` (for Pareto, the shapes). Only ``"bayes"`` has limits.

    Examples
    --------
    >>> import lifecensor as lc
    >>> first = lc.CensoredFit([14, 19, 27, 40, 66], scheme=lc.TypeII(8), family="exponential_2p")
    >>> second = lc.CensoredFit([12.5, 21, 24, 38, 49, 71], scheme=lc.TypeII(10), family="exponential_2p")
    >>> lc.ordered_locations(first, second)["estimate"].round(3).to_list()[:2]
    [5.98, 9.859]
    """
    checked_choice("method", method, METHODS)
    if not (isinstance(first, CensoredFit) and isinstance(second, CensoredFit)):
        raise MethodError("ordered_locations takes two CensoredFit models, before they are fitted.")
    problems = problem_of(first), problem_of(second)
    for problem in problems:
        spec, sample = problem.spec, problem.sample
        if not needs.THRESHOLD.is_met(problem) or spec.family != problems[0].spec.family:
            raise MethodError("ordered_locations needs two exponential_2p models, or two pareto models.")
        if not sample.is_ordered or len(sample.stops) > 1:
            raise MethodError("ordered_locations needs each sample to be one failure-censored test, or complete.")
        if spec.priors:
            raise MethodError("ordered_locations would ignore the prior.", advice="Declare the models without prior=.")
        if not spec.free[0]:
            raise MethodError("ordered_locations estimates the thresholds, so neither may be fixed.")
        problem.mle.checked()
    other = "shape" if problems[0].spec.family.log_axis else "scale"
    estimate, lower, upper = METHODS[method](problems, checked_alpha(alpha)).T
    names = ["loc_1", "loc_2", f"{other}_1", f"{other}_2"]
    return pl.DataFrame(
        {"parameter": names, "estimate": estimate, "lower": lower, "upper": upper, "method": method}
    ).fill_nan(None)
