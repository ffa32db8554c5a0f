"""The paper's Algorithm 1, with two shortcuts that are taken only if the ELBO does not fall."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dfm_engine._factor.problem import Estimate, Problem, State, Statistics
from dfm_engine._fitting.exchange import exchange
from dfm_engine._fitting.expansion import expand
from dfm_engine._numerics import banded
from dfm_engine._numerics.anderson import Anderson
from dfm_engine._numerics.arrays import Array

# A shortcut's small gain says that the top is near only if the plain step after it gains less than
# this share of that, or of the tolerance a negligible one. Otherwise the shortcut had stalled.
_STALLED = 0.25
_NEGLIGIBLE = 0.1
# The months of the ragged edge, on whose common components the forecasts build.
_EDGE_MONTHS = 3


@dataclass(frozen=True)
class Stop:
    """When to stop climbing. `DFM` and its `fit` explain each."""

    tolerance: float
    max_iterations: int
    forecast_tolerance: float = 0.0


@dataclass(frozen=True)
class Ascent:
    state: State
    trace: Array
    converged: bool


def ascend(problem: Problem, start: Estimate, stop: Stop) -> Ascent:
    """Climb until a shortcut and then a plain step both change the ELBO by under the tolerance.

    Or until two steps in a row hardly move what the model makes of the last months.
    """
    tolerance, still_steps = stop.tolerance, 0
    # A shortcut may overshoot into overflow or NaN, and is then refused like any that loses.
    with np.errstate(all="ignore"):
        state = _checked(problem.evaluate(start))
        trace = [state.elbo]
        anderson = Anderson()
        settled = converged = False
        change, edge = np.inf, _at_the_edge(problem, state) if stop.forecast_tolerance else 0.0
        while len(trace) < stop.max_iterations and not converged:
            moments = problem.moments(state.path.mean, banded.covariance_band(state.path.root))
            errors = problem.update_errors(moments, state.estimate)
            statistics = problem.statistics(moments, errors)
            plain = problem.regress_on(statistics, errors)
            shortcut = None if settled else _shortcut(problem, state, statistics, plain, anderson)
            state = shortcut or _checked(problem.evaluate(plain))
            # The paper's criterion (32).
            before, change = (
                change,
                2 * (state.elbo - trace[-1]) / (abs(state.elbo) + abs(trace[-1])),
            )
            converged = settled and change < max(_STALLED * before, _NEGLIGIBLE * tolerance)
            settled = not settled and change < tolerance
            trace.append(state.elbo)
            if stop.forecast_tolerance:
                old_edge, edge = edge, _at_the_edge(problem, state)
                move = (edge - old_edge).ravel()
                is_still = math.sqrt(move.dot(move) / len(move)) < stop.forecast_tolerance
                still_steps = (still_steps + 1) * is_still
                converged = converged or still_steps == 2
        if start.errors.noise_volatility:
            errors = state.estimate.errors.exact()
            state = _checked(problem.evaluate(replace(state.estimate, errors=errors)))
            trace[-1] = state.elbo
    return Ascent(state, np.array(trace), converged)


def _at_the_edge(problem: Problem, state: State) -> Array:
    """(series, months): the last months' common components, in the series' sds."""
    path = state.path.mean[-problem.layout.path_size(_EDGE_MONTHS) :]
    return problem.layout.common(state.estimate.loadings.mean, path)


def _shortcut(
    problem: Problem, state: State, statistics: Statistics, plain: Estimate, anderson: Anderson
) -> State | None:
    restricted = len(problem.freedom.families) > 1 and problem.prior.spherical
    # Under `identify` the exchange can lead to a far lower local maximum.
    restricted = restricted and not problem.layout.identifying
    try:
        expanded = (exchange if restricted else expand)(problem, statistics, plain)
    except np.linalg.LinAlgError:
        return None
    guess = anderson.extrapolate(state.estimate.coordinates(), expanded.coordinates())
    if guess is not None:
        mixed = problem.evaluate(expanded.at(guess))
        if state.elbo <= mixed.elbo < np.inf:
            return mixed
        anderson.forget()
    rotated = problem.evaluate(expanded)
    return rotated if state.elbo <= rotated.elbo < np.inf else None


def _checked(state: State) -> State:
    if not math.isfinite(state.elbo):
        raise FloatingPointError(
            "The ELBO is not finite. Look for values of extreme size, and standardise the data."
        )
    return state
