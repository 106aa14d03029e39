"""The law of a unit of a new lot."""

import numpy as np
import pytest
from scipy import special

from lifecensor.families.lots import LotSpec
from lifecensor.families.spec import plain_model
from tests.helpers.lots import LAWS, LOG_WEIGHT, V


@pytest.mark.parametrize("family", ["weibull", "loglogistic"])
def test_a_large_batch_has_the_chances_of_plain_sums(family):
    """Most come from a spline, and the rest lie beyond it."""
    rng = np.random.default_rng(0)
    rho, z = rng.uniform(0, 5, 5_000), rng.uniform(-12, 4, 5_000)
    with np.errstate(all="ignore"):
        found = LotSpec.of(plain_model(family), "lot", 2).family.log_cdf(z, (np.zeros(()), np.ones(()), rho))
        wanted = special.logsumexp(LAWS[family].logcdf(z[:200, None] - rho[:200, None] * V) + LOG_WEIGHT, axis=1)
    assert found[:200] == pytest.approx(wanted, abs=1e-3)
