"""How the factors are turned for display. Predictions never see it, so they cannot change."""

import numpy as np

from dfm_engine._factor.solution import Solution
from dfm_engine._numerics.arrays import Array

_VARIMAX_STEPS = 500


def orientation(solution: Solution, method: str) -> Array:
    """The orthogonal R for which users are shown R f. It keeps zero loadings at zero."""
    layout = solution.layout
    matrix = np.eye(layout.factors)
    # A prior that favours some directions has chosen the rotation already.
    if method == "none" or (method == "principal" and not solution.problem.prior.spherical):
        return matrix
    loadings = solution.estimate.loadings.mean.reshape(-1, layout.factors)
    for family in solution.problem.freedom.families:
        if family[0] < len(layout.identifying):
            continue
        block = loadings[:, family]
        axes = np.linalg.eigh(block.T @ block)[1]
        if method == "varimax":
            axes = axes @ _varimax(block @ axes)
        axes = axes[:, np.argsort(-((block @ axes) ** 2).sum(axis=0))]
        axes *= np.where(((block @ axes) ** 3).sum(axis=0) < 0, -1.0, 1.0)
        matrix[np.ix_(family, family)] = axes.T
    return matrix


def _varimax(loadings: Array) -> Array:
    axes = np.eye(loadings.shape[1])
    for _ in range(_VARIMAX_STEPS):
        turned = loadings @ axes
        left, _, right = np.linalg.svd(loadings.T @ (turned**3 - turned * (turned**2).mean(axis=0)))
        axes, before = left @ right, axes
        if np.abs(axes - before).max() < 1e-10:
            break
    return axes
