"""The paper's Algorithm 1, with two shortcuts that are taken only if the ELBO does not fall."""

import math
from dataclasses import dataclass

import numpy as np

from dfm_engine._factor.path import Moments
from dfm_engine._factor.problem import Estimate, Problem, State
from dfm_engine._fitting.expansion import expand
from dfm_engine._numerics import banded
from dfm_engine._numerics.anderson import Anderson
from dfm_engine._numerics.arrays import Array


@dataclass(frozen=True)
class Ascent:
    state: State
    trace: Array
    converged: bool


def ascend(problem: Problem, start: Estimate, tolerance: float, max_iterations: int) -> Ascent:
    """Climb until a shortcut and then a plain step both change the ELBO by under `tolerance`."""
    # A shortcut may overshoot into overflow or NaN, and is then refused like any that loses.
    with np.errstate(all="ignore"):
        state = _checked(problem.evaluate(start))
        trace = [state.elbo]
        anderson = Anderson()
        settled = converged = False
        while len(trace) < max_iterations and not converged:
            moments = problem.moments(state.path.mean, banded.covariance_band(state.path.root))
            plain = problem.regress(moments, problem.update_errors(moments, state.estimate))
            shortcut = None if settled else _shortcut(problem, state, moments, plain, anderson)
            state = shortcut or _checked(problem.evaluate(plain))
            # The paper's criterion (32).
            change = (state.elbo - trace[-1]) / ((abs(state.elbo) + abs(trace[-1])) / 2)
            converged, settled = settled and change < tolerance, change < tolerance
            trace.append(state.elbo)
    return Ascent(state, np.array(trace), converged)


def _shortcut(
    problem: Problem, state: State, moments: Moments, plain: Estimate, anderson: Anderson
) -> State | None:
    try:
        expanded = expand(problem, moments, plain)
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
