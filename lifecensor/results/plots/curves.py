"""The conditions that a plot of the distribution draws, each with its own data and limits."""

from collections.abc import Callable
from dataclasses import replace
from textwrap import fill
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ...advice import call
from ...data.frames import distinct_rows, select, take
from ...data.profiles import Profile
from ...errors import MethodError, NoEstimateError, warn
from ...families import Family, Spec
from ...families.lots import ANY_NEW_LOT
from ...inference.base import Tails
from ...inference.nonparametric import product_limit
from ...numerics import Array
from ...samples import Sample
from ..conditions import Conditions, each_condition, lots_of, used_columns
from ..fit import Fit
from ..intervals import quantile_table, reliability_table
from ..lot_words import whose
from ..request import Request
from ..rows import NewData, needed_covariates
from ..varying import as_used, met_conditions, mildest, one_by_one
from .canvas import number
from .equivalent import equivalent_sample
from .lettering import literal
from .marks import Marks
from .view import View, has_line

_MOST_GROUPS = 16  # that colours and a legend can tell apart
MOST_LOTS = 6  # that are told apart
_LETTERS = 30  # in a line of a profile's name
_MOST_NAMES = 3  # of conditions that the formula pools

Tabulate = Callable[[Request, Any, Any], pl.DataFrame]


class Curve(NamedTuple):
    """One condition: its name, its covariates for a table and as a row of the matrix, and its data if tested.

    `life` is the model that takes that row.
    """

    name: str
    newdata: Conditions | None
    x: Array | None
    sample: Sample | None
    has_band: bool
    life: Spec

    @property
    def varies(self) -> bool:
        return self.life.reach(self.x) is not None

    def within(self, times: Array) -> Array:
        """These rising times, as far as its profile goes."""
        reach = self.life.reach(self.x)
        return times if reach is None else np.unique(times.clip(max=float(reach[0].min())))


def curves_of(view: View) -> list[Curve]:
    """Conditions that the model cannot tell apart share one, so that no unit is drawn twice.

    With random(), a condition's curve is that of a new lot, over the units of all the lots. Where a few lots are all
    that tells the units apart, each has its own curve and data instead.
    """
    fit, prepared = view.fit, view.fit.prepared
    if prepared.covariates is None:
        return [Curve("", None, None, prepared.sample, True, fit.spec)]
    if prepared.stresses is not None:
        return _with_equivalent_ages(view)
    if isinstance(view.newdata, Profile):
        duties = duty_curves(fit, view.newdata)
        is_few = distinct_rows(prepared.covariates).height <= _MOST_GROUPS
        tested_curves = curves_of(view._replace(newdata=None)) if is_few else []
        return [*(curve._replace(has_band=False) for curve in tested_curves), *duties]
    conditions, lots = needed_covariates(prepared), lots_of(fit)
    tested = None if conditions is None else distinct_rows(conditions)
    frames: list[Any] = [tested] if tested is None or tested.height <= _MOST_GROUPS else []
    if tested is not None and not frames and view.newdata is None:
        raise MethodError(
            f"The data have {tested.height} distinct conditions, too many to draw.",
            advice=f"Pick some with newdata=, or use {call('plot', 'residuals')}.",
        )
    sample = prepared.sample
    if lots and tested is None and len(lots.levels) <= MOST_LOTS and has_line(fit):
        frames.append(distinct_rows(prepared.covariates))
    elif lots:
        sample = sample.recoded(lambda x: np.column_stack([x[:, :-1], np.full(len(x), ANY_NEW_LOT)]))
    curves: dict[tuple[float, ...], Curve] = {}
    names: dict[tuple[float, ...], list[str]] = {}
    for place, frame in enumerate(frames + [view.newdata] * (view.newdata is not None)):
        new, is_asked = NewData(prepared, frame), place == len(frames)
        assert new.x is not None
        has_band = is_asked or (view.newdata is None and (frame is None or not has_line(fit)))
        for row in np.flatnonzero(new.place >= 0).tolist():
            x, condition = new.x[new.place[row]], None if new.frame is None else take(new.frame, np.array([row]))
            if (key := tuple(x.tolist())) not in curves:
                own = sample.at(x)
                curves[key], names[key] = Curve("", condition, x, own if own.units else None, False, fit.spec), []
            if not is_asked or not names[key]:
                names[key].append(name_of(fit, condition))
            curves[key] = curves[key]._replace(name=_joined(names[key]), has_band=has_band)
    return list(curves.values())


def duty_curves(fit: Fit, profile: Profile) -> list[Curve]:
    curves = []
    for own in one_by_one(as_used(fit.prepared, profile)):
        new, name = NewData(fit.prepared, own, may_vary=True), whose(fit, each_condition(fit, own)[0], "=")
        assert new.life_x is not None
        name = "\n".join(map(literal, fill(name.removeprefix("a unit of "), _LETTERS).splitlines()))
        curves.append(Curve(name, own, new.life_x[0], None, True, new.life(fit.spec)))
    return curves


