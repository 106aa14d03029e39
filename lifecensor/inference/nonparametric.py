"""Estimates of the distribution that assume no family."""

from typing import NamedTuple

import numpy as np

from ..numerics import Array
from ..samples import Sample
from .spans import Spans
from .turnbull import HazardLikelihood


def product_limit(sample: Sample, spare: int = 0) -> tuple[Array, Array]:
    """The observed failure times, and the survival just after each.

    `spare=0` gives Kaplan and Meier's estimate, and `spare=1` the plotting positions prod N / (N + 1). Under
    truncation, the survival is given that to the earliest entry.
    """
    if sample.declared and len(sample.declared.plan.starts) == 1:
        y, _, plan = sample.declared
        return y[0], np.cumprod(1 - (plan.gaps + 1) / (plan.at_risk + spare))
    if sample.left.size + sample.between.size:
        return turnbull(sample)
    y = np.append(sample.exact.y, sample.right.y)
    weight, survived = np.append(sample.exact.weight, sample.right.weight), np.arange(len(y)) >= sample.exact.size
    order = np.lexsort((survived, y))
    y, weight, failed = y[order], weight[order], ~survived[order]
    at_risk = np.cumsum(weight[::-1])[::-1]
    if sample.is_truncated:  # less those that are yet to enter
        entry, entering = sample.entrants.y[0], sample.entrants.weight[0]
        later = np.append(np.cumsum(entering[np.argsort(-entry)])[::-1], 0.0)
        # One that enters at a failure's time is not at risk of it, unless it is that failure.
        at_once = sample.exact.only(sample.exact.y[0] == sample.exact.entries[0])
        own = (at_once.weight * (at_once.y == y[:, None])).sum(axis=1)
        at_risk = at_risk - later[np.searchsorted(np.sort(entry), y)] + own
    return y[failed], np.cumprod(1 - weight[failed] / (at_risk[failed] + spare))


def turnbull(sample: Sample) -> tuple[Array, Array]:
    """The self-consistent estimate for interval data, at the end of each interval and at each later entry."""
    spans = Spans.of(sample)
    ages = np.union1d(spans.end, spans.entries.ages[spans.entries.ages > spans.earliest])
    return ages, Steps.of(spans).survival_at(ages)


class Steps(NamedTuple):
    """Where the nonparametric MLE falls: Kaplan and Meier's estimate, or with intervals Turnbull's.

    A failure whose interval holds several steps is shared among them. Each step is put as late as the data allow.
    """

    time: Array
    at_risk: Array
    failures: Array
    is_settled: bool

    @classmethod
    def of(cls, spans: Spans) -> "Steps":
        likelihood = HazardLikelihood.of(spans)
        time, (failures, is_settled) = likelihood.time, likelihood.expected_failures()
        at_risk = spans.survivors.at_least(time) - spans.entries.at_least(time) + np.cumsum(failures[::-1])[::-1]
        return cls(time, at_risk, failures, is_settled)

    def survival_at(self, ages: Array) -> Array:
        survival = np.cumprod(1 - self.failures / np.maximum(self.at_risk, self.failures).clip(min=1e-300))
        return np.asarray(np.append(1.0, survival)[np.searchsorted(self.time, ages, "right")])
