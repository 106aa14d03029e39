"""Simulated tests, and studies of the library's methods on them."""
