import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

import lifecensor as lc
from tests.helpers.support import B, assert_tails, limits

SURVREG = {  # R's survival 3.5-3: coefficients, their standard errors, sigma and the log-likelihood
    "motorettes": ([-13.857504, 0.855258], [2.179831, 0.086625], 0.596787, -148.537306),
    "capacitors": ([13.407017, -0.02890466, -0.00591082], [2.295838, 0.01289695, 0.00103979], 0.363809, -244.24234),
    "insulating_fluid": ([65.303906, -17.869658], [6.771066, 1.936774], 1.199290, -160.820197),
    "engine_fans": ([10.177204], [0.465890], 0.944781, -135.152720),
    "part_cracks": ([7.687999], [0.074427], 0.673506, -309.631181),
    "turbine_wheels": ([3.699908], [0.070834], 0.719886, -190.731549),
}


@pytest.mark.parametrize("name", SURVREG)
def test_survreg_is_reproduced(name):
    coefficients, errors, sigma, llf = SURVREG[name]
    res = lc.datasets.example(name).fit("mle")
    values, found = np.asarray(res.params), np.asarray(res.bse)[:-1]
    if len(coefficients) == 1:
        values = res.location_scale
        found = [res.bse["mu"] if "mu" in res.params else res.bse["scale"] / res.params["scale"]]
    else:
        assert_allclose(np.asarray(res.pvalues), 2 * stats.norm.sf(np.abs(coefficients) / errors), rtol=2e-3)
    assert [*values, *found, res.llf] == approx([*coefficients, sigma, *errors, llf], rel=1e-5)


def test_a_complete_normal_regression_has_students_limits():
    import statsmodels.api as sm

    rng = np.random.default_rng(0)
    x = np.linspace(0, 1, 8)
    y = 10 + 2 * x + rng.normal(size=8)
    ols, res = sm.OLS(y, sm.add_constant(x)).fit(), lc.CensoredFit({"y": y, "x": x}, "y ~ x", family="normal").fit()
    assert res.conf_int()["exact"].all()
    assert_allclose(limits(res.conf_int())[:2], ols.conf_int(), atol=0.04)
    assert_allclose(limits(res.predict({"x": [2]})), ols.get_prediction([1, 2]).conf_int(obs=True), atol=0.08)


def test_the_formula_language():
    data = lc.datasets.load("capacitors").rename({"volts": "test volts", "time": "life (h)"})
    left = "Surv(`life (h)`, status == 1)"
    cells = lc.CensoredFit(data, f"{left} ~ C(celsius) * C(`test volts`)").fit()
    means = lc.CensoredFit(data, f"{left} ~ 0 + C(celsius):C(`test volts`)").fit()
    assert (cells.llf, cells.df_model) == approx((means.llf, 9))
    curved = lc.CensoredFit(data, f"{left} ~ celsius + center(`test volts`) + I(`test volts` ** 2)").fit()
    plain = lc.CensoredFit(data, f"{left} ~ celsius + poly(`test volts`, 2)").fit()
    new = {"celsius": [150], "test volts": [100]}
    assert curved.mean(new)["estimate"][0] == approx(plain.mean(new)["estimate"][0])


def test_a_formula_does_not_see_the_callers_variables():
    secret = np.arange(10)  # noqa: F841
    with pytest.raises(lc.DataError, match="Unknown column 'secret'"):
        lc.CensoredFit(B, "Surv(time, status) ~ secret")


def test_a_factor_with_a_level_for_each_row_is_refused():
    data = pl.DataFrame({"time": np.arange(1.0, 50_001), "serial": np.arange(50_000)})
    with pytest.raises(lc.DataError, match=r"C\(serial\) would expand to 50,000 columns"):
        lc.CensoredFit(data, "time ~ C(serial)")


def test_only_seven_families_take_covariates():
    with pytest.raises(lc.MethodError, match="takes no covariates"):
        lc.CensoredFit(lc.datasets.load("insulating_fluid"), "time ~ kv", family="pareto")


def test_exponential_regression_is_weibull_regression_with_sigma_one():
    data = lc.datasets.load("insulating_fluid")
    exponential = lc.CensoredFit(data, "time ~ log(kv)", family="exponential").fit()
    weibull = lc.CensoredFit(data, "time ~ log(kv)", fixed={"shape": 1}).fit()
    assert dict(weibull.params) == approx({**exponential.params, "sigma": 1})


def test_a_fixed_coefficient_is_an_offset():
    data = lc.datasets.load("insulating_fluid")
    fixed = lc.CensoredFit(data, "time ~ log(kv)", fixed={"log(kv)": -17}).fit()
    offset = lc.CensoredFit(data.select(pl.col("time") * pl.col("kv").cast(float) ** 17)).fit()
    assert (fixed.params["Intercept"], fixed.params["sigma"]) == approx(offset.location_scale)


@pytest.mark.parametrize("method", ["amle", "blue", "blie", "rank_regression"])
@pytest.mark.parametrize("family", ["weibull", "exponential", "normal"])
def test_two_identical_cells_give_the_one_sample_estimate(family, method):
    one = lc.datasets.load("insulating_fluid_gaps")
    two = pl.concat([one.with_columns(x=0), one.with_columns(x=1)])
    res = lc.CensoredFit(two, "time ~ x", scheme=lc.MultiplyTypeII(19, "rank", by="x"), family=family).fit(method)
    assert res.params["x"] == approx(0, abs=1e-9)
    if method != "blie":  # whose shrinkage depends on the size of the sample
        options = {"fixed": {"shape": 1}} if family == "exponential" else {"family": family}
        single = lc.CensoredFit(one, scheme=lc.MultiplyTypeII(19, "rank"), **options).fit(method)
        assert (res.params["Intercept"], res.params.get("sigma", 1)) == approx(single.location_scale)


@pytest.mark.slow
def test_exact_bounds_and_predictions_hold_at_a_use_stress_outside_the_tested_range():
    rng, stress, ranks = np.random.default_rng(5), np.array([1.0, 2, 3]), [1, 3, 4]
    scheme, use = lc.MultiplyTypeII(6, "rank", by="x"), {"x": [-1]}
    found, truths = [], []
    for _ in range(600):
        life = np.sort(np.exp(5 - stress[:, None] + 0.6 * rng.normal(size=(3, 6))), axis=1)
        data = {"time": life[:, [0, 2, 3]].ravel(), "x": np.repeat(stress, 3), "rank": ranks * 3}
        res = lc.CensoredFit(data, "time ~ x", scheme=scheme, family="lognormal").fit("mle")
        options = {"alpha": 0.2, "reps": 5_000}
        tables = [
            res.quantile(0.1, use, **options),
            res.predict(use, **options),
            res.predict({"x": [2.0]}, "failure", [2, 6], **options),
        ]
        assert all(table["exact"].all() for table in tables)
        found.append(np.vstack([limits(table) for table in tables]))
        truths.append([np.exp(6 + 0.6 * stats.norm.ppf(0.1)), np.exp(6 + 0.6 * rng.normal()), life[1, 1], life[1, 5]])
    assert_tails(found, truths, 0.1)


def test_many_rows_of_newdata_fall_back_and_say_so():
    res = lc.datasets.example("motorettes").fit()
    with pytest.warns(lc.LifecensorWarning, match="'wald'"):
        table = res.quantile(0.1, {"celsius": np.linspace(100, 200, 200_000)})
    assert table["method"].unique().to_list() == ["wald"] and table.height == 200_000
