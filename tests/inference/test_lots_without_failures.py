"""Lots whose sd and shape are given, with no failure or a few."""

import pickle

import numpy as np
import pytest
from scipy import optimize

import lifecensor as lc
from tests.helpers.lots import chance_of_at_most, new_lot_quantile, no_failure_intercept

FORMULA, UNITS, KNOWN = "Surv(time, status) ~ random(lot)", [77, 77, 40], {"sd[lot]": 0.4, "sigma": 0.5}


def rows(failures=(0, 0, 0), at=0.999, units=UNITS):
    """A test that ends at 1, which is 0 on the axis."""
    counts = [*np.subtract(units, failures), *failures]
    every = {"time": [1.0] * 3 + [at] * 3, "status": [0] * 3 + [1] * 3, "lot": list("ABCABC"), "count": counts}
    return {name: np.array(values)[np.array(counts) > 0] for name, values in every.items()}


def fit(data, formula=FORMULA, **options):
    return lc.CensoredFit(data, formula, counts="count", **options).fit()


def passed(data=None, formula=FORMULA, **options):
    with pytest.warns(lc.LifecensorWarning, match="No unit failed, so the estimate of Intercept is infinite"):
        return fit(data or rows(), formula, **options)


def lower(res, alpha=0.05):
    return res.conf_int(alpha=2 * alpha)["lower"][0]


@pytest.mark.parametrize(
    ("family", "tau"), [("weibull", 0.4), ("weibull", 2.0), ("lognormal", 0.4), ("loglogistic", 1)]
)
def test_the_bound_is_where_the_chance_of_no_failure_is_alpha(family, tau):
    res = passed(family=family, fixed={"sd[lot]": tau, "sigma": 0.5})
    mu = no_failure_intercept(family, 0.05, UNITS, tau, 0.5)
    assert (res.params["Intercept"], res.llf) == (np.inf, 0)
    assert lower(res) == pytest.approx(mu, abs=1e-5)
    b10 = new_lot_quantile(family, 0.1, tau, mu)
    found = pickle.loads(pickle.dumps(res)).quantile(0.1, side="lower")["lower"][0]
    assert np.log(found / b10) / np.hypot(tau, 0.5) == pytest.approx(0, abs=1e-4)  # a cliff's integral has four digits
    assert res.reliability(b10, side="lower")["lower"][0] == pytest.approx(0.9, abs=1e-4)


def test_lots_that_are_alike_give_the_chi_square_limits():
    alike, plain = {"fixed": {"sd[lot]": 1e-6, "shape": 2}}, "Surv(time, status) ~ 1"
    with pytest.warns(lc.LifecensorWarning, match="No unit failed"):
        pairs = [(fit(rows(), **alike), fit(rows(), plain, fixed={"shape": 2}), 1e-6)]
    pairs += [
        (fit(rows(f, 0.5), **alike), fit(rows(f, 0.5), plain, fixed={"shape": 2}), 4e-3) for f in [(1, 0, 0), (2, 1, 0)]
    ]
    for own, without, close in pairs:
        for ask in (lambda r: r.quantile(0.1), lambda r: r.hazard(0.5), lambda r: r.quantile(0.1, given=0.5)):
            assert ask(without)["method"][0] == "poisson"
            assert ask(own)["lower", "upper"].row(0) == pytest.approx(
                ask(without)["lower", "upper"].row(0), rel=3 * close
            )


@pytest.mark.parametrize("tau", [0.4, 1.0])
def test_one_failure_at_the_end_has_the_limits_of_its_count(tau):
    res, units = fit(rows((1, 0, 0), units=[77] * 3), fixed=KNOWN | {"sd[lot]": tau}), [77] * 3
    exact = [no_failure_intercept("weibull", p, units, tau, 0.5, count) for p, count in ((0.05, 1), (0.95, 0))]
    assert res.conf_int(alpha=0.1)["lower", "upper"].row(0) == pytest.approx(exact, abs=0.01)


def test_a_known_lot_with_one_failure_errs_wide_too():
    """If the lots are alike it is a new lot; if they have nothing in common, it stands alone."""
    alone = {"time": [1.0, 0.999], "status": [0, 1], "count": [76, 1]}
    wanted = fit(alone, "Surv(time, status) ~ 1", fixed={"shape": 2}).quantile(0.1, side="lower")["lower"][0]
    apart = fit(rows((1, 0, 0)), fixed=KNOWN | {"sd[lot]": 20}).quantile(0.1, {"lot": ["A"]}, side="lower")
    alike = fit(rows((1, 0, 0)), fixed=KNOWN | {"sd[lot]": 1e-4})
    assert apart["lower"][0] == pytest.approx(wanted, rel=0.05)
    assert alike.quantile(0.1, {"lot": ["A"]})["lower"][0] == pytest.approx(alike.quantile(0.1)["lower"][0], rel=0.01)


@pytest.mark.parametrize(("family", "tau"), [("weibull", 0.4), ("weibull", 3.0), ("lognormal", 1.0)])
def test_failures_in_one_lot_never_raise_the_bound(family, tau):
    options = {"family": family, "fixed": KNOWN | {"sd[lot]": tau}}
    bounds = [lower(passed(**options)), *(lower(fit(rows((k, 0, 0)), **options)) for k in (1, 2, 10))]
    assert (np.diff(bounds) < 0).all()


@pytest.mark.slow
def test_under_priors_the_mean_chance_of_no_failure_is_alpha():
    res = passed(prior={"sd[lot]": (0.2, 1.0), "shape": (1.0, 3.0)})
    steps = (np.arange(12) + 0.5) / 12
    tau, sigma = 0.2 * 5 ** steps[:, None, None], 3 ** -steps[:, None]
    mu = optimize.brentq(lambda mu: chance_of_at_most("weibull", 0, UNITS, mu, tau, sigma).mean() - 0.05, 0, 9)
    assert lower(res) == pytest.approx(mu, abs=0.01)
    assert lower(fit(rows((1, 0, 0)), prior={"sd[lot]": (0.2, 1.0)}, fixed={"shape": 2})) < lower(
        passed(prior={"sd[lot]": (0.2, 1.0)}, fixed={"shape": 2})
    )
    with pytest.raises(lc.NoEstimateError, match="No unit failed"):
        res.predict(ahead=1)


def test_what_cannot_be_answered_is_refused():
    res = passed(fixed=KNOWN)
    for ask in (lambda: res.quantile(0.1, {"lot": ["A"]}), lambda: res.hazard(1, {"lot": ["A"]}), lambda: res.risk(1)):
        with pytest.raises(lc.NoEstimateError, match="only for a new one"):
            ask()
    with pytest.raises(lc.NoEstimateError, match="only lower bounds on life"):
        res.predict(ahead=1)
    with pytest.raises(lc.NoEstimateError, match=r'fixed=.*"sd\[lot\]": \.\.\..*prior=\{"sd\[lot\]"'):
        fit(rows(), fixed={"shape": 2})
    with pytest.raises(lc.NoEstimateError, match=r"Add a range for sd\[lot\]"):
        fit(rows(), prior={"shape": (1, 2)})


@pytest.mark.slow
def test_the_page_is_whole(tmp_path):
    passed(fixed=KNOWN).report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "for a unit of a new lot, is at least" in page
    assert "left out" not in page
