"""What rows without a plan were taken for, and the schemes that would settle it."""

from typing import Any

import numpy as np

from ..advice import call, worded
from ..data.prepare import Prepared
from .fit import Fit

_TAKEN_FOR = {
    "plan": "So the test is analysed as one that was stopped at a failure.",
    "shared stop": "So the units are analysed as one test that was stopped at a failure.",
    "chance": "Among so many ties that may be chance, so the clock is taken to have stopped them.",
}


def confirming_scheme(prepared: Prepared) -> str:
    """The declaration that would confirm the plan recognised in undeclared rows, as a user would type it."""
    plan = prepared.sample.ordered.plan
    names = [] if prepared.covariates is None else prepared.covariates.columns
    by: dict[str, Any] = {"by": names[0] if len(names) == 1 else names} if names else {}
    if plan.is_type_ii:
        return call(scheme=call("lc.TypeII", **(by or {"n": int(plan.units)})))
    if by or len(plan) > 20:
        return f"{call(scheme=call('lc.Progressive', 'removed', **by))}, on a row for each failure with its removals"
    return worded(
        f"{call(scheme=call('lc.Progressive', plan.removals.tolist()))}, on the failure times alone, in order",
        "--removals COLUMN, on a row for each failure with its removals",
    )


def _confirming_schedule(prepared: Prepared) -> str:
    """Likewise, for the inspections that undeclared rows show."""
    lower, _, upper = prepared.table.response
    assert upper is not None
    ends = np.unique(np.append(lower, upper))
    times = ends[np.isfinite(prepared.spec.family.to_axis(ends))].tolist()
    return call(
        scheme=call("lc.Inspections", [int(t) if t % 1 == 0 else t for t in times] if len(times) <= 20 else ...)
    )


def _scheme_by_clock(fit: Fit) -> str | None:
    """The Type-I plan that the rows would follow, if there is one."""
    response, covariates = fit.prepared.table.response, fit.prepared.covariates
    ends = np.unique(response.time[response.survived])
    if len(ends) == 1 and ends[0] == response.time.max():
        return call(scheme=call("lc.TypeI", int(ends[0]) if ends[0] % 1 == 0 else float(ends[0])))
    if covariates is not None and fit.sample.ending.guess == "plan" and fit.sample.ordered.plan.is_type_ii:
        return call(scheme=call("lc.TypeI", by=covariates.columns[0] if covariates.width == 1 else covariates.columns))
    return None


def guessed_ending_notes(fit: Fit) -> list[str]:
    """What undeclared rows were taken for, and what to declare."""
    sample = fit.sample
    if sample.schedule is not None:
        note = "The rows show one schedule of inspections, and the test is analysed as if all units followed it."
        # Lots of a warranty table differ in age because they were shipped later.
        if sample.is_truncated or fit.timebase.as_of or fit.prepared.table.age_now is not None:
            return [note]
        is_staggered = len(np.unique(sample.right.y)) > 1
        condition = "the younger survivors were withdrawn, and are not in service" if is_staggered else "they did"
        return [f"{note} If {condition}, confirm that with {_confirming_schedule(fit.prepared)}."]
    if (guess := sample.ending.guess) is None:
        return []
    said = ["Every survivor left at a failure time.", _TAKEN_FOR[guess]]
    if sample.other_reading is not None:
        said.append("A lower limit of life is the safer of those for a stop by a failure and by the clock.")
    if guess == "plan":
        said.append(f"If a failure stopped it, declare {confirming_scheme(fit.prepared)}.")
    elif guess == "chance":
        said.append("If a failure did, declare lc.TypeII or lc.Progressive.")
    if by_clock := _scheme_by_clock(fit):
        said.append(f"If the clock stopped it, declare {by_clock}.")
    return [" ".join(said)]
