"""Predictive distributions of any cells, from the factor model or from a target's equation."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from dfm_engine._forecasters.pool import error_level
from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.mixture import SUMMARY, Mixture
from dfm_engine._prediction.cells import cell_mixtures
from dfm_engine._prediction.completion import Completion, Readout, own_completion, readout
from dfm_engine._prediction.future import DRAWS, Future, inverse_gamma


def summaries(future: Future, rows: Array, months: Array) -> Array:
    summary = np.empty((len(rows), len(SUMMARY)))
    for cells, mixture in mixtures(future, rows, months):
        summary[cells] = mixture.summary()
    return summary


def mixtures(future: Future, rows: Array, months: Array) -> Iterator[tuple[Array, Mixture]]:
    """Some cells at a time, each with its positions in `rows` and `months`."""
    has_equation = np.isin(rows, list(future.solution.equations))
    plain = np.flatnonzero(~has_equation)
    for cells, mixture in cell_mixtures(future, rows[plain], months[plain]):
        yield plain[cells], mixture
    if has_equation.any():
        completion = own_completion(future)
        for cell in np.flatnonzero(has_equation):
            yield np.array([cell]), _equation_mixture(completion, rows[cell], months[cell])


def noise_exposure(completion: Completion, of: Readout, row: int, month: int) -> Array:
    """(series, months): the sd that each missing cell's innovation adds to a forecast."""
    solution = completion.future.solution
    loadings, tails = solution.estimate.loadings, solution.estimate.weights.noise_tails
    variances = loadings.scale * loadings.dof / (loadings.dof - 2)
    variances *= tails.dof / (tails.dof - 2) if tails else 1.0
    exposure: Array = completion.exposure(of) * np.sqrt(variances)[:, None]
    if row in solution.equations:
        exposure[row, month] = 0.0  # The equation's own error stands in for it.
    return exposure


def own_variance(completion: Completion, of: Readout, row: int, month: int) -> Array:
    """(draws,): what a forecast shares with no other, from its coefficients and its own error."""
    future, layout = completion.future, completion.layout
    loadings, on_common = future.solution.estimate.loadings, completion.split(of)[0]
    variance = np.zeros(DRAWS)
    for group in layout.groups:
        reach = on_common[group.rows] @ layout.windows(completion.path, group.taps, layout.width)
        spread = np.einsum("ia,iab,ib->i", reach, loadings.cov[group.rows], reach)
        variance += spread @ loadings.scale[group.rows]
    if equation := future.solution.equations.get(row):
        group = layout.group_of(row)
        x = completion.completed[:, month - np.arange(len(group.taps))] @ group.taps
        level = np.mean([future.noise_level(month - k) for k in range(group.months)], axis=0)
        tails = inverse_gamma(equation.error_dof, ndtri(future.uniforms("equation")))
        variance += equation.coefficient_variances @ x**2
        variance += equation.error_scale * error_level(level) * tails
    return variance


def _equation_mixture(completion: Completion, row: int, month: int) -> Mixture:
    future, of = completion.future, readout(completion.future, row, month)
    on_path = completion.layout.onto_path(completion.loadings, completion.split(of)[0])
    mean, cov = future.moments(on_path[None])
    variance = cov[:, 0, 0] + own_variance(completion, of, row, month)
    by_month = (noise_exposure(completion, of, row, month) ** 2).sum(axis=0)
    for t in np.flatnonzero(by_month).tolist():
        variance += future.solution.equations[row].dependence * by_month[t] * future.noise_level(t)
    return Mixture.around(np.array([completion.forecast(of)]), mean.T, variance[None])
