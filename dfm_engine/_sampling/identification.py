"""The sampler needs identified factors, or its draws would wander among rotations."""

from collections.abc import Hashable

import numpy as np

from dfm_engine._factor.solution import Solution
from dfm_engine._numerics.arrays import Array


def identifying_series(solution: Solution, rotation: Array) -> tuple[Hashable, ...]:
    """For each factor, a well-observed series that moves with it and with little else."""
    layout, data, chosen = solution.layout, solution.data, list(solution.layout.identifying)
    factors = solution.factor_means(rotation)
    counts = data.mask.sum(axis=1)
    spreads = np.sqrt((data.mask @ factors**2) * (data.values**2).sum(axis=1, keepdims=True))
    # (series, factors): the correlation, times how much of the sample the series covers.
    merit = (
        np.abs(data.values @ factors)
        / np.maximum(spreads, 1e-300)
        * (counts / counts.max())[:, None]
    )
    merit[~layout.free[:, : layout.factors]] = -1
    for factor in range(len(chosen), layout.factors):
        merit[chosen] = -1
        if merit[:, factor].max() < 0:
            raise ValueError("Too few series to identify each factor by one. Fit fewer factors.")
        chosen.append(int(merit[:, factor].argmax()))
    return tuple(data.names[row] for row in chosen)
