"""Forecasts against what was published: outcomes, scores and tests of significance."""
