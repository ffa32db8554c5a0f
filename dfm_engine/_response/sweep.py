"""J, the derivative of one sweep, as a product with a vector."""

from dfm_engine._factor.parameters import Transition
from dfm_engine._factor.path import FactorPath, regression_sums, update_factors
from dfm_engine._factor.solution import Solution
from dfm_engine._numerics import banded
from dfm_engine._numerics.arrays import Array
from dfm_engine._response.coordinates import Coordinates

# Of a finite difference, in sds of q. Both its curvature and its rounding then cost about 1e-6.
STEP = 1e-4


class SweepDerivative:
    """J is symmetric with no negative eigenvalue, whether or not the fit converged.

    Its eigenvalues are the squared canonical correlations between the parameters and the factors.
    The options' weights and AR(1) coefficients stay as they are.
    """

    def __init__(self, solution: Solution, coordinates: Coordinates) -> None:
        self._problem, self._coordinates = solution.problem, coordinates
        self._noise = solution.problem.noise(solution.estimate.errors)
        self._shocks = solution.problem.shocks(solution.estimate.errors)
        self._start = self._statistics(solution.path, solution.estimate.transition)

    def __call__(self, vector: Array) -> tuple[Array, Array, Array]:
        """J times a unit vector, and the changes of the path's mean and squared shocks."""
        layout, prior = self._problem.layout, self._problem.prior
        moved = self._coordinates.moved(STEP * vector)
        path, _ = update_factors(
            layout, prior, moved.loadings, moved.transition, self._noise, self._shocks
        )
        ends = zip(self._start, self._statistics(path, moved.transition), strict=True)
        gram, cross, dynamics, mean, shocks = ((after - before) / STEP for before, after in ends)
        return self._coordinates.following(gram, cross, dynamics), mean, shocks

    def _statistics(self, path: FactorPath, transition: Transition) -> tuple[Array, ...]:
        problem = self._problem
        moments = problem.moments(path.mean, banded.covariance_band(path.root))
        sums = regression_sums(problem.layout, moments, self._noise, problem.count)
        shocks = moments.dynamics.reshape(problem.months, -1) @ transition.information.ravel()
        return sums.gram, sums.cross, moments.dynamics_gram(self._shocks), path.mean, shocks
