"""Leaving some cases of a parametrised test to the slow tier."""

import pytest


def slow(*values):
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


def slow_except(values, *quick):
    """All the values, in their order, of which only those named are in the quick tier."""
    values = list(values)
    assert all(each in values for each in quick)
    return [value if value in quick else pytest.param(value, marks=pytest.mark.slow) for value in values]
