"""The paper's Gibbs sampler, with paths drawn from the same banded factor as q(F)."""

from collections.abc import Iterator

import numpy as np

from dfm_engine._factor.errors import ErrorModel
from dfm_engine._factor.parameters import Loadings, Transition, update_loadings, update_transition
from dfm_engine._factor.path import regression_sums
from dfm_engine._factor.problem import Estimate, Problem
from dfm_engine._prediction.simulation import Sample


def sweep(
    problem: Problem, current: Sample, random: np.random.Generator, errors: ErrorModel | None = None
) -> Sample:
    """The path given the parameters, then the parameters given the path.

    Each full conditional is the variational update with the other side's uncertainty at zero.
    The `errors`' precisions are taken as known, and are the paper's by default.
    """
    layout, errors = problem.layout, errors or ErrorModel()
    n, width = current.loadings.shape
    state = current.transition.shape[1]
    certain = Estimate(
        Loadings(current.loadings, np.zeros((n, width, width)), problem.count, current.noise, 0.0),
        Transition(current.transition, np.zeros((state, state))),
        errors,
    )
    path = problem.infer_factors(certain)[0].draw(random.standard_normal(len(current.path)))
    moments = problem.moments(path, layout.empty_band(problem.months))
    sums = regression_sums(layout, moments, problem.noise(errors), problem.count)
    conditional, root = update_loadings(sums, problem.prior, layout.free)
    noise = conditional.dof * conditional.scale / random.chisquare(conditional.dof)
    deviations = np.einsum("iab,ib->ia", root, random.standard_normal((n, width)))
    loadings = conditional.mean + np.sqrt(noise)[:, None] * deviations
    for factor, row in enumerate(layout.identifying):
        if loadings[row, factor] < 0:  # A Metropolis step: the proposal is refused.
            loadings[row], noise[row] = current.loadings[row], current.noise[row]
    dynamics = update_transition(moments.dynamics_gram(problem.shocks(errors)), problem.prior)
    shocks = random.standard_normal(dynamics.mean.shape) @ np.linalg.cholesky(dynamics.cov).T
    return Sample(loadings, noise, dynamics.mean + shocks, path)


def chain(
    problem: Problem, start: Sample, sizes: list[int], random: np.random.Generator
) -> Iterator[Sample]:
    """Consecutive draws in stacks of the given sizes, so that only one stack is ever held."""
    current = start
    for size in sizes:
        stack = Sample(*(np.empty((size, *part.shape)) for part in vars(start).values()))
        for draw in range(size):
            current = sweep(problem, current, random)
            stack.loadings[draw], stack.noise[draw] = current.loadings, current.noise
            stack.transition[draw], stack.path[draw] = current.transition, current.path
        yield stack
