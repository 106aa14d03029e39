"""What an answer owes to its priors: the same fits with each prior fixed at either end of its range."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..data import frames
from ..errors import LifecensorError, collected_warnings, listing
from ..families.priors import Prior
from .conditions import in_words
from .figures import level_words, rounded
from .fit import Fit
from .intervals import quantile_table
from .posed import posed
from .request import Request


class End(NamedTuple):
    """One end of one prior, of the mode at `place` among the `fits`. `words` are such as "shape = 1.5"."""

    fits: Sequence[Fit]
    place: int
    prior: Prior
    value: float

    @property
    def words(self) -> str:
        mode = (self.fits[self.place].prepared.declared or {}).get("modes", {}).get("own") if self.fits[1:] else None
        value = f"{self.value:.10g}" if self.prior.is_range else f"{self.value:.4g}"
        return f"{self.prior.parameter.name} = {value}" + f" for {mode}" * (mode is not None)

    def fitted(self) -> list[Fit]:
        """Any other prior stays. So does this one, shrunk to its end, if nothing else would be left to estimate."""
        fit, parameter = self.fits[self.place], self.prior.parameter

        def build() -> Fit:
            spec = fit.spec.held(np.full(len(fit.point), parameter.working(self.value)), (self.prior,))
            if not spec.free.any():
                spec = replace(fit.spec, priors=(Prior(parameter, (self.value, self.value)),))
            prepared = replace(fit.prepared, spec=spec)
            with collected_warnings():
                return Fit.by_likelihood(prepared, posed(prepared))

        own = fit.problem.once(("end of a prior", parameter, self.value), build)
        return [own if each is fit else each for each in self.fits]


def ends_of(fits: Sequence[Fit]) -> Iterator[End]:
    for place, fit in enumerate(fits):
        yield from (End(fits, place, prior, value) for prior in fit.spec.priors for value in prior.ends)


def bounds_at_ends(fits: Sequence[Fit], bound: Callable[[Sequence[Fit]], float | None]) -> dict[str, float | None]:
    """By each end's words. It is None where there is none."""
    found: dict[str, float | None] = {}
    for end in ends_of(fits):
        try:
            with collected_warnings():  # about limits that the user did not ask for
                found[end.words] = bound(end.fitted())
        except LifecensorError:
            found[end.words] = None
    return found


def ends_sentence(subject: str, bounds: dict[str, float | None], words: Callable[[float], str]) -> str:
    each = (f"{'unknown' if bound is None else words(bound)} with {end}" for end, bound in bounds.items())
    return f"At the ends of the prior, {subject} is {'; '.join(each)}."


def prior_words(fit: Fit) -> str:
    """Such as "shape is log-uniform from 1.5 to 3"."""
    return "; ".join(f"{prior.parameter.name} is {prior.words}" for prior in fit.spec.priors)


def resting_note(fits: Sequence[Fit]) -> str:
    names = listing(dict.fromkeys(prior.parameter.name for fit in fits for prior in fit.spec.priors))
    return f"The limits rest on the prior on {names}. They hold on average over it, and not at each value within it."


def prior_notes(fits: Sequence[Fit], alpha: float) -> list[str]:
    """For a summary. With covariates, B10 is that of the tested condition with the longest life, in a new lot."""
    if not any(fit.spec.priors for fit in fits):
        return []
    first, newdata, where = fits[0], None, ""
    covariates = first.prepared.covariates
    names = [
        name for name in ([] if covariates is None else covariates.columns) if name != getattr(first.spec, "lot", None)
    ]
    if covariates is not None and names:
        location = first.spec.location(np.where(np.isfinite(first.point), first.point, 0.0), first.prepared.table.x)
        newdata = frames.take(frames.select(covariates, names), np.argmax(location, keepdims=True))
        where = f" at {in_words(newdata.row(0, named=True))}"

    def b10(own: Sequence[Fit]) -> float | None:
        bound: float | None = quantile_table(Request.of(own[0], alpha), 0.1, newdata, None, own)["lower"][0]
        return bound

    subject = f"the lower {level_words(alpha)} limit of B10{where}"
    ends = ends_sentence(subject, bounds_at_ends(fits, b10), lambda bound: first.timebase.words(rounded(bound, -1)))
    return [resting_note(fits), ends]
