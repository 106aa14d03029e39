import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

import lifecensor as lc

FIRST, SECOND = np.array([14, 19, 27, 40, 66.0]), np.array([12.5, 21, 24, 38, 49, 71])


SCHEMES = lc.TypeII(8), lc.TypeII(10)


def models(first=FIRST, second=SECOND, family="exponential_2p", schemes=SCHEMES, **options):
    return [
        lc.CensoredFit(t, scheme=s, family=family, **options) for t, s in zip((first, second), schemes, strict=True)
    ]


def test_the_worked_values():
    assert lc.ordered_locations(*models())["estimate"][:2].to_list() == approx([5.979532, 9.859339], abs=1e-6)
    known = lc.ordered_locations(*models(fixed={"scale": 50}))
    assert known["estimate"].to_list() == approx([6.494399, 10.226369, 50, 50], abs=1e-6)


@pytest.mark.parametrize("family", ["exponential_2p", "pareto"])
def test_the_posterior_with_gaps_matches_importance_sampling(family):
    ranks = [[2, 3, 5, 6, 7], [1, 2, 3, 4, 5, 8]]
    schemes = [lc.MultiplyTypeII(n, r) for n, r in zip((8, 10), ranks, strict=True)]
    found = lc.ordered_locations(*models(FIRST, SECOND + 4, family, schemes), alpha=0.2)
    rng, size, draws, weight = np.random.default_rng(0), 600_000, [], 1.0
    for t, r, n in zip((FIRST, SECOND + 4), ranks, (8, 10), strict=True):
        y = np.log(t) if family == "pareto" else t
        sigma = np.ptp(y) * np.exp(rng.uniform(-2.5, 2.5, size))
        lead = rng.exponential(sigma / 4)
        z = (y[:, None] - y[0] + lead) / sigma
        log_sf = np.vstack([0 * sigma, -z])
        gaps = (np.diff(r, prepend=0) - 1) @ np.log(-np.diff(np.exp(log_sf), axis=0))
        weight *= np.exp(gaps - z.sum(axis=0) - (n - r[-1]) * z[-1] - len(y) * np.log(sigma)) / stats.expon.pdf(
            lead, scale=sigma / 4
        )
        draws.append((np.exp(y[0] - lead), 1 / sigma) if family == "pareto" else (y[0] - lead, sigma))
    weight *= (draws[0][0] > 0) & (draws[0][0] <= draws[1][0])
    weight /= weight.sum()
    for row, values in zip(found.rows(), [draws[0][0], draws[1][0], draws[0][1], draws[1][1]], strict=True):
        assert row[1] == approx(weight @ values, rel=0.02)
        assert [weight @ (values < end) for end in row[2:4]] == approx([0.1, 0.9], abs=0.012)


def test_the_mle_pools_only_when_out_of_order():
    assert_allclose(
        lc.ordered_locations(*models(), "mle")["estimate"],
        [12.5, 12.5, (364 - 8 * 12.5) / 5, (499.5 - 125) / 6],
        rtol=1e-6,
    )
    assert lc.ordered_locations(*models(second=SECOND + 10), "mle")["estimate"][:2].to_list() == [14, 22.5]


def test_pseudo_complete_is_the_blue_when_in_order_and_pools_when_not():
    apart = models(second=SECOND + 10)
    blue = np.array([np.asarray(model.fit("blue").params) for model in apart]).T.ravel()
    assert_allclose(lc.ordered_locations(*apart, "pseudo_complete")["estimate"], blue, rtol=1e-8)
    loc_1, loc_2, *scales = lc.ordered_locations(*models(), "pseudo_complete")["estimate"]
    lever = np.array(scales) / [8, 10]
    assert loc_1 == loc_2 == approx(np.average([14, 12.5] - lever, weights=lever**-2))


def test_refusals():
    with pytest.raises(lc.MethodError, match="two exponential_2p"):
        lc.ordered_locations(*models(family="weibull"))
    with pytest.raises(lc.MethodError, match="failure-censored"):
        lc.ordered_locations(*models(schemes=[lc.TypeI(80, 10)] * 2))
