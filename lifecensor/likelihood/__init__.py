"""Likelihood surfaces, their maxima, and whether those exist."""
