"""The moving mean: a random walk in a target's intercept."""

import numpy as np

from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.regression import Block, Regression

# The k-th wave holds 1 / k^2 of the first's variance, so eight hold 93% of a random walk's.
_WAVES = 8


def waves(months: Array) -> Block:
    """(periods, waves): a random walk's slowest components, cos(pi k u) / k for u from 0 to 1."""
    elapsed, k = (months - months[0]) / np.ptp(months), np.arange(1, _WAVES + 1)
    return Block(np.cos(np.pi * np.outer(elapsed, k)) / k)


def last_level(regression: Regression, drift: list[Block]) -> float:
    """The intercept at the sample's end, where a random walk is expected to stay."""
    moved = drift[0].columns[-1] @ regression.coefficients[-_WAVES:] if drift else 0.0
    return float(regression.coefficients[0] + moved)
