from itertools import product

import pytest

from tests.helpers.sweep import (
    draw_case,
    draw_counted_case,
    draw_extended_case,
    draw_ruled_case,
    draw_stratified_case,
    draw_truncated_case,
    examine,
)

# Beyond the first seeds come those that once found a fault: a climb that left its constraint, a huge sigma, a
# Burr collapse, a gamma without a trend, and gamma and Burr limits at the edge of floating point.
SEEDS = [*range(24), 598, 374, 267, 857, 860, 146, 39]


@pytest.mark.parametrize(
    ("draw", "seed"),
    [
        *product([draw_case], SEEDS),
        *product([draw_ruled_case], [*range(12), 93]),
        *product([draw_counted_case], range(6)),
        *product([draw_truncated_case], [1, 5, 8, 9, 14, 21, 23]),
        *product([draw_stratified_case], [1, 2]),
        *product([draw_extended_case], [0, 1, 2, 24, 69]),
    ],
)
def test_random_case_has_limits_that_hold_together(draw, seed):
    found = examine(seed, draw=draw)
    assert found.violations == []
    assert found.refusals == []
    assert found.calls > 20 or not found.has_estimate
