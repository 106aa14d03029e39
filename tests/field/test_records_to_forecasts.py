"""From records to a forecast: the unit, the date and the real ages arrive, by whatever way the frame travels."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pytest import approx
from scipy import stats

import lifecensor as lc
from tests.field.test_returns import EXPIRED
from tests.helpers.advice import complaint, suggestions

AS_OF = date(2026, 6, 30)


def saved(frame, folder):
    frame.write_csv(folder / "rows.csv")
    return folder / "rows.csv"


def through_pandas(frame, folder):
    pd.read_csv(saved(frame, folder), parse_dates=["time_as_of"]).to_csv(folder / "again.csv", index=False)
    return lc.read(folder / "again.csv")


ROUTES = {
    "as made": lambda frame, _: frame,
    "filter": lambda frame, _: pl.concat([frame.head(1), frame]).with_row_index().filter(pl.col("index") > 0),
    "join": lambda frame, _: frame.with_columns(site=pl.lit("a")).join(
        pl.DataFrame({"site": "a", "town": "b"}), "site"
    ),
    "lc.read": lambda frame, folder: lc.read(saved(frame, folder)),
    "pandas": lambda frame, folder: pd.read_csv(saved(frame, folder)),
    "pandas and back": through_pandas,
}
EVERY_ROUTE = [name if name == "lc.read" else pytest.param(name, marks=pytest.mark.slow) for name in ROUTES]


@pytest.mark.parametrize("route", EVERY_ROUTE)
@pytest.mark.parametrize(("unit", "days"), [("days", 1), ("weeks", 7)])
def test_ages_with_failures_on_the_first_day(route, unit, days, tmp_path):
    start = AS_OF - timedelta(20)
    log = {"from": [start] * 6, "to": [*(start + timedelta(age) for age in (0, 0, 3, 8, 15)), None]}
    res = lc.CensoredFit(ROUTES[route](lc.ages(log, "from", "to", AS_OF, unit), tmp_path)).fit()
    assert (res.params["shape"], res.params["scale"] * days) == approx((0.530130, 7.78676), rel=2e-6)
    law = stats.weibull_min(0.530130, scale=7.78676)
    assert res.reliability(timedelta(days=30), method="wald")["estimate"][0] == approx(law.sf(30), rel=1e-5)
    ahead = res.predict(ahead=timedelta(days=30))
    assert ahead["expected"][0] == approx(1 - law.sf(50) / law.sf(20), rel=1e-5)


@pytest.mark.parametrize("route", EVERY_ROUTE)
def test_returns_of_lots_that_left_warranty(route, tmp_path):
    res = lc.CensoredFit(ROUTES[route](lc.warranty(EXPIRED["by month, with lots"]), tmp_path)).fit()
    assert suggestions(complaint(lambda: res.predict(ahead=1))[1]) == [{"until": 2}]
    month = timedelta(days=365.25 / 12)
    assert [res.predict(ahead=month, until=n * month)["expected"][0] for n in (2, 3)] == approx([20, 46.599], abs=1e-3)


@pytest.mark.slow
def test_a_fleet_is_forecast_as_its_true_law_says():
    rng, law = np.random.default_rng(0), stats.weibull_min(0.8, scale=2000)
    age, life = rng.integers(0, 1000, 5000), law.rvs(5000, random_state=rng)
    start = np.datetime64(AS_OF) - age
    failed = np.where(life < age, start + np.round(life).astype(int), np.datetime64("NaT"))
    fleet = lc.ages({"from": start, "to": failed}, "from", "to", AS_OF, "months")
    assert "time_zero" in fleet.columns
    row = lc.CensoredFit(fleet).fit().predict(ahead=timedelta(days=90)).row(0, named=True)
    running = age[life >= age]
    # About 1,300 failures fix the rate to 3%.
    assert row["expected"] == approx((1 - law.sf(running + 90) / law.sf(running)).sum(), rel=0.09)
    assert row["lower"] <= ((life >= age) & (life < age + 90)).sum() <= row["upper"]


@pytest.mark.slow
def test_returns_are_forecast_as_their_true_law_says():
    """Two plants ship 3,000 a month for 18 months, under a warranty of 6. The newest month stands first."""
    rng, scales = np.random.default_rng(0), {"north": 60, "south": 40}
    months = [f"{2025 + month // 12}-{month % 12 + 1:02}" for month in range(18)]
    lots, truth = [], {6: 0.0, 12: 0.0}
    for first in range(18):
        for plant, scale in scales.items():
            law, now = stats.weibull_min(1.5, scale=scale), 18 - first
            returns = np.histogram(law.rvs(3000, random_state=rng), range(min(now, 6) + 1))[0]
            cells = dict(zip(months[first:], returns.tolist(), strict=False))
            lots.append(
                {"lot": months[first], "plant": plant, "shipped": 3000} | {m: cells.get(m) for m in months[::-1]}
            )
            for until in truth:
                reached = max(min(now + 3, until), now)
                truth[until] += (3000 - returns.sum()) * (1 - law.sf(reached) / law.sf(now))
    rows = lc.warranty(pl.DataFrame(lots))
    res = lc.CensoredFit(rows, "Interval(lower, upper) ~ plant", counts="count").fit()
    assert rows["time_as_of"][0] == AS_OF and rows["age_now"].max() == 18
    for until, expected in truth.items():  # about 3,700 returns fix these to 2% and 3%
        assert res.predict(ahead=3, until=until)["expected"][0] == approx(expected, rel=0.09)
