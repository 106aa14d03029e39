"""The likelihood-ratio test of one model within another."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from ..errors import MethodError
from ..families import Spec
from ..likelihood.problem import Problem
from ..likelihood.rows import log_likelihood
from ..numerics import Array
from ..pivots.options import Draws
from ..pivots.simulated import PValue, simulated_pvalue
from ..samples import Sample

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
_SAME = 1e-7  # relative to a column's size: what rounding can leave between two codings of it


class Nesting(NamedTuple):
    """The restricted model, on the full one's axis.

    Its covariates are x @ `coding`, and `lift` @ its point is the same model as a point of the full one.
    """

    spec: Spec
    coding: Array | None
    lift: Array

    def problem(self, full: Problem) -> Problem:
        return Problem(self.spec, full.sample.recoded(lambda x: None if self.coding is None else x @ self.coding))


def not_nested(why: str) -> MethodError:
    return MethodError(
        f"The restricted model is not a special case of this one: {why}. Call it on the fuller model, as "
        "full.compare_lr_test(restricted). Models that are not nested are compared by their aic."
    )


def _standard_law(spec: Spec) -> object:
    return getattr(spec.family, "law", spec.family.name), spec.family.log_axis


def _within(wide: Array, narrow: Array, why: str) -> Array:
    """The matrix A for which wide @ A = narrow."""
    size = np.abs(wide).max(axis=0).clip(min=1e-300)
    coding = np.linalg.lstsq(wide / size, narrow, rcond=None)[0] / size[:, None]
    if (np.abs(wide @ coding - narrow) > _SAME * np.abs(narrow).max(axis=0)).any():
        raise not_nested(why)
    return np.where(np.abs(coding * size[:, None]) > _SAME * np.abs(narrow).max(axis=0), coding, 0.0)


def _columns(spec: Spec, x: Array | None, rows: int) -> tuple[Array, Array]:
    """Those that move each row's location, and those that pick its sigma."""
    ones, size = np.ones((rows, 1)), len(spec.columns)
    return ones if x is None else x[:, :size], ones if x is None or x.shape[1] == size else x[:, size:]


def nesting(full: Spec, full_x: Array | None, restricted: Spec, restricted_x: Array | None) -> Nesting:
    """How one model lies within the other. The rows of their covariates must be for the same units."""
    if case := _SPECIAL_CASES.get((restricted.family.name, full.family.name)):
        if restricted.columns:
            raise not_nested("it has covariates that this one lacks")
        own = {case[1].get(name, name): value for name, value in restricted.fixed}
        restricted = Spec(full.family, fixed=tuple((case[0] | own).items()))
    if _standard_law(full) != _standard_law(restricted):
        raise not_nested(f"{restricted.family.name} is not a {full.family.name} with some parameters known")
    coding, lift = None, np.eye(len(full.known))
    if full.columns or restricted.columns:
        rows = len(full_x if full_x is not None else restricted_x)  # type: ignore[arg-type]
        wide, narrow = _columns(full, full_x, rows), _columns(restricted, restricted_x, rows)
        locations = _within(wide[0], narrow[0], "it has a term that this one lacks")
        spreads = _within(wide[1], narrow[1], "it has strata that this one lacks")
        lift = np.block(
            [
                [locations, np.zeros((len(locations), spreads.shape[1]))],
                [np.zeros((len(spreads), locations.shape[1])), spreads],
            ]
        )
        if restricted.columns and full.columns:
            coding = lift[: full.width, : restricted.width]
    moves = (lift[~full.free][:, restricted.free] != 0).any()
    if moves or not np.allclose((lift @ np.nan_to_num(restricted.known))[~full.free], full.known[~full.free]):
        raise not_nested("this one fixes a parameter that it does not fix alike")
    if restricted.free.sum() >= full.free.sum():
        raise not_nested("it has no fewer free parameters")
    return Nesting(restricted, coding, lift)


def statistic(full: Problem, nested: Nesting) -> Array:
    """Twice the gain in the log-likelihood (B,). It is NaN for a run in which either model has no estimate."""
    wide, narrow = (log_likelihood(p.spec, p.sample, p.mle.point[:, None])[:, 0] for p in (full, nested.problem(full)))
    return np.where(np.isnan(full.mle.point[:, 0]), np.nan, 2 * np.maximum(wide - narrow, 0.0))


def restricted_point(full: Problem, nested: Nesting) -> Array:
    """The restricted model's MLE, as a point of the full one."""
    return nested.lift @ nested.problem(full).mle.checked().point[0]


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


def by_cells(spec: Spec, sample: Sample, cells: Array) -> tuple[Problem, Nesting]:
    """These distinct rows of covariates, each with its own location and sigma; and within that, with one sigma."""
    names = tuple(map(str, range(len(cells))))

    def indicators(x: Array) -> Array:
        return (x[:, None] == cells).all(axis=-1) * 1.0

    chosen = sample.where(lambda x: indicators(x).sum(axis=1) > 0).recoded(lambda x: np.tile(indicators(x), 2))
    full, each = Spec(spec.family, names, strata=names), np.eye(len(cells))
    return Problem(full, chosen), nesting(full, np.tile(each, 2), Spec(spec.family, names), each)
