import csv
import io
import json
import pickle
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

import lifecensor as lc
from tests.helpers.support import B, fluid
from tests.helpers.tiers import slow_except


def test_params_are_a_read_only_mapping_and_an_array():
    res = fluid().fit()
    assert np.asarray(res.params).tolist() == [res.params["shape"], res.params["scale"]]
    assert_allclose(np.sqrt(res.cov_params().diagonal()), np.asarray(res.bse))
    assert res.bic == approx(-2 * res.llf + 2 * np.log(19))
    assert res.dist.ppf(0.1) == approx(res.quantile(0.1)["estimate"][0])
    with pytest.raises(TypeError):
        res.params["shape"] = 1


def test_the_summary_tells_the_plan_and_the_methods():
    from statsmodels.iolib.summary import Summary

    summary = fluid("gaps").fit().summary(0.1)
    assert isinstance(summary, Summary)
    assert all(
        part in str(summary) for part in ("Multiply Type-II", "12 observed, 4 missed", "blue", "lower 90%", "exact")
    )


def test_users_text_stays_text():
    name = "=<b>$a_1&\\x,y"
    data = B.with_columns(pl.Series(name, [1.0, 2] * 5), g=pl.Series(["<i>", "%$"] * 4 + ["%$", "<i>"]))
    res = lc.CensoredFit(
        data.rename({name: name.replace("\\", "^")}), f"Surv(time, status) ~ `{name.replace(chr(92), '^')}` + g"
    ).fit()
    summary = res.summary()
    assert "<b>" not in summary.as_html() and "&lt;i&gt;" in summary.as_html()
    assert r"=\textless{}b\textgreater{}\$a\_1\&\textasciicircum{}x,y" in summary.as_latex()
    assert ["'=<b>$a_1&^x,y"] in [row[:1] for row in csv.reader(io.StringIO(summary.as_csv()))]
    ax = res.plot("stress", Figure().add_subplot())
    ax.figure.savefig(io.BytesIO())
    assert r"\$" in ax.get_xlabel()


@pytest.mark.parametrize("name", slow_except(lc.datasets.catalog()["name"], "engine_fans", "motorettes", "part_cracks"))
def test_every_example_fits_serialises_and_plots(name):
    info, res = lc.datasets.info(name), lc.datasets.example(name).fit()
    assert info["credit"] and info["units"] and list(info["columns"]) == lc.datasets.load(name).columns
    assert json.loads(json.dumps(res.to_dict(), allow_nan=False))["params"] == dict(res.params)
    assert pickle.loads(pickle.dumps(res)).conf_int().equals(res.conf_int())
    for kind in ("probability", "survival", "estimators", "stress" if info["formula"] else "region"):
        ax = Figure().add_subplot()
        assert res.plot(kind, ax) is ax and ax.lines


def test_the_plots_show_the_right_points():
    res = lc.datasets.example("engine_fans").fit()
    data = lc.datasets.load("engine_fans")
    km = stats.ecdf(stats.CensoredData.right_censored(data["time"].to_numpy(), data["status"].to_numpy() == 0)).sf
    times, steps = res.plot("survival", Figure().add_subplot()).lines[1].get_data()
    assert steps[-1] == approx(km.evaluate(times[-1]))
    line, points = lc.CensoredFit(B).fit().plot(ax=Figure().add_subplot()).lines[:2]
    assert_allclose(points.get_ydata(), stats.gumbel_l.ppf(np.arange(1, 7) / 11))
    assert np.polyfit(np.log(line.get_xdata()), line.get_ydata(), 1)[0] == approx(1.651635)


def test_the_nonparametric_estimate_of_one_inspection_each_is_isotonic():
    data = pl.DataFrame(
        {"lower": [0, 1, 0, 2, 0, 3], "upper": [1, None, 2, None, 3, None], "count": [3, 7, 1, 9, 8, 2]}
    )
    steps = lc.CensoredFit(data).fit().plot("survival", Figure().add_subplot()).lines[1].get_ydata()
    assert_allclose(steps[1:4], [0.8, 0.8, 0.2], atol=1e-5)


@pytest.mark.slow
def test_a_plain_fit_imports_nothing_heavy():
    code = "import sys, lifecensor as lc; lc.CensoredFit([1, 2, 4]).fit().conf_int(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"formulaic", "statsmodels", "scipy.stats", "matplotlib", "pandas"} & set(loaded)


def test_each_table_of_a_summary_escapes_for_itself():
    data = B.with_columns(
        pl.Series("=<b>_", [1.0, 2] * 5), r=pl.Series(["1 k", "10 \u03a9"] * 4 + ["10 \u03a9", "1 k"])
    )
    table = lc.CensoredFit(data, "Surv(time, status) ~ `=<b>_` + r").fit().summary().tables[1]
    assert "<b>" not in table.as_html() + table._repr_html_() and "=&lt;b&gt;_" in table.as_html()
    assert [row[0] for row in csv.reader(io.StringIO(table.as_csv()))][2] == "'=<b>_"
    assert all(part in table.as_latex_tabular() for part in (r"95\%", r"\textgreater{}\_", r"10 $\Omega$"))
    assert table.data[2][0] == "=<b>_" and "=<b>_" in table.as_text()


def test_extra_text_is_kept_in_every_format():
    summary = lc.CensoredFit(B).fit().summary()
    summary.add_extra_txt(["=Signed <QA> 5%"])
    for text, expected in (
        (summary.as_text(), "=Signed <QA> 5%"),
        (summary.as_html(), "=Signed &lt;QA&gt; 5%"),
        (summary.as_latex(), r"=Signed \textless{}QA\textgreater{} 5\%"),
        (summary.as_csv(), "'=Signed <QA> 5%"),
    ):
        assert expected in text and "approximate" in text
    summary.extra_txt = "Mine"
    assert summary.as_html().endswith("</table>\n<p>Mine</p>")


def test_terminal_escapes_are_shown_as_text():
    data = {"time": [1, 2, 4], "\x1b[2Jqty": [1, 1, 90]}
    with pytest.raises(lc.DataError) as error:
        lc.CensoredFit(data, "hours")
    with pytest.warns(lc.LifecensorWarning) as caught:
        summary = str(lc.CensoredFit(data, "time").fit().summary())
    for text in str(error.value), str(caught[0].message), summary:
        assert "\x1b" not in text and r"\x1b[2Jqty" in text
