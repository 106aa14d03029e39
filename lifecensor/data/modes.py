"""The same rows as each mode sees them, and as the whole unit does."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import MethodError
from ..families.priors import declared_priors
from ..numerics import Array
from .assemble import assemble
from .competitors import Competitors
from .prepare import Prepared
from .response import Response


def has_failed(prepared: Prepared) -> Array:
    """At a known time, or within an interval."""
    return ~prepared.table.response.survived


def alone(whole: Prepared, is_own: Array) -> Prepared:
    """One mode's model, in which a unit that failed in another way outlived this one."""
    (time, failed, upper), is_other = whole.table.response, has_failed(whole) & ~is_own
    if upper is not None:
        # One that failed otherwise within an interval is known to have outlived its start.
        time = np.where(is_other & (time == -np.inf) & whole.spec.family.log_axis, 0.0, time)
        upper = np.where(is_other, np.inf, upper) if (has_failed(whole) & is_own & ~failed).any() else None
    retired = is_other if whole.table.retired is None else is_other | whole.table.retired
    return _with(whole, Response(time, failed & is_own, upper), retired)


def pooled(modes: Sequence[Prepared]) -> Prepared:
    """The rows of the whole unit, whatever each failed of."""
    responses = [each.table.response for each in modes]
    time, failed = (
        np.min([each.time for each in responses], axis=0),
        np.any([each.failed for each in responses], axis=0),
    )
    uppers = [each.upper for each in responses if each.upper is not None]
    upper = np.where(failed, time, np.min(uppers, axis=0)) if uppers else None
    return _with(replace(modes[0], competitors=None), Response(time, failed, upper), modes[0].table.retired)


def _with(prepared: Prepared, response: Response, retired: Array | None) -> Prepared:
    table = replace(prepared.table, response=response, has_status=True, retired=retired)
    return replace(prepared, table=table, sample=assemble(table, prepared.spec.family, None)[0])


def competing(modes: list[Prepared]) -> list[Prepared]:
    """Two or more modes of the same rows, which know of one another if some failure lies only within an interval."""
    if len(modes) < 2 or not any(each.sample.is_inspected for each in modes):
        return modes
    if (design := modes[0].design) and design.lots:
        raise MethodError(
            f"Failures within intervals tie the modes together, and such a fit takes no {design.lots.term}.",
            advice="Fit the unit as a whole, without the modes; or give the column as a covariate.",
        )
    if any(each.spec.priors for each in modes):
        raise MethodError(
            "Failures within intervals tie the modes' likelihoods together, so no mode can have a prior.",
            advice="Give its values in fixed= instead, at each end of the range in turn.",
        )
    every = tuple((each.spec, each.table.response) for each in modes)
    return [replace(each, competitors=Competitors(every, place)) for place, each in enumerate(modes)]


def among_all(modes: Mapping[Any, Prepared]) -> dict[Any, Prepared]:
    """Each with its own name and the arguments of `FailureModes`, which a report of it alone must print."""
    families = {mode: each.spec.family.name for mode, each in modes.items()}
    fixed = {mode: dict(each.spec.fixed) for mode, each in modes.items() if each.spec.fixed}
    family = families if len(set(families.values())) > 1 else next(iter(families.values()))
    priors = {mode: declared_priors(each.spec.priors) for mode, each in modes.items() if each.spec.priors}
    arguments = {"family": family} | ({"fixed": fixed} if fixed else {}) | ({"prior": priors} if priors else {})
    return {
        mode: replace(each, declared={**(each.declared or {}), "modes": {"own": mode, "arguments": arguments}})
        for mode, each in zip(modes, competing(list(modes.values())), strict=True)
    }
