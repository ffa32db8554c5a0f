"""The factor model's predictive distribution of single cells, with parameter uncertainty."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy.special import ndtri

from ._arrays import Array, symmetric_root
from ._future import DRAWS, Future, inverse_gamma
from ._layout import Group
from ._mixture import Mixture

_SERIES_AT_ONCE = 128


def cell_mixtures(future: Future, rows: Array, months: Array) -> Iterator[tuple[Array, Mixture]]:
    """Mixtures for the cells, some at a time, each with its positions in `rows` and `months`.

    With AR(1) noise, the cells must lie after their series' last observation.
    """
    solution = future.solution
    layout, loadings = solution.layout, solution.estimate.loadings
    normals = future.normals("loadings", layout.width)
    scores = ndtri(future.uniforms("noise"))
    variance_ratio = cache(lambda dof: inverse_gamma(dof, scores))
    for group in layout.groups:
        predictor = _GroupPredictor(future, group)
        for start in range(group.rows.start, group.rows.stop, _SERIES_AT_ONCE):
            stop = min(start + _SERIES_AT_ONCE, group.rows.stop)
            cells = np.flatnonzero((start <= rows) & (rows < stop))
            if not cells.size:
                continue
            series, local = np.unique(rows[cells], return_inverse=True)
            ratios = np.array([variance_ratio(dof) for dof in loadings.dof[series]])
            noise = loadings.scale[series, None] * ratios
            drawn = (normals @ symmetric_root(loadings.cov[series])) * np.sqrt(noise)[:, :, None]
            drawn += loadings.mean[series, None, :]
            anchors = solution.last[rows[cells]] if group.persistent else np.full(len(cells), -1)
            for month, anchor in np.unique(np.column_stack([months[cells], anchors]), axis=0):
                alike = (months[cells] == month) & (anchors == anchor)
                chosen = local[alike]
                mixture = predictor.predict(
                    series[chosen], drawn[chosen], noise[chosen], month, anchor
                )
                yield cells[alike], mixture


class _GroupPredictor:
    def __init__(self, future: Future, group: Group) -> None:
        self._future, self._group = future, group
        self._moments = cache(self._regressor_moments)
        self._noise_variance = cache(future.noise_variance)

    def predict(self, rows: Array, drawn: Array, noise: Array, month: int, anchor: int) -> Mixture:
        """`drawn` holds the rows' loadings and `noise` their variances, for each draw.

        `anchor` is the month whose noise carries over, or -1 if none does.
        """
        solution = self._future.solution
        loadings, persistence = (
            solution.estimate.loadings.mean[rows],
            solution.estimate.weights.persistence,
        )
        if anchor < 0 or persistence is None:
            mean, cov = self._moments(month)
            means, variances = _project(drawn, mean, cov)
            variances += noise * self._noise_variance(month)
            return Mixture.around(loadings @ mean.mean(axis=0), means, variances)
        uniforms = self._future.uniforms("persistence")
        rho = np.array([persistence.quantiles(row, uniforms) for row in rows])
        accumulated, carried = np.zeros((len(rows), DRAWS)), np.ones((len(rows), DRAWS))
        for step in range(anchor + 1, month + 1):
            accumulated = rho * rho * accumulated + self._noise_variance(step)
            carried *= rho
        mean, cov = self._moments(month, anchor)
        means, variances = _project(np.dstack([drawn, -carried[:, :, None] * drawn]), mean, cov)
        observed = solution.data.values[rows, anchor]
        now, then = mean.mean(axis=0).reshape(2, -1) @ loadings.T
        forecast = now + self._future.ar_powers[rows, month - anchor] * (observed - then)
        means += carried * observed[:, None]
        return Mixture.around(forecast, means, variances + noise * accumulated)

    def _regressor_moments(self, *months: int) -> tuple[Array, Array]:
        layout, future = self._future.solution.layout, self._future
        windows = [
            layout.selector(self._group.taps, layout.width, t, future.months) for t in months
        ]
        return future.moments(np.concatenate(windows))


def _project(coefficients: Array, mean: Array, cov: Array) -> tuple[Array, Array]:
    """Mean and variance (series, draws) of coefficients (series, draws, k) times a normal."""
    by_draw = coefficients.transpose(1, 0, 2)
    variances = np.einsum("dik,dik->id", by_draw @ cov, by_draw)
    return np.einsum("idk,dk->id", coefficients, mean), np.maximum(variances, 0.0)
