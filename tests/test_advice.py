"""Every call that a message suggests can be pasted, and does what it promises."""

import ast
import re
import shlex

import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure
from pytest import approx

import lifecensor as lc
from lifecensor.cli import main
from tests.helpers.advice import complaint, follow, suggestions
from tests.helpers.support import ROOT, B, limits
from tests.helpers.tiers import slow

WEIBULL_B = approx({"shape": 1.651635, "scale": 77.55793}, rel=1e-6)
STATES = ["F"] * 6 + ["S"] * 4
NAMES = [
    "Cycles N [-]",
    "a`b",
    "`+exit()+`",
    "x` + exit() + `y",
    "$(touch pwned)",
    "5\" fan's",
    "back\\slash\\",
    "a ~ b",
    "(open",
    "class",
    "np",
    "present",
    "\u00b5s",
    "^a$",
    "*",
    "two\nlines",
    "\x1b[31mred",
]


def test_no_message_spells_a_call_by_hand():
    by_hand = re.compile(r"""(?<![\w-])(?!unit)[a-z_]+=(['"]|lc\.)|\b(fit|plot)\(['"].*\)\.""")
    found = []
    for path in (ROOT / "lifecensor").rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        docstrings = [node.value for node in nodes if isinstance(node, ast.Expr)]
        texts = [node.value for node in nodes if isinstance(node, ast.Constant) and node not in docstrings]
        found += [(path.name, text) for text in texts if isinstance(text, str) and by_hand.search(text)]
    assert found == []


@pytest.mark.parametrize("name", NAMES, ids=ascii)
def test_any_name_is_only_a_name(name):
    time, state = B["time"].to_list(), [f"{name}!" if each == "F" else "Censored" for each in STATES]
    assert dict(follow({name: time, "state": STATES}, "error").params) == WEIBULL_B
    assert dict(follow({name: time, "status": STATES}, "error").params) == WEIBULL_B
    assert dict(follow({"time": time, name: state}, "error").params) == WEIBULL_B
    assert dict(follow({name: time, "status": B["status"] + 1}, "error").params) == WEIBULL_B


@pytest.mark.parametrize("name", [name for name in NAMES if name.isprintable()], ids=ascii)
def test_the_command_line_quotes_for_the_shell(name, tmp_path, capsys):
    path = str(tmp_path / "t.parquet")
    pl.DataFrame({name: B["time"][:7], "state": STATES[:7], "qty": [1] * 6 + [4]}).write_parquet(path)
    assert main(["fit", path]) == 1
    flags = re.search(r"pass (--formula .*)\. To fit", capsys.readouterr().err)[1]
    assert flags.startswith("--formula '")
    assert main(["fit", path, *shlex.split(flags)]) == 0
    printed = capsys.readouterr()
    assert "1.65163" in printed.out and not printed.err


def test_advice_about_plans():
    progressive, gaps = (lc.datasets.load(f"insulating_fluid_{name}") for name in ("progressive", "gaps"))
    for res, name in (
        (follow(progressive, "error"), "progressive"),
        (follow(progressive, "error", scheme=lc.TypeII(19)), "progressive"),
        (follow(gaps, "error", blank=19), "gaps"),
        (follow(gaps, "warning", formula="time", scheme=lc.TypeII(19)), "gaps"),
    ):
        assert res.llf == approx(lc.datasets.example(f"insulating_fluid_{name}").fit("mle").llf)
    assert dict(follow({"time": B["time"][:6], "n": 10}, "error", choice=1).params) == WEIBULL_B
    by_a_failure, by_the_clock = suggestions(" ".join(lc.CensoredFit(B).fit().to_dict()["notes"]))
    assert lc.CensoredFit(B, **by_a_failure).fit().conf_int()["exact"].all()
    assert by_the_clock == {"scheme": lc.TypeI(73)}


def test_advice_about_columns():
    inspected = {"lower": [1, 2, 4], "upper": [2, 4, 9]}
    right = lc.CensoredFit(inspected).fit().llf
    assert follow(inspected | {"time": [1.5, 3, 6]}, "error").llf == approx(right)
    assert follow({"time": inspected["upper"], "last inspected": inspected["lower"]}, "error").llf == approx(right)
    assert dict(follow(pl.concat([B, pl.DataFrame({"time": [5], "status": [None]})]), "error").params) == WEIBULL_B


def test_advice_about_families_and_estimators():
    for data, options, blank in (
        (B, {"family": "burr12_3p"}, None),
        ([7, 7, 7], {}, 2),
        (B, {"family": "lomax"}, None),
    ):
        kind, message = complaint(lambda: lc.CensoredFit(data, **options).fit())  # noqa: B023
        assert kind == "error" and suggestions(message)
        for advice in suggestions(message, blank):
            assert np.isfinite(lc.CensoredFit(data, **options | advice).fit().llf)


def test_advice_about_tables():
    fans, motors = (lc.datasets.example(name).fit() for name in ("engine_fans", "motorettes"))
    exact = lc.datasets.example("capacitors").fit()
    for run, options in (
        (lambda **more: motors.quantile(0.1, **more), {}),
        (fans.predict, {"which": "failure"}),
        (lc.CensoredFit(B, scheme=lc.TypeII()).fit().predict, {"which": "ratio"}),
        (exact.predict, {"newdata": {"celsius": [1], "volts": [1]}, "which": "failure"}),
        (exact.conf_int, {"alpha": 0.002, "reps": 200}),
        (lc.CensoredFit([2, 9, 70, 900], family="loglogistic").fit().mean, {"method": "wald"}),
    ):
        kind, message = complaint(lambda: run(**options))  # noqa: B023
        assert kind == "error" and suggestions(message), message
        for advice in suggestions(message, 20_000):
            assert not np.isnan(limits(run(**options | advice))).any()


@pytest.mark.parametrize("name", ["^a$", *slow("*", "a b", "class")])
def test_any_name_goes_through_every_call(name):
    data = pl.DataFrame({"time": [10.0, 20, 35, 50, 4, 9, 15, 22], name: [1] * 4 + [2] * 4, "g": list("ab" * 4)})
    plain = lc.CensoredFit({"time": data["time"], "x": data.get_column(name)}, "time ~ x").fit()
    res = lc.CensoredFit(data, f"time ~ `{name}`", scheme=lc.TypeII(6, by=name)).fit()
    assert res.predict({name: [2, 1]}, which="failure").get_column(name).to_list() == [2, 2, 1, 1]
    res = lc.CensoredFit(data, f"time ~ `{name}`").fit()
    assert limits(res.quantile([0.1, 0.5], {name: [2, 1]})) == approx(limits(plain.quantile([0.1, 0.5], {"x": [2, 1]})))
    words = data.with_columns(pl.Series("x", range(8))).drop("g")
    words = pl.DataFrame({"time": words["time"], name: list("ab" * 4), "x": [1, 1, 2, 2, 3, 3, 4, 4]})
    for fitted in res, lc.CensoredFit(words, f"time ~ x + `{name}`").fit("mle"):
        assert name in str(fitted.summary())
        for kind in "probability", "stress":
            assert fitted.plot(kind, Figure().add_subplot()).lines
