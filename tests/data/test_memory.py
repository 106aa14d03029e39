"""The reader's limits hold under a cap of 4 GB."""

import sys

import pytest

from tests.helpers import large_files

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="the cap is Linux's")]


@pytest.fixture
def path(tmp_path):
    yield tmp_path / "large"
    (tmp_path / "large").unlink()


@pytest.mark.parametrize(
    ("write", "what"),
    [
        (large_files.far_cell, "cells"),
        (large_files.late_long_text, "bytes"),
        (large_files.huge_categories, "bytes"),
        (large_files.too_many_cells, "cells"),
    ],
)
def test_a_file_past_a_limit_is_refused_in_little_memory(path, write, what):
    write(path)
    refusal, peak, _ = large_files.read_capped(path)
    assert f"{what}, past the limit" in refusal
    assert peak < 400e6


@pytest.mark.parametrize(
    ("write", "shape"),
    [(large_files.numbers_within_limits, [17_000_000, 5]), (large_files.text_within_limits, [11_500_000, 5])],
)
def test_a_large_file_within_the_limits_is_read(path, write, shape):
    write(path)
    outcome, peak, _ = large_files.read_capped(path)
    assert outcome == shape
    assert peak < large_files.CAP / 2
