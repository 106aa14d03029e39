"""What an answer owes to its priors: the same fits with every prior fixed at one end of its range."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import product
from typing import Any, NamedTuple

from ..data import frames
from ..errors import LifecensorError, collected_warnings, listing
from ..families.priors import Prior
from .conditions import in_words
from .figures import level_words, rounded
from .fit import Fit
from .intervals import quantile_table
from .posed import posed
from .request import Request
from .unlike_groups import without_groupings
from .varying import met_conditions, mildest

_MOST_CROSSED = 4  # priors, of which every corner is tried

Bound = Callable[[Sequence[Fit]], float | None]


class End(NamedTuple):
    """An end of the only prior, or a corner of several. `values` has each prior's, beside its mode's place."""

    fits: Sequence[Fit]
    values: tuple[tuple[int, Prior, float], ...]

    def _mode(self, place: int) -> Any:
        return (self.fits[place].prepared.declared or {}).get("modes", {}).get("own") if self.fits[1:] else None

    @property
    def words(self) -> str:
        """Such as "shape = 1.5"."""
        return " and ".join(
            f"{prior.parameter.name} = {value:.{10 if prior.is_range else 4}g}"
            + f" for {self._mode(place)}" * (self._mode(place) is not None)
            for place, prior, value in self.values
        )

    @property
    def as_fixed(self) -> dict[Any, Any] | None:
        """The argument that stands for it, unless that would leave nothing to estimate."""
        found: dict[Any, Any] = {}
        for place, prior, value in self.values:
            own = found if self._mode(place) is None else found.setdefault(self._mode(place), {})
            own[prior.parameter.name] = value
        return found if all(fit.spec.at_prior_medians.free.any() for fit in self.fits) else None

    def fitted(self) -> list[Fit]:
        return [
            _held_at(fit, tuple(value for own, _, value in self.values if own == place))
            for place, fit in enumerate(self.fits)
        ]


def _held_at(fit: Fit, values: tuple[float, ...]) -> Fit:
    """One prior stays, shrunk to its end, if nothing else would be left to estimate."""

    def build() -> Fit:
        point, priors = fit.spec.known.copy(), fit.spec.priors
        for prior, value in zip(priors, values, strict=True):
            point[prior.parameter.place] = prior.parameter.working(value)
        if not (spec := fit.spec.held(point)).free.any():
            spec = replace(fit.spec.held(point, priors[1:]), priors=(Prior(priors[0].parameter, values[:1] * 2),))
        prepared = replace(without_groupings(fit.prepared), spec=spec)
        with collected_warnings():
            return Fit.by_likelihood(prepared, posed(prepared))

    return fit.problem.once(("end of the priors", values), build) if values else fit


def end_name(fits: Sequence[Fit]) -> str:
    return "corner" if sum(len(fit.spec.priors) for fit in fits) > 1 else "end"


def _bound_at(end: End, bound: Bound) -> float | None:
    try:
        with collected_warnings():  # about limits that the user did not ask for
            return bound(end.fitted())
    except LifecensorError:
        return None


def ends_of(fits: Sequence[Fit], bound: Bound) -> list[End]:
    """Every corner or, of many, those to which the bound falls and rises as one prior at a time changes its end."""
    priors = [(place, prior) for place, fit in enumerate(fits) for prior in fit.spec.priors]

    def corner(sides: tuple[int, ...]) -> End:
        return End(fits, tuple((*each, each[1].ends[side]) for each, side in zip(priors, sides, strict=True)))

    if len(priors) <= _MOST_CROSSED:
        return [corner(sides) for sides in product((0, 1), repeat=len(priors)) if sides]
    at = cache(lambda sides: _bound_at(corner(sides), bound))

    def farthest(way: int) -> tuple[int, ...]:
        sides, before = (0,) * len(priors), None
        while sides != before:
            before = sides
            for place in range(len(sides)):
                other = (*sides[:place], 1 - sides[place], *sides[place + 1 :])
                old, new = at(sides), at(other)
                sides = other if new is not None and (old is None or way * new > way * old) else sides
        return sides

    return list(map(corner, dict.fromkeys(map(farthest, (-1, 1)))))


def bounds_at_ends(fits: Sequence[Fit], bound: Bound) -> list[tuple[End, float | None]]:
    """A bound is None where there is none."""
    return [(end, _bound_at(end, bound)) for end in ends_of(fits, bound)]


def ends_sentence(
    subject: str, bounds: Sequence[tuple[End, float | None]], outwards: int, words: Callable[[float], str]
) -> str:
    """`outwards` is 1 if a higher bound is worse, and otherwise -1."""
    where = "the ends of the prior"
    if end_name(bounds[0][0].fits) == "corner":
        known = sorted((each for each in bounds if each[1] is not None), key=lambda each: -outwards * (each[1] or 0))
        bounds = [*known[:1], *known[1:][-1:], *(each for each in bounds if each[1] is None)]
        where = "the worst and the best corner of the priors"
    said = (f"{'unknown' if bound is None else words(bound)} with {end.words}" for end, bound in bounds)
    return f"At {where}, {subject} is {'; '.join(said)}."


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
    covariates = met_conditions(first.prepared, with_ramps=False)
    names = [
        name for name in ([] if covariates is None else covariates.columns) if name != getattr(first.spec, "lot", None)
    ]
    if covariates is not None and names:
        newdata = frames.select(covariates, names).slice(mildest(first.prepared, first.point, covariates), 1)
        where = f" at {in_words(newdata.row(0, named=True))}"

    def b10(own: Sequence[Fit]) -> float | None:
        bound: float | None = quantile_table(Request.of(own[0], alpha), 0.1, newdata, None, own)["lower"][0]
        return bound

    subject = f"the lower {level_words(alpha)} limit of B10{where}"
    ends = ends_sentence(subject, bounds_at_ends(fits, b10), -1, lambda bound: first.timebase.words(rounded(bound, -1)))
    return [resting_note(fits), ends]
