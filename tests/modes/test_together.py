"""Modes as one model: failures within intervals, a mode that only some units have, and many modes."""

import pickle

import numpy as np
import polars as pl
import pytest
from scipy import stats

import lifecensor as lc
from lifecensor.cli import main
from tests.helpers.by_scipy import HALF_CHI_SQUARE, distribution, highest
from tests.helpers.field import inspected_modes, many_modes
from tests.helpers.support import limits, triples
from tests.helpers.tiers import slow

pytestmark = pytest.mark.filterwarnings("ignore:With .* limits often miss more")

NODES, WEIGHTS = np.polynomial.legendre.leggauss(60)


def two_weibulls(at):
    return [distribution("weibull", np.exp(at[i + 1]), shape=np.exp(at[i])) for i in (0, 2)]


def in_logs(res):
    return np.log(np.concatenate([np.asarray(each.params) for each in res.values()]))


def test_intervals_match_the_integrated_likelihood():
    data = inspected_modes(np.random.default_rng(1), 120)
    res = lc.FailureModes(data).fit()

    def log_likelihood(at):
        modes, total = dict(zip("ab", two_weibulls(at), strict=True)), 0.0
        for lower, upper, mode, count in zip(*data.values(), strict=True):
            if mode is None:
                total += count * sum(each.logsf(lower) for each in modes.values())
                continue
            root = (NODES + 1) / 2  # the age goes as its square, which smooths the density at 0
            t, other = lower + (upper - lower) * root**2, modes["b" if mode == "a" else "a"]
            total += count * np.log((upper - lower) * (modes[mode].pdf(t) * other.sf(t) * root) @ WEIGHTS)
        return total

    at, top = in_logs(res), sum(each.llf for each in res.values())
    assert log_likelihood(at) == pytest.approx(top, abs=1e-4)
    assert highest(log_likelihood, at + 0.05) == pytest.approx(top, abs=1e-4)
    shape = limits(res["b"].conf_int(method="lr"))[0, 0]
    whole, alone = (each.quantile(0.1, method="lr")["lower"][0] for each in (res, res["a"]))
    for held in (
        lambda at: at[2] - np.log(shape),
        lambda at: np.prod([each.sf(whole) for each in two_weibulls(at)]) - 0.9,
        lambda at: two_weibulls(at)[0].sf(alone) - 0.9,
    ):
        assert top - highest(log_likelihood, at, held) == pytest.approx(HALF_CHI_SQUARE, abs=2e-3)


def test_narrow_intervals_give_the_fit_of_exact_times():
    data = many_modes(np.random.default_rng(2), 2, 40)
    upper = np.where([mode is None for mode in data["mode"]], np.inf, data["time"] * (1 + 1e-6))
    exact, narrow = (
        lc.FailureModes(each).fit() for each in (data, {"lower": data["time"], "upper": upper, "mode": data["mode"]})
    )
    assert triples(narrow.quantile(0.1, method="lr")) == pytest.approx(
        triples(exact.quantile(0.1, method="lr")), rel=1e-4
    )


def test_exponential_modes_split_the_pooled_rate_by_their_counts():
    """However wide the intervals. Fitting each mode to its own rows alone would not."""
    data = inspected_modes(np.random.default_rng(3), 80)
    res = lc.FailureModes(data, fixed={mode: {"shape": 1} for mode in "ab"}).fit()
    pooled = lc.CensoredFit({name: data[name] for name in ("lower", "upper", "count")}, family="exponential").fit()
    assert triples(res.mean(method="lr")) == pytest.approx(triples(pooled.mean(method="lr")), rel=1e-5)
    assert res.causes()["estimate"][0] == pytest.approx(res["a"].n_failures / pooled.n_failures)


def test_one_mode_of_such_a_fit_stands_alone_and_says_what_it_cannot_do():
    res = lc.FailureModes(inspected_modes(np.random.default_rng(1), 120)).fit()
    mode = pickle.loads(pickle.dumps(res["a"]))
    assert triples(mode.quantile(0.1)) == pytest.approx(triples(res.quantile(0.1, without="b")))
    assert dict(mode.model.fit().params) == pytest.approx(dict(res["a"].params))
    with pytest.raises(lc.MethodError, match="tie it to the other modes"):
        mode.goodness_of_fit()


@pytest.mark.slow
def test_intervals_reach_every_output(tmp_path, capsys):
    data = inspected_modes(np.random.default_rng(1), 120)
    res = pickle.loads(pickle.dumps(lc.FailureModes(data).fit()))
    assert "fitted together" in str(res.summary())
    for page in (res, res["a"]):
        assert "<img" in page.report(tmp_path / "page.html").read_text()
    new, life = res["b"].predict(which="new"), res["b"].quantile([0.025, 0.975])["estimate"]
    assert new["lower"][0] < life[0] < life[1] < new["upper"][0] < 1.5 * life[1]
    pl.DataFrame(data).write_csv(tmp_path / "modes.csv")
    assert main(["fit", str(tmp_path / "modes.csv"), "--mode", "mode"]) == 0
    assert "fitted together" in capsys.readouterr().out


