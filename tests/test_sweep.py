"""Consecutive seeds of the random sweep, and the cases of earlier sweeps that found a fault."""

from itertools import combinations, product

import numpy as np
import pytest

from tests.helpers import earlier_draws as earlier
from tests.helpers.cases import ENDINGS, FAMILIES, Features, draw_features
from tests.helpers.sweep import drawn, examine, examine_case, refusal

QUICK, SLOW, BRIEF, DECLARED, DRAWN = 21, 40, 300, 150, 20_000  # the seeds up to which each test goes
LONG = {13}  # among the quick seeds


def assert_holds_together(found):
    assert found.violations == []
    assert found.refusals == []
    assert found.calls > 10 or not found.has_estimate


def marked(seed):
    return pytest.param(seed, marks=[pytest.mark.slow] * (seed >= QUICK or seed in LONG))


@pytest.mark.parametrize("seed", [marked(seed) for seed in range(SLOW)])
def test_random_case_has_limits_that_hold_together(seed):
    assert_holds_together(examine(seed))


@pytest.mark.parametrize("seed", [marked(seed) for seed in range(SLOW, BRIEF)])
def test_random_case_has_limits_on_life(seed):
    found = examine(seed, briefly=True)
    assert (found.violations, found.refusals) == ([], [])


def test_a_model_is_refused_just_where_the_manual_says():
    cases = [drawn(seed)[:2] for seed in range(DECLARED)]
    assert [features for features, case in cases if (refusal(case) is not None) != case.is_refused] == []
    assert 0.3 < np.mean([features.is_refused for features, _ in cases]) < 0.6


WITH_LOTS = {seed: draw_features(np.random.default_rng(seed), lots=True) for seed in range(40)}
ONE_POINT_APART = {
    26: pytest.mark.xfail(strict=True, reason="one limit inverts to 0.55% of p: it falls on the cloud's next point")
}


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(seed, marks=ONE_POINT_APART.get(seed, ()))
        for seed, each in WITH_LOTS.items()
        if each.family.endswith("normal") and not (each.modes and each.entry)
    ],
)
def test_random_case_with_lots_has_limits_that_hold_together(seed):
    """The others cost ten times as much, so the benchmark has those."""
    found = examine(seed, briefly=bool(WITH_LOTS[seed].modes), lots=True)
    assert (found.violations, found.refusals) == ([], [])


@pytest.mark.slow
def test_lots_are_crossed_with_every_feature_and_refused_just_where_the_manual_says():
    cases = [drawn(seed, lots=True)[:2] for seed in range(DECLARED)]
    assert [features for features, case in cases if (refusal(case) is not None) != case.is_refused] == []
    taken = [features for features, case in cases if not case.is_refused]
    assert {each.ending for each in taken} == set(ENDINGS)
    assert all(any(getattr(each, name) for each in taken) for name in Features._fields[:-1])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_random_case_with_a_profile_has_limits_on_life(seed):
    found = examine(seed, briefly=True, profile=True)
    assert (found.violations, found.refusals) == ([], [])


@pytest.mark.slow
def test_profiles_are_crossed_with_every_feature_and_refused_just_where_the_manual_says():
    cases = [drawn(seed, profile=True)[:2] for seed in range(DECLARED)]
    assert [features for features, case in cases[:60] if (refusal(case) is not None) != case.is_refused] == []
    taken = [features for features, case in cases if not case.is_refused]
    assert {each.ending for each in taken} == set(ENDINGS)
    assert all(any(getattr(each, name) for each in taken) for name in Features._fields if name != "lots")


def pairs(cases):
    return {pair for features in cases if not features.is_refused for pair in combinations(enumerate(features), 2)}


def test_the_seeds_cross_every_feature_with_every_other():
    """A pair is allowed if some model has it, which takes at most one more feature: a fixed value or a covariate."""
    plain = Features("weibull", "staggered", *[False] * 11)
    values = {"family": FAMILIES, "ending": ENDINGS, "modes": [False, True, "_lfp"]}
    choices = [[{name: value} for value in values.get(name, [False, True])] for name in Features._fields[:-2]]
    allowed = pairs(
        plain._replace(**(more | one | other))
        for both in combinations(choices, 2)
        for one, other in product(*both)
        for more in ({}, {"fixed": True}, {"covariates": True}, {"modes": True})
    )
    assert len(allowed) > 1_000
    assert pairs(draw_features(np.random.default_rng(seed)) for seed in range(DRAWN)) == allowed


def test_the_seeds_that_are_fitted_have_every_family_and_ending_and_every_two_other_features():
    cases = [each for seed in range(BRIEF) if not (each := draw_features(np.random.default_rng(seed))).is_refused]
    assert ({each.family for each in cases}, {each.ending for each in cases}) == (set(FAMILIES), set(ENDINGS))
    for one, other in combinations(Features._fields[2:-2], 2):
        assert any(getattr(each, one) and getattr(each, other) for each in cases), (one, other)


FOUND_A_FAULT = {
    **{f"plain {seed}": (earlier.draw_case, seed) for seed in (598, 374, 267, 857, 860, 146, 39)},
    "a Burr notch at the edge of the scan": (earlier.draw_case, 1738),
    "a gamma profile so flat that the search stopped early": (earlier.draw_case, 1768),
    "a Burr root that passes its mark twice": (earlier.draw_case, 2767),
    "ruled 93": (earlier.draw_ruled_case, 93),
    "a three-parameter limit 24": (earlier.draw_extended_case, 24),
    "a three-parameter limit 69": (earlier.draw_extended_case, 69),
    "a Burr notch with five failures": (earlier.draw_counted_case, 15),
    "a Burr limit on the lower of two peaks": (earlier.draw_truncated_case, 20),
    "a correction that jumps at a second peak": (earlier.draw_truncated_case, 44),
    "one cell that runs off alone": (earlier.draw_truncated_case, 82),
    "a correction next to a plateau": (earlier.draw_truncated_case, 113),
    "a plateau of some cells, nearer than that of all": (earlier.draw_truncated_case, 130),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FOUND_A_FAULT)
def test_case_that_once_found_a_fault(name):
    """The plain ones found a climb that left its constraint, a huge sigma, a Burr collapse, a gamma without a trend,
    and gamma and Burr limits at the edge of floating point."""
    assert_holds_together(examine_case(*earlier.earlier_case(*FOUND_A_FAULT[name])))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("draw", "seed"),
    [
        *product([earlier.draw_case], range(24)),
        *product([earlier.draw_ruled_case], range(12)),
        *product([earlier.draw_counted_case], range(6)),
        *product([earlier.draw_truncated_case], [1, 5, 8, 9, 14, 21, 23]),
        *product([earlier.draw_stratified_case], [1, 2]),
        *product([earlier.draw_extended_case], range(3)),
    ],
)
def test_other_case_of_an_earlier_sweep(draw, seed):
    assert_holds_together(examine_case(*earlier.earlier_case(draw, seed)))
