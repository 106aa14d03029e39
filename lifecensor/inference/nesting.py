"""The likelihood-ratio test of one model within another."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from ..errors import MethodError
from ..families import Family, Spec
from ..families.exposed import ExposedSpec
from ..families.spec import Predictor
from ..likelihood.problem import Problem
from ..likelihood.rows import log_likelihood
from ..numerics import Array
from ..pivots.options import Draws
from ..pivots.simulated import PValue, simulated_pvalue

# Families that are another with some parameters known: the values of those, and the new names of the rest.
_SPECIAL_CASES: dict[tuple[str, str], tuple[dict[str, float], dict[str, str]]] = {
    ("exponential", "exponential_2p"): ({"loc": 0.0}, {}),
    ("exponential", "gamma"): ({"shape": 1.0}, {}),
    ("exponential", "weibull_3p"): ({"shape": 1.0, "loc": 0.0}, {}),
    ("exponential", "weibull_lfp"): ({"shape": 1.0, "fraction": 1.0}, {}),
    ("weibull", "weibull_3p"): ({"loc": 0.0}, {}),
    ("weibull", "weibull_lfp"): ({"fraction": 1.0}, {}),
    ("lognormal", "lognormal_3p"): ({"loc": 0.0}, {}),
    ("lognormal", "lognormal_lfp"): ({"fraction": 1.0}, {}),
    ("loglogistic", "burr12_3p"): ({"k": 1.0}, {"shape": "c"}),
    ("lomax", "burr12_3p"): ({"c": 1.0}, {"shape": "k"}),
    ("burr12", "burr12_3p"): ({"scale": 1.0}, {}),
}
MANY_FAILURES = 100  # for each free parameter, from which chi-square holds its size to about 0.2 points
_SAME = 1e-7  # relative to a column's size: what rounding can leave between two codings of it


class Nesting(NamedTuple):
    """The restricted model, on the full one's axis.

    Its covariates are x @ `coding`, and `origin` + `lift` @ its point is the same model as a point of the full one.
    """

    spec: Spec
    coding: Array | None
    lift: Array
    origin: Array

    def problem(self, full: Problem) -> Problem:
        return Problem(self.spec, full.sample.recoded(lambda x: None if self.coding is None else x @ self.coding))


def not_nested(why: str) -> MethodError:
    return MethodError(
        f"The restricted model is not a special case of this one: {why}. Call it on the fuller model, as "
        "full.compare_lr_test(restricted). Models that are not nested are compared by their aic."
    )


def _standard_law(spec: Spec) -> object:
    return getattr(spec.family, "law", spec.family.name), spec.family.log_axis


def _within(wide: Array, narrow: Array, why: str, scale: Array | None = None) -> Array:
    """The matrix A for which wide @ A = narrow, to within rounding at this scale, or else at that of `narrow`."""
    size = np.abs(wide).max(axis=0).clip(min=1e-300)
    rounding = _SAME * (np.abs(narrow).max(axis=0) if scale is None else scale)
    coding = np.linalg.lstsq(wide / size, narrow, rcond=None)[0] / size[:, None]
    if (np.abs(wide @ coding - narrow) > rounding).any():
        raise not_nested(why)
    return np.where(np.abs(coding * size[:, None]) > rounding, coding, 0.0)


def _columns(predictor: Predictor, x: Array | None, rows: int) -> Array:
    return np.ones((rows, 1)) if x is None or predictor.columns is None else x[:, predictor.columns]


def _in_family(restricted: Spec, family: Family) -> Spec:
    """The same model as one of this family, if it is a special case of that."""
    if not (case := _SPECIAL_CASES.get((restricted.family.name, family.name))):
        return restricted
    if restricted.columns and family.why_no_covariates:
        raise not_nested("it has covariates that this one lacks")
    if restricted.spread_words and family.spread_component is None:
        raise not_nested(f"it has {restricted.spread_words}, which this one lacks")
    wider, fixed = replace(restricted, family=family, fixed=()), dict(restricted.fixed)
    if "sigma" in fixed and "sigma" not in wider.names:
        fixed["shape"] = 1 / fixed.pop("sigma")
    own = {case[1].get(name, name): value for name, value in fixed.items()}
    return replace(wider, fixed=tuple(wider.read_values(case[0] | own, "fixed").items()))


def nesting(full: Spec, full_x: Array | None, restricted: Spec, restricted_x: Array | None) -> Nesting:
    """How one model lies within the other. The rows of their covariates must be for the same units."""
    restricted = _in_family(restricted, full.family)
    if _standard_law(full) != _standard_law(restricted):
        raise not_nested(f"{restricted.family.name} is not a {full.family.name} with some parameters known")
    rows = max(1 if x is None else len(x) for x in (full_x, restricted_x))
    lift, origin = np.zeros((len(full.known), len(restricted.known))), np.nan_to_num(full.known)
    coding, unlike = np.zeros((full.width, restricted.width)), "this one fixes a parameter that it does not fix alike"
    for component, (ours, theirs) in enumerate(zip(full.predictors, restricted.predictors, strict=True)):
        wide, narrow = _columns(ours, full_x, rows), _columns(theirs, restricted_x, rows)
        lacking = "strata or a term of spread()" if component == full.family.spread_component else "a term"
        lacks = f"it has {lacking} that this one lacks" if theirs.columns else "it has a constant that this one lacks"
        own = _within(wide, narrow, lacks)
        if theirs.columns and ours.columns:
            coding[ours.columns, theirs.columns] = own
        elif theirs.columns:
            raise not_nested(lacks)
        free, moving = (np.flatnonzero(s.free[p.places]) for s, p in ((full, ours), (restricted, theirs)))
        at = ours.places.start + free
        lift[np.ix_(at, theirs.places.start + moving)] = _within(wide[:, free], narrow[:, moving], unlike)
        # What is known of the two, offsets included, may differ only by what this one is free to make up.
        known = np.column_stack([narrow @ np.nan_to_num(restricted.known[theirs.places]), wide @ origin[ours.places]])
        origin[at] = _within(wide[:, free], known[:, :1] - known[:, 1:], unlike, np.abs(known).max())[:, 0]
    if restricted.free.sum() >= full.free.sum():
        raise not_nested("it has no fewer free parameters")
    return Nesting(restricted, coding if coding.size else None, lift, origin)


def along_paths(nested: Nesting, full: ExposedSpec) -> Nesting:
    """From the nesting of two models at steady stresses, to that on the full one's paths."""
    if nested.coding is None:
        return nested
    paths, moved = full.paths, nested.coding[list(full.paths.places)]
    coding, places = np.pad(nested.coding, ((0, 1), (0, 1))), np.flatnonzero(moved.any(axis=0))
    if not places.size:
        return nested._replace(coding=coding[:, :-1])
    coding[-1, -1], moved = 1.0, moved[:, places]
    own = replace(paths, places=tuple(places.tolist()), level=paths.level @ moved, slope=paths.slope @ moved)
    return nested._replace(spec=ExposedSpec.of(nested.spec, own), coding=coding)


