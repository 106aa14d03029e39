"""A user's file from a known truth, through the manual's own commands, to the last number."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import stats

import lifecensor as lc
from tests.helpers.drives import drives
from tests.helpers.sockets import best_age, futures
from tests.helpers.work_orders import TODAY, fleet


def saved(frame, path):
    frame.write_csv(path)
    return lc.read(path)


def test_from_work_orders_to_spares_risks_and_the_best_age(tmp_path):
    orders, pumps = fleet(0, 300, shape=2.5, scale=700, planned_at=1100)
    newest = dict(orders.sort("done").select("pump", "done").rows())
    ages = np.array([(TODAY - newest.get(pump, day)).days for pump, day in pumps.select("pump", "installed").rows()])
    orders, pumps = (
        saved(orders.drop("mode"), tmp_path / "orders.csv"),
        saved(pumps.drop("left"), tmp_path / "pumps.csv"),
    )
    seals = lc.lives(orders, "pump", "done", assets=pumps, start="installed", as_of="2026-06-30", failed="type")
    pump = lc.CensoredFit(seals).fit()

    needed = futures(np.random.default_rng(0), [(2.5, 700)], ages, [1095], 300).ravel()
    spares = pump.predict(ahead=1095, replace=True, side="upper")
    assert spares["expected"][0] == approx(needed.mean(), rel=0.05) and spares["to_date"][0] == date(2029, 6, 29)
    assert np.median(needed) < spares["upper"][0] < 1.12 * np.median(needed)
    assert pump.predict(ahead=1095, side="upper")["upper"][0] < needed.min()  # first failures are no stock

    life, risks = stats.weibull_min(2.5, scale=700), pump.risk(365)
    truth = dict(zip(pumps["pump"], 1 - life.sf(ages + 365) / life.sf(ages), strict=True))
    assert dict(risks.select("pump", "estimate").rows()) == approx(truth, abs=0.05)
    assert pump.replacement(5)["estimate"][0] == approx(best_age(life.sf, 5, 2000)[0], rel=0.05)


def test_spares_from_a_log_with_many_planned_changes_say_that_they_leave_those_out():
    orders, pumps = fleet(0, 20, planned_at=500)
    seals = lc.lives(orders, "pump", "done", assets=pumps.drop("left"), start="installed", as_of=TODAY, failed="type")
    with pytest.warns(lc.LifecensorWarning, match=f"{(orders['type'] == 'PM').sum()} units left service without"):
        lc.FailureModes(seals).fit().predict(ahead=365, replace=True, method="plug_in")


def test_from_a_nevada_table_to_the_returns_to_come(tmp_path):
    rng, life, lot = np.random.default_rng(0), stats.weibull_min(1.6, scale=45), 4000
    months = rng.multinomial(lot, np.diff(life.cdf([*range(13), np.inf])), 10)[:, :12]  # each lot's, by age
    table = {
        f"2025-{month + 1:02}": [int(months[row, month - row]) if row <= month else None for row in range(10)]
        for month in range(10)
    }
    returns = saved(pl.DataFrame({"shipped": [lot] * 10} | table), tmp_path / "returns.csv")
    claims = lc.CensoredFit(lc.warranty(returns)).fit()

    came = sum(months[row, 10 - row :].sum() for row in range(10))
    truth = sum(lot * (life.cdf(12) - life.cdf(10 - row)) for row in range(10))
    found = claims.predict(ahead=12, until=12).row(0, named=True)
    assert found["expected"] == approx(truth, rel=0.1) and found["lower"] < came < found["upper"]
    monthly = claims.predict(ahead=[1, 2, 3], until=12, cumulative=False)
    assert monthly["to_date"].to_list() == [date(2025, 11, 30), date(2025, 12, 31), date(2026, 1, 31)]
    assert monthly["units"].to_list() == [
        sum(lot - months[row, : 10 - row].sum() for row in range(gone, 10)) for gone in (0, 0, 1)
    ]
    truths = [
        sum(lot * np.diff(life.cdf(np.clip([age + m, age + m + 1], 0, 12)))[0] for age in range(1, 11))
        for m in range(3)
    ]
    assert monthly["expected"].to_list() == approx(truths, rel=0.1)


@pytest.mark.slow
def test_from_daily_snapshots_to_the_drives_to_order(tmp_path):
    daily = drives(0, 4000, 90, shape=2.0, scale=24 * 600.0).snapshots
    disks = lc.CensoredFit(saved(daily, tmp_path / "drives.csv"), "Surv(hours, failure)", id="serial").fit()

    running = daily.filter(pl.col("date") == pl.col("date").max(), pl.col("failure") == 0)
    needed = futures(
        np.random.default_rng(0), [(2.0, 24 * 600.0)], running["hours"].to_numpy(), [24 * 180], 100
    ).ravel()
    found = disks.predict(ahead=24 * 180, replace=True).row(0, named=True)
    assert found["units"] == running.height and found["lower"] < np.median(needed) < found["upper"]
    assert found["expected"] == approx(needed.mean(), rel=0.12)
    assert set(disks.risk(720)["serial"]) == set(running["serial"])
