"""The migration from format 1, which lifecensor 0.1 wrote by pickling its private objects as they were.

Such a pickle names the classes below, and `tests/promises/` holds some to prove that they still open. If one moves,
leave it findable here. If one gains a field, give that a default.

    data.prepare.Prepared, data.assemble.Table, data.response.Response, data.design.Design, the rows of `_MOVED`,
    families.*, schemes.*, results.results.Results, results.values.Values
"""

import sys
from typing import Any

from ..likelihood import problem
from ..samples import plan, sample
from . import plain

_MOVED = {"lifecensor.likelihood.maximum": problem, "lifecensor.data.sample": sample, "lifecensor.schemes.plan": plan}
sys.modules.update(_MOVED)


def migrated(state: dict[str, Any]) -> plain.Plain:
    """The state of a stored model or result, in today's format. Format 1 had no version in it."""
    if "version" in state:
        return plain.current(state)
    parts = {"model": plain.model(state["_prepared"])}
    if "_estimate" in state:
        parts["answer"] = plain.answer(state["method"], state["reason"], state["_estimate"])
    return plain.current({**parts, "version": 2})  # it knew no more than format 2
