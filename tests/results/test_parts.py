"""Forecasts for many parts that borrow strength."""

import numpy as np
import polars as pl
import pytest
from scipy import special

import lifecensor as lc
from lifecensor.likelihood import lots
from tests.helpers.lots import LOG_WEIGHT, V, parts_fleet

FORMULA = "Surv(time, status) ~ random(part)"


@pytest.fixture(scope="module")
def fleet():
    frame = parts_fleet(np.random.default_rng(2), 40, scale=6_000)[0]
    return frame, lc.CensoredFit(frame, FORMULA).fit()


def test_each_part_expects_its_mean_count_over_its_own_effect(fleet):
    frame, res = fleet
    table, (mu, sigma, tau) = res.predict(ahead=1_000, by="part"), np.array(res.params)
    assert table["part"].to_list() == list(range(40))
    for part in range(40):
        age, failed = (frame.filter(part=part)[name].to_numpy()[:, None] for name in ("time", "status"))
        now, then = ((np.log(t) - mu - tau * V) / sigma for t in (age, age + 1_000))
        mass = special.softmax((failed * now - np.exp(now)).sum(axis=0) + LOG_WEIGHT)
        mean = (~failed * -np.expm1(np.exp(now) - np.exp(then))).sum(axis=0) @ mass
        assert table["expected"][part] == pytest.approx(mean, rel=0.01)
    assert table["expected"].sum() == pytest.approx(res.predict(ahead=1_000)["expected"][0])


def test_units_of_a_new_part_share_its_effect(fleet):
    """So the limits of a thousand of them are those of their common chance, and far wider than a binomial's."""
    future = {"start": [0], "count": [1_000], "part": [99]}
    with pytest.warns(lc.LifecensorWarning, match="never saw 99"):
        new = fleet[1].predict(ahead=1_000, future=future, by="part").row(-1, named=True)
    assert new["part"] == 99
    assert new["expected"] == pytest.approx(1_000 * (1 - fleet[1].reliability(1_000)["estimate"][0]), rel=1e-3)
    assert new["lower"] < new["expected"] / 3 and new["upper"] > 3 * new["expected"]


@pytest.mark.slow
def test_spares_and_risks_follow_each_part(fleet):
    _, res = fleet
    first, spares = (
        res.predict(ahead=300, by="part", replace=replace)["expected"].to_numpy() for replace in (False, True)
    )
    assert spares == pytest.approx(first, rel=0.05)
    assert (spares > first).all()
    risk = res.risk(300).group_by("part").agg(pl.col("estimate").sum()).sort("part")["estimate"].to_numpy()
    assert np.corrcoef(risk, first)[0, 1] > 0.98
    with pytest.raises(lc.MethodError, match="With random"):
        res.replacement(5)


@pytest.mark.slow
def test_the_short_cuts_for_large_data_give_the_same_limits(monkeypatch):
    frame = parts_fleet(np.random.default_rng(3), 400, scale=7_000)[0]
    assert frame["status"].sum() > lots._AMPLE

    def answers():
        res = lc.CensoredFit(frame, FORMULA).fit()
        return [table.select("lower", "upper").to_numpy() for table in (res.conf_int(), res.quantile(0.1))]

    in_full = answers()
    monkeypatch.setattr(lots, "_BUDGET", 1)
    for full, short in zip(in_full, answers(), strict=True):
        assert (np.abs(short - full) < 0.05 * np.diff(full)).all()


@pytest.mark.slow
def test_pooled_forecasts_hold_and_beat_separate_fits():
    frame, mean, real = parts_fleet(np.random.default_rng(4), 500)
    table = lc.CensoredFit(frame, FORMULA).fit().predict(ahead=1_000, by="part")
    age, failed, part = (frame[name].to_numpy() for name in ("time", "status", "part"))
    rate = (np.bincount(part, failed) / np.bincount(part, age**1.5))[part]
    apart = np.bincount(part, -np.expm1(-rate * ((age + 1_000) ** 1.5 - age**1.5)) * ~failed)
    assert ((table["expected"].to_numpy() - mean) ** 2).mean() < ((apart - mean) ** 2).mean() / 2
    assert max((real < table["lower"].to_numpy()).mean(), (real > table["upper"].to_numpy()).mean()) < 0.035
