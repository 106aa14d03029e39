"""Intervals, tests, regions and predictions: one file for each method."""