def statistic(full: Problem, nested: Nesting) -> Array:
    """Twice the gain in the log-likelihood (B,). It is NaN for a run in which either model has no estimate."""
    wide, narrow = (log_likelihood(p.spec, p.sample, p.mle.point[:, None])[:, 0] for p in (full, nested.problem(full)))
    return np.where(np.isnan(full.mle.point[:, 0]), np.nan, 2 * np.maximum(wide - narrow, 0.0))


def restricted_point(full: Problem, nested: Nesting) -> Array:
    """The restricted model's MLE, as a point of the full one."""
    return nested.origin + nested.lift @ nested.problem(full).mle.checked().point[0]


def pvalue_by_simulation(
    full: Problem, nested: Nesting, observed: float, draws: Draws, like: Problem | None = None
) -> PValue:
    """The tests are drawn at the restricted fit. They are `like` the full problem, or a smaller one."""
    point = restricted_point(full, nested)
    rows = max(full.sample.rows, full.sample.observed)  # each timed failure is drawn, however the rows count them
    most = draws.count(full.likelihood.effort.rows_for_model_test, rows, 499, 4_999)
    return simulated_pvalue(
        full if like is None else like, point, partial(statistic, nested=nested), observed, draws, most, most // 10
    )


def chi_square_pvalue(observed: float, df: int) -> float:
    return float(special.chdtrc(df, observed))