def test_a_mode_that_only_some_units_have():
    rng = np.random.default_rng(4)
    early = np.where(rng.random(150) < 0.2, rng.weibull(1.5, 150), np.inf)
    late = 8 * rng.weibull(4, 150)
    time = np.minimum(np.minimum(early, late), 7)
    mode = np.where(time == 7, None, np.where(early < late, "a", "b"))
    res = lc.FailureModes({"time": time, "mode": mode.tolist()}, family={"a": "weibull_lfp", "b": "weibull"}).fit()

    def modes(at):
        shape, scale, fraction, *other = np.exp(at)
        return distribution("weibull_lfp", scale, 1 / shape, fraction=fraction), stats.weibull_min(
            other[0], 0, other[1]
        )

    def log_likelihood(at):
        return sum(
            np.log(np.where(mode == own, d.pdf(time), d.sf(time))).sum() for own, d in zip("ab", modes(at), strict=True)
        )

    def chance_of_a(at):
        t = 10 * (NODES + 1) ** 2 / 4
        return 5 * (NODES + 1) * modes(at)[0].pdf(t) * modes(at)[1].sf(t) @ WEIGHTS

    at = in_logs(res)
    top, life, cause = log_likelihood(at), res.quantile(0.25)["lower"][0], res.causes().row(0, named=True)
    assert cause["estimate"] == pytest.approx(chance_of_a(at), rel=1e-5)
    for held in (
        lambda at: modes(at)[0].sf(life) * modes(at)[1].sf(life) - 0.75,
        lambda at: chance_of_a(at) - cause["upper"],
    ):
        assert top - highest(log_likelihood, at, held) == pytest.approx(HALF_CHI_SQUARE, abs=2e-3)
    assert 0 < res.mean()["lower"][0] < res.mean()["upper"][0] < 8


@pytest.mark.parametrize("family", ["pareto", "weibull_3p"])
def test_a_mode_with_a_threshold_is_refused(family):
    with pytest.raises(lc.MethodError, match="no smooth peak at a threshold"):
        lc.FailureModes(many_modes(np.random.default_rng(2), 2, 40), family=family)


def test_gains_found_together_are_those_found_one_by_one():
    res = lc.FailureModes(many_modes(np.random.default_rng(5), 5, 70)).fit()
    gains = res.gains([0.1, 0.5], given=[0, 0.1])
    for mode in list(res)[::3]:
        alone = res.quantile([0.1, 0.5], without=[mode], given=[0, 0.1])
        assert triples(gains.filter(mode=mode)) == pytest.approx(triples(alone), rel=1e-5)


@pytest.mark.parametrize("seed", [0, *slow(*range(1, 6))])
def test_a_short_life_is_reached_by_whichever_mode_does_so_best(seed):
    """With few failures in each mode, the profile has a peak for each of several."""
    data = many_modes(np.random.default_rng(seed), 5, 35)
    names = sorted(set(data["mode"]) - {None})
    known = {name: {"shape": 2} for name in names if data["mode"].count(name) < 2}
    res = lc.FailureModes(data, fixed=known).fit()
    life, at = res.quantile(0.002, method="lr")["lower"][0], in_logs(res)
    is_own = np.array(data["mode"])[:, None] == np.array(names)

    def hazards(at, time):
        shape = np.where([name in known for name in names], 2.0, np.exp(at[::2]))
        return shape, (time / np.exp(at[1::2])) ** shape

    def log_likelihood(at):
        shape, hazard = hazards(at, data["time"][:, None])
        return (np.where(is_own, np.log(shape * hazard), 0) - hazard).sum()

    def held(at):
        return np.log(hazards(at, life)[1].sum() / -np.log(0.998))

    best = max(highest(log_likelihood, at - 0.7 * way, held) for way in np.eye(len(at))[::2])
    assert log_likelihood(at) - best == pytest.approx(HALF_CHI_SQUARE, abs=2e-3)


@pytest.mark.parametrize("failures", [3, 12])
def test_a_b10_has_the_same_limits_by_every_route(failures):
    """For a new unit, and for one of next to no age."""
    time = np.sort(np.random.default_rng(6).weibull(2, 40))
    end = time[failures - 1 : failures + 1].mean()
    res = lc.CensoredFit({"time": np.minimum(time, end), "status": time < end}).fit()
    shares = [1e-3, 0.02, 0.1, 0.5]
    assert triples(res.quantile(shares, given=1e-30)) == pytest.approx(triples(res.quantile(shares)), rel=1e-4)
