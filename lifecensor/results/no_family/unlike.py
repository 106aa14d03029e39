"""Whether the units of one curve differ by an unused column, such as their lot."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...data import frames
from ...data.assemble import assemble
from ...data.expressions import quoted
from ...data.groupings import groupings
from ...data.prepare import Prepared
from ...errors import LifecensorError, collected_warnings
from ...families.spec import plain_model
from ..fit import Fit
from ..posed import posed
from ..unlike_groups import Alike

_MOST_CURVES = 20  # each takes a fit


class _OneCurve(Alike):
    @property
    def words(self) -> str:
        return f"one curve for every {self.name}"

    def advice(self) -> str:
        name = quoted(self.name)
        return (
            f"To give each its own curve, add {name} to the formula. For a new one, fit a family with random({name})."
        )


def unlike_doubts(prepared: Prepared, names: list[str]) -> list[str]:
    """The test of a fit, within each curve. It needs only a rough hazard, which it corrects piece by piece."""
    if not (prepared.records and prepared.records.unused) or len(names) > _MOST_CURVES:
        return []
    table, found = prepared.table, []
    spec = plain_model("weibull" if (table.response.time > 0).all() else "extreme_value")
    scheme = None if table.count.sum() == prepared.sample.units else prepared.scheme
    for place, name in enumerate(names):
        rows = np.arange(len(table.row)) if table.x is None else np.flatnonzero(table.x[:, 0] == place)
        arguments = {key: each[rows] for key, each in table.arguments.items()} if scheme else {}
        own = replace(
            table.only(rows),
            x=None,
            arguments=arguments,
            by=frames.take(table.by, rows) if scheme and table.by is not None else None,
        )
        with suppress(LifecensorError), collected_warnings():  # as with no failure, when nothing can be compared
            sample = assemble(own, spec.family, scheme)[0]
            part = replace(prepared, spec=spec, table=own, sample=sample, scheme=scheme, covariates=None)
            if columns := groupings(part):
                fit = Fit.by_likelihood(part, posed(part))
                found += [(name, fit, each) for each in columns]
    doubts = ((name, _OneCurve(fit, each, len(found)).doubt()) for name, fit, each in found)
    return [f"For {name}: " * bool(name) + doubt for name, doubt in doubts if doubt]