def _with_equivalent_ages(view: View) -> list[Curve]:
    """For a test whose stress varied. All its units go to the first condition, by default the mildest that they met."""
    fit, newdata = view.fit, view.newdata
    if newdata is None:
        met = met_conditions(fit.prepared, with_ramps=False)
        assert met is not None
        newdata = met.slice(mildest(fit.prepared, fit.point, met), 1)
        if fit.prepared.stresses and (pieces := fit.prepared.stresses.pieces).is_ramp.any():  # no setting, so round it
            shown = (s.round_sig_figs(4) if s.dtype.is_float() and s.name in pieces.varying() else s for s in newdata)
            newdata = pl.DataFrame(list(shown))
    if isinstance(newdata, Profile):
        curves = duty_curves(fit, newdata)
    else:
        new, curves = NewData(fit.prepared, newdata), []
        assert new.frame is not None and new.life_x is not None
        for row in np.sort(np.unique(new.place, return_index=True)[1]).tolist():
            if new.place[row] >= 0:
                own, x = new.frame.slice(row, 1), new.life_x[new.place[row]]
                curves.append(Curve(literal(name_of(fit, own)), own, x, None, True, new.life(fit.spec)))
    if not curves:
        raise MethodError("The plot needs a row of newdata with a value for every covariate.")
    first = curves[0]
    assert first.x is not None
    return [first._replace(sample=equivalent_sample(fit, first.life, first.x)), *curves[1:]]


def name_of(fit: Fit, condition: pl.DataFrame | None) -> str:
    """Of its first row."""
    used = [] if condition is None else used_columns(fit, condition)
    values = select(condition, used).row(0, named=True) if condition is not None and used else {}
    return whose(fit, values, "=").removeprefix("a unit of " if lots_of(fit) else "")


def _joined(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return literal(" or ".join(names[:_MOST_NAMES]) + more)


def stated_parameters(fit: Fit, x: Array | None) -> str:
    """Those of the units with these covariates, in the family's own terms. With no failure, only those assumed."""
    family, values = fit.spec.steady.family, dict(fit.params)
    if x is not None:
        point = fit.spec.steady.plain_point(fit.point, x.ravel())
        values = {each.name: float(each.report(point[each.place])) for each in family.parameters}
        if lots_of(fit) and not fit.spec.uses_effects(x):
            values[fit.spec.names[-1]] = fit.params[fit.spec.names[-1]]
    if not has_line(fit):
        values = {name: value for name, value in values.items() if 0 < abs(value) < np.inf}
    return ", ".join(f"{name} {number(v, 3) if 1e-5 < abs(v) < 1e9 else f'{v:.3g}'}" for name, v in values.items())


def label_of(fit: Fit, curve: Curve) -> str:
    if curve.varies:  # its lives have no one scale
        return curve.name
    how = f"fit ({fit.method})" if has_line(fit) else "model, no failure"
    return f"{curve.name or f'{fit.spec.family.name} {how}'}\n{stated_parameters(fit, curve.x)}".rstrip()


def points_of(fit: Fit, curve: Curve, spare: int) -> tuple[Array, Array]:
    """The product-limit estimate. Data say nothing of ages before the earliest entry, so there the fit stands in."""
    assert curve.sample is not None
    y, survival = product_limit(curve.sample, spare)
    if spare and fit.method == "mrr":  # Benard's median ranks, through which its line was drawn
        units = curve.sample.units
        return y, 1 - ((units + 1) * (1 - survival) - 0.3) / (units + 0.4)
    earliest = np.concatenate([rows.entries[0] for rows in curve.sample.blocks]).min(initial=np.inf)
    if not np.isfinite(earliest):
        return y, survival
    return y, survival * np.exp(curve.life.family.log_sf(np.array(earliest), curve.life.at(fit.point, curve.x)))


def units_at_points(sample: Sample, points: int) -> Array:
    """A row with a count is one point of the product-limit estimate. Turnbull's points are not units."""
    if sample.left.size + sample.between.size or sample.exact.size != points:
        return np.ones(points)
    return np.asarray(sample.exact.weight[0][np.argsort(sample.exact.y[0], kind="stable")])


def survivors_of(family: Family, sample: Sample, color: Any) -> Marks:
    """With those that a scheme implies. Their heights are yet to be given."""
    rows = sample.right.only(sample.right.weight[0] > 0)
    return Marks(family.to_time(rows.y[0]), np.zeros(rows.size), rows.weight[0], color)


def ages_at(view: View, curve: Curve, hazards: Array) -> Array:
    """Where the fitted line has these cumulative hazards or, if there is none, where the lower bound has."""
    fit, family = view.fit, curve.life.family
    if has_line(fit):
        return family.to_time(family.from_hazard(hazards, curve.life.at(fit.point, curve.x)))
    if (last := curve.within(np.array([np.inf]))[0]) < np.inf:  # a quantile may lie past the profile's end
        return last * hazards / hazards.max()
    tail = min(view.alpha / (2 if view.side == "two" else 1), 0.5)
    request = replace(view.request, tails=Tails.of(tail, "lower"), method="auto")
    return quantile_table(request, -np.expm1(-hazards), curve.newdata)["lower"].to_numpy()


def fitted(fit: Fit, life: Spec, x: Array | None, times: Array) -> Array:
    return np.exp(life.family.log_sf(life.family.to_axis(times), life.at(fit.point, x)))


def limits_of(view: View, curve: Curve, times: Array, table: Tabulate = reliability_table) -> pl.DataFrame | None:
    """For the one curve of a plain fit, or a condition that was asked for."""
    if not curve.has_band:
        return None
    try:
        return table(view.request, times, curve.newdata)
    except NoEstimateError as error:
        warn(f"The plot has no band. {error}")
        return None
