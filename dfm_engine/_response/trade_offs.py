"""The changes of the loadings that the factors can undo, and so the data hardly sees."""

from itertools import combinations, product

import numpy as np

from dfm_engine._factor.solution import Solution
from dfm_engine._numerics.arrays import Array
from dfm_engine._response.coordinates import Coordinates


def trade_offs(solution: Solution, coordinates: Coordinates) -> Array:
    """(count, size): each adds the loadings on one factor to those on another or the same.

    With lagged loadings they may also be shifted by some lags, which a filter on the factor undoes.
    """
    layout = solution.layout
    r, p = layout.factors, layout.loading_lags
    mean = solution.estimate.loadings.mean.reshape(-1, p + 1, r)
    vectors = []
    for j, k, shift in product(range(r), range(r), range(-p, p + 1)):
        change = np.zeros_like(mean)
        change[:, :, k] = mean[:, :, j] @ np.eye(p + 1, k=shift)
        vectors.append(coordinates.changing_loadings(change.reshape(layout.free.shape)))
    return np.array(vectors)


def turns(solution: Solution, coordinates: Coordinates) -> Array:
    """(pairs, size): what a change must be at right angles to, lest it turn two factors.

    Where neither a restriction nor the prior tells two factors apart, the posterior is flat along
    their rotation. So each draw Lambda is taken as rotated to where it is nearest to q's mean M.
    There M' Lambda is symmetric, which is one linear constraint for each pair.
    """
    layout, problem = solution.layout, solution.problem
    mean = solution.estimate.loadings.mean.reshape(-1, layout.factors)
    gradients = []
    for family in problem.freedom.families if problem.prior.spherical else ():
        for j, k in combinations(family.tolist(), 2):
            weights = np.zeros_like(mean)
            weights[:, j], weights[:, k] = mean[:, k], -mean[:, j]
            gradients.append(coordinates.reading_loadings(weights.reshape(layout.free.shape)))
    return np.reshape(gradients, (-1, coordinates.size))
