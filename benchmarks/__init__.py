"""Measurements, run from the checkout as `python -m benchmarks.NAME`. None of them is a test."""
