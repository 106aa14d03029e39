"""The problem that a user's data pose."""

from dataclasses import replace

import numpy as np

from ..data.assemble import assemble
from ..data.competitors import Competitors
from ..data.prepare import Prepared
from ..errors import quiet
from ..likelihood.competition import Found
from ..likelihood.problem import Problem, System


def posed(prepared: Prepared) -> Problem:
    own = Problem(prepared.spec, prepared.sample)
    if prepared.competitors is None:
        return own
    return _among_competitors(prepared, prepared.competitors, own)


@quiet
def _among_competitors(prepared: Prepared, competitors: Competitors, own: Problem) -> System:
    (modes, place), table = competitors, prepared.table
    problems = [
        own if i == place else Problem(spec, assemble(replace(table, response=response), spec.family, None)[0])
        for i, (spec, response) in enumerate(modes)
    ]
    responses = [response for _, response in modes]
    is_cause = np.column_stack([~each.survived & ~each.failed for each in responses])
    rows = np.flatnonzero(is_cause.any(axis=1) & (table.count > 0))
    by = np.min([each.upper[rows] for each in responses if each.upper is not None], axis=0)
    columns = [*(each.time[rows] for each in responses), by, is_cause[rows].argmax(axis=1)]
    keys = np.column_stack(columns if table.x is None else [*columns, table.x[rows]])
    keys, group = np.unique(keys, axis=0, return_inverse=True)
    since, by, cause, x = np.split(keys, len(modes) + np.arange(3), axis=1)
    count = np.bincount(group.ravel(), table.count[rows])
    found = Found(since, by[:, 0], cause[:, 0].astype(int), count, None if table.x is None else x)
    return System(prepared.spec, prepared.sample, modes=tuple(problems), shown=(place,), found=found)
