"""Programs written against a release keep working, and what it stored keeps opening."""

import gzip
import inspect
import io
import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import lifecensor as lc
from tests.promises import record
from tests.promises.version_1 import program

pytestmark = pytest.mark.filterwarnings("ignore::lifecensor.LifecensorWarning")

RELEASES = {folder.name: record.Release.named(folder.name) for folder in sorted(record.HERE.glob("version_*"))}
RECORDED = {name: json.loads((each.folder / "recorded.json").read_text()) for name, each in RELEASES.items()}
QUICK = "version_1"  # whose program is short enough for the quick tests


def cases(section, is_long=True):
    """Each release, with each name in a section of its record."""
    return [
        pytest.param(version, name, marks=[pytest.mark.slow] if is_long and version != QUICK else [])
        for version, recorded in RECORDED.items()
        for name in recorded[section]
    ]


def lost(old, new, path=()):
    """The places in an old outline that a new one lacks or has changed. It may add keys, and trailing columns."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [place for key in old for place in lost(old[key], new.get(key), (*path, key))]
    kept = new[: len(old)] if isinstance(old, list) and isinstance(new, list) else new
    return [] if kept == old else [(path, old, new)]


def test_a_loss_is_noticed():
    old = record.outline({"a": 1.0, "table": pl.DataFrame({"x": [1], "y": [2]}), "names": {"mle"}})
    new = record.outline({"a": "1", "table": pl.DataFrame({"y": [2], "x": [1]}), "names": {"blue"}})
    assert len(lost(old, new)) == 3


@pytest.mark.parametrize(("version", "part"), cases("program"))
def test_the_released_program_runs(version, part):
    assert lost(RECORDED[version]["program"][part], record.run(getattr(RELEASES[version].program, part))) == []


@pytest.mark.parametrize("version", RELEASES)
def test_arguments_keep_their_names_places_and_defaults(version):
    today, required = record.signatures(), repr(inspect.Parameter.empty)
    for call, released in RECORDED[version]["signatures"].items():
        by_place = [each for each in released if each[1] == "POSITIONAL_OR_KEYWORD"]
        assert [each[:2] for each in today[call][: len(by_place)]] == [each[:2] for each in by_place], call
        defaults = {name: default for name, kind, default in today[call] if not kind.startswith("VAR")}
        for name, kind, default in released:
            if not kind.startswith("VAR"):
                assert default in (defaults.pop(name), required), (call, name)
        assert required not in defaults.values(), call


def opened(version, name):
    return pickle.loads(gzip.decompress((RELEASES[version].folder / f"{name}.pickle.gz").read_bytes()))


def assert_same(found, expected):
    assert (found["words"], found["counts"]) == (expected["words"], expected["counts"])
    np.testing.assert_allclose(found["stored"], expected["stored"], rtol=1e-10)
    # The covariance between two strata is 0, and was recorded as the rounding error of variances near 1.
    np.testing.assert_allclose(found["limits"], expected["limits"], rtol=1e-5, atol=1e-15)


@pytest.mark.parametrize(("version", "name"), cases("numbers", is_long=False))
def test_released_pickles_keep_their_numbers(version, name):
    numbers, thing = RELEASES[version].stored.numbers, opened(version, name)
    assert_same(numbers(thing), RECORDED[version]["numbers"][name])
    assert_same(numbers(pickle.loads(pickle.dumps(thing))), RECORDED[version]["numbers"][name])


@pytest.mark.parametrize(("version", "name"), cases("numbers"))
def test_released_pickles_answer_as_a_fresh_fit_does(version, name):
    stored, thing = RELEASES[version].stored, opened(version, name)
    for found, expected in zip(stored.tables(thing), stored.tables(stored.objects()[name]()), strict=True):
        assert_frame_equal(found, expected)
    if isinstance(thing, lc.Results):
        assert str(thing.nobs) in thing.summary().as_text()


def test_a_released_model_opens():
    model = opened("version_1", "model")
    assert model.fit().to_dict()["params"] == program.models()["motorettes"].fit().to_dict()["params"]


class PlainUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        assert (module, name) in {("lifecensor.results.results", "Results"), ("lifecensor.model", "CensoredFit")}
        return super().find_class(module, name)


def odd_models():
    frame = pd.DataFrame({"time": program.TIMES, "lot": pd.Categorical([30, 10, 20, 10, 30, 20], [30, 20, 10])})
    yield lc.CensoredFit(frame, "time ~ lot"), {"lot": [20]}
    frame = pl.DataFrame({"life (h)": program.TIMES, "load, kN": [9, 7, 8, 4, 3, 1], "wet": [True, False] * 3})
    yield lc.CensoredFit(frame, "`life (h)` ~ scale(`load, kN`) + wet"), frame[:2]
    yield lc.CensoredFit([], scheme=lc.TypeI(500, 10), fixed={"shape": 2}), None


def test_a_pickle_is_plain_data_and_gives_the_same_answers():
    for model, newdata in [*((model, None) for model in program.models().values()), *odd_models()]:
        res = model.fit()
        opened_model, opened_res = PlainUnpickler(io.BytesIO(pickle.dumps([model, res]))).load()
        assert opened_res.to_dict() == opened_model.fit().to_dict() == res.to_dict()
        if newdata is not None:
            assert opened_res.quantile(0.1, newdata).equals(res.quantile(0.1, newdata))


def test_a_later_format_is_refused():
    res = lc.CensoredFit(program.TIMES).fit()
    with pytest.raises(lc.DataError, match="stored by a later lifecensor"):
        res.__setstate__(res.__getstate__() | {"version": 1_000})
