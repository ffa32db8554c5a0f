"""The best q for other data, with the loadings, the VAR and the noise's persistence held fixed."""

from dataclasses import replace

import numpy as np

from dfm_engine._factor.errors import ErrorModel, neutral_errors
from dfm_engine._factor.solution import Solution
from dfm_engine._numerics import banded
from dfm_engine._numerics.arrays import resized
from dfm_engine._panel.data import Data

# In nats. A value's weight that still moves gains far more than this in a sweep.
_TOLERANCE = 0.01
_MOST_SWEEPS = 20


def settle(solution: Solution, data: Data) -> Solution:
    """Coordinate ascent on the factors, the tails and the volatility, from the solution's own."""
    mask, fitted = data.estimation_mask, solution.estimate.errors
    if not mask.any():
        return solution.given(data)
    problem = replace(solution.problem, values=data.values * mask, mask=mask)
    errors = _started_at(
        neutral_errors(solution.spec.errors, problem.layout, mask, data.screen), fitted
    )
    state = problem.evaluate(replace(solution.estimate, errors=errors))
    for _ in range(_MOST_SWEEPS):
        moments = problem.moments(state.path.mean, banded.covariance_band(state.path.root))
        errors = replace(
            problem.update_errors(moments, state.estimate), persistence=fitted.persistence
        )
        before, state = state, problem.evaluate(replace(state.estimate, errors=errors))
        if state.elbo - before.elbo < _TOLERANCE:
            break
    return replace(solution, estimate=state.estimate).given(data)


def _started_at(neutral: ErrorModel, fitted: ErrorModel) -> ErrorModel:
    """The fitted tails. The volatility starts afresh, or it would stay at a later crash's level."""
    errors = replace(neutral.exact(), persistence=fitted.persistence)
    if neutral.noise_tails and fitted.noise_tails:
        present = neutral.noise_tails.present
        precision = np.where(
            present, resized(fitted.noise_tails.precision, present.shape[1], 1.0), 1.0
        )
        errors = replace(errors, noise_tails=replace(neutral.noise_tails, precision=precision))
    return errors
