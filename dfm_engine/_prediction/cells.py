"""The factor model's predictive distribution of single cells, with parameter uncertainty."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtri

from dfm_engine._factor.layout import Group
from dfm_engine._numerics.arrays import Array, symmetric_root
from dfm_engine._numerics.drawn import projected
from dfm_engine._numerics.mixture import Mixture
from dfm_engine._prediction.future import DRAWS, Future, inverse_gamma

_SERIES_AT_ONCE = 128


@dataclass(frozen=True)
class _Drawn:
    """Some series with draws of their loadings (series, width, draws) and noise variances."""

    rows: Array
    loadings: Array
    noise: Array


def cell_mixtures(future: Future, rows: Array, months: Array) -> Iterator[tuple[Array, Mixture]]:
    """Mixtures for the cells, some at a time, each with its positions in `rows` and `months`.

    With AR(1) noise, the cells must lie after their series' last observation.
    """
    solution = future.solution
    layout, q = solution.layout, solution.estimate.loadings
    normals = future.normals("loadings", layout.width)
    scores = ndtri(future.uniforms("noise"))
    variance_ratio = cache(lambda dof: inverse_gamma(dof, scores))
    for group in layout.groups:
        members = np.unique(rows[(group.rows.start <= rows) & (rows < group.rows.stop)])
        last_months = solution.last[members] if group.persistent else np.full(len(members), -1)
        for last_seen in np.unique(last_months).tolist():
            alike = members[last_months == last_seen]
            for series in np.split(alike, range(_SERIES_AT_ONCE, len(alike), _SERIES_AT_ONCE)):
                noise = q.scale[series, None] * [variance_ratio(dof) for dof in q.dof[series]]
                deviations = (symmetric_root(q.cov[series]) @ normals.T) * np.sqrt(noise)[:, None]
                drawn = _Drawn(series, q.mean[series, :, None] + deviations, noise)
                cells = np.flatnonzero(np.isin(rows, series))
                wanted = np.unique(months[cells]).tolist()
                for month, mixture in _mixtures(future, group, drawn, last_seen, wanted):
                    found = cells[months[cells] == month]
                    places = np.searchsorted(series, rows[found])
                    is_whole = np.array_equal(places, np.arange(len(series)))
                    yield found, mixture if is_whole else mixture.select(places)


def _mixtures(
    future: Future, group: Group, drawn: _Drawn, last_seen: int, months: list[int]
) -> Iterator[tuple[int, Mixture]]:
    """`last_seen` is the month s whose noise lasts into later ones, or -1 if none does.

    Given a draw, y_t = lambda' z_t + rho^(t - s) (y_s - lambda' z_s) + the innovations since s.
    """
    solution = future.solution
    layout, persistence = solution.layout, solution.estimate.errors.persistence
    loadings = solution.estimate.loadings.mean[drawn.rows]

    def window(month: int) -> Array:
        return layout.selector(group.month_weights, layout.width, month, future.months)

    if last_seen < 0 or persistence is None:
        for month in months:
            mean, cov = future.moments(window(month))
            means, variances = projected(drawn.loadings, mean, cov)
            variances += drawn.noise * future.noise_variance(month)
            yield month, Mixture.around(loadings @ mean.mean(axis=1), means, variances)
        return
    uniforms = future.uniforms("persistence")
    rho = np.array([persistence.quantiles(row, uniforms) for row in drawn.rows])
    observed = solution.data.values[drawn.rows, last_seen]
    believed_share = solution.believed_share(last_seen + 1)[drawn.rows, last_seen]
    accumulated, remaining = np.zeros((len(rho), DRAWS)), np.outer(believed_share, np.ones(DRAWS))
    for month in range(last_seen + 1, months[-1] + 1):
        accumulated = rho * rho * accumulated + future.noise_variance(month)
        remaining *= rho
        mean, cov = future.moments(np.concatenate([window(month), window(last_seen)]))
        both = np.hstack([drawn.loadings, -remaining[:, None] * drawn.loadings])
        means, variances = projected(both, mean, cov)
        now, then = mean.mean(axis=1).reshape(2, -1) @ loadings.T
        forecast = now + future.ar_powers[drawn.rows, month - last_seen] * believed_share * (
            observed - then
        )
        means += remaining * observed[:, None]
        yield month, Mixture.around(forecast, means, variances + drawn.noise * accumulated)
