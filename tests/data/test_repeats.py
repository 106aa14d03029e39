"""A unit that is listed more than once, where no id is declared."""

import numpy as np
import polars as pl
import pytest

import lifecensor as lc
from tests.helpers.advice import complaint, follow
from tests.helpers.drives import SNAPSHOTS, drives

FORMULA = "Surv(hours, failed)"
SERIALS = [f"S{each:02}" for each in range(5)]
TWICE = pl.DataFrame({"serial": SERIALS * 2, "hours": 1479, "failed": 0})
READOUTS = pl.DataFrame({"serial": np.repeat(SERIALS, 3), "hours": [500, 1479, 1500] * 5, "failed": 0})
LOTS = pl.DataFrame({"Lot": np.repeat(list("ABC"), 3), "hours": [168, 500, 1000] * 3, "Qty": 77, "failed": 0})


def said(data, formula=FORMULA, **options):
    return complaint(lambda: lc.CensoredFit(data, formula, **options))[1]


@pytest.mark.parametrize("name", ["serial", "S/N", "Serial Number", "unit_id", "DUT"])
@pytest.mark.parametrize("data", [TWICE, TWICE.head(6), READOUTS], ids=["all twice", "one twice", "readouts"])
def test_a_repeated_serial_is_doubted_in_a_fit_and_in_a_verdict(data, name):
    data, plan = data.rename({"serial": name}), lc.planning.demonstration(reliability=0.9, at=1000, shape=2, n=10)
    assert f"only 5 units in {data.height} rows" in said(data)
    with pytest.warns(lc.LifecensorWarning):
        assert any("listed more than once" in each for each in plan.verify(data, FORMULA).warnings)


@pytest.mark.parametrize("name", ["serial", "id", "board"])
def test_the_advice_joins_the_rows(name):
    snapshots = drives(0, 40, 30).snapshots.rename({"serial": name})
    assert follow(snapshots, "warning", formula=SNAPSHOTS).nobs == 40
    assert f'id="{name}"' in said(READOUTS.rename({"serial": name}).with_columns(readout=pl.Series([1, 2, 3] * 5)))


def test_a_failure_that_is_listed_twice():
    data = {"serial": [*SERIALS, "S01"], "hours": [3, 5, 8, 9, 9, 5], "failed": [1, 1, 1, 0, 0, 1]}
    assert "'S01' in rows 1 and 5" in said(data)


def test_a_log_of_lots():
    one_failed = {"hours": [168, 400, 500, 1000], "Qty": [77, 1, 76, 76], "failed": [0, 1, 0, 0]}
    for data in (LOTS, LOTS.drop("Lot"), LOTS.head(8), LOTS.head(3), one_failed):
        assert "still on test at each readout" in said(data, counts="Qty")
    assert 'id="Lot"' in said(LOTS, counts="Qty")
    with pytest.warns(lc.LifecensorWarning, match="No unit failed"):
        res = lc.CensoredFit(LOTS, FORMULA, counts="Qty", id="Lot", family="exponential").fit()
    assert res.failure_rate(side="upper")["upper"][0] == pytest.approx(-np.log(0.05) / 231_000, rel=0.01)


ORDINARY = {
    "numbered in each lot": (TWICE.with_columns(lot=np.repeat(["A", "B"], 5)).rename({"serial": "unit"}), {}),
    "numbered at each stress": (
        TWICE.with_columns(volts=np.repeat([3, 4], 5)).rename({"serial": "unit"}),
        {"formula": f"{FORMULA} ~ volts"},
    ),
    "part numbers": (TWICE.rename({"serial": "part"}), {}),
    "rigs": (TWICE.rename({"serial": "rig_id"}), {}),
    "the unit of the times": (TWICE.drop("serial").with_columns(unit=pl.lit("h")), {}),
    "blank serials": (TWICE.with_columns(serial=pl.Series([*SERIALS, "", "", None, None, " "])), {}),
    "a socket's lives": ({"serial": list("aaabb"), "hours": [9, 4, 2, 3, 7], "failed": [1, 1, 0, 1, 0]}, {}),
    "lives with planned changes": (
        {"serial": list("aabb"), "hours": [5, 2, 3, 7], "failed": [0, 0, 0, 1], "retired": [True, False, False, False]},
        {},
    ),
    "lots that ended apart": (LOTS.gather_every(4), {"counts": "Qty"}),
    "monthly shipments of one size": (
        {"hours": [31, 59, 90, 120], "Qty": [500] * 4, "failed": [0] * 4},
        {"counts": "Qty"},
    ),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_files_raise_no_doubt(name):
    data, options = ORDINARY[name]
    assert "overstates life" not in said(data, **options)


def test_nor_do_random_fleets_with_many_labels():
    rng = np.random.default_rng(0)
    for _ in range(40):
        n, ages = int(rng.choice([12, 40, 300])), int(rng.choice([6, 36, 1000]))
        data = {"hours": rng.integers(1, ages, n), "failed": rng.random(n) < rng.choice([0, 0.05, 0.5])}
        labels = {f"site_{size}": rng.integers(0, n // size, n) for size in (2, 4, 10)}
        assert "more than once" not in said(data | labels | {"serial": rng.permutation(n)})


@pytest.mark.parametrize("share_failed", [0, 0.5, 1])
@pytest.mark.parametrize("name", ["serial", "asset", "pump"])
def test_nor_do_the_lives_from_work_orders(name, share_failed):
    """The orders come at even steps, so that an asset's lives are as like snapshots as they can be."""
    rng, began = np.random.default_rng(0), np.datetime64("2020-01-01")
    days = np.tile([100, 300, 600], 8)
    orders = {name: np.repeat(np.arange(8), 3), "done": began + days, "broke": rng.random(24) < share_failed}
    assets = {name: np.arange(10), "installed": np.full(10, began), "site": list("NS") * 5}
    lives = lc.lives(orders, name, "done", assets=assets, start="installed", as_of=str(began + 1000), failed="broke")
    assert "overstates life" not in said(lives, None)
    if name == "serial":
        assert "more than once" in said(pl.concat([lives, lives.tail(1)]), None)
