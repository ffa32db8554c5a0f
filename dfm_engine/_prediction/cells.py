"""The factor model's predictive distribution of single cells, with parameter uncertainty."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from dfm_engine._factor.layout import Group
from dfm_engine._numerics.arrays import Array, symmetric_root
from dfm_engine._numerics.drawn import projected
from dfm_engine._numerics.mixture import Mixture
from dfm_engine._numerics.runtime import kernel
from dfm_engine._prediction.future import DRAWS, Future, inverse_gamma

# So many series' draws stay in the processor's cache.
_SERIES_AT_ONCE = 32


@dataclass(frozen=True)
class _Drawn:
    """Some series with draws of their loadings (series, width, draws) and noise variances.

    rho: (series, draws), their AR(1) coefficients, or None if no noise lasts into the cells.
    """

    rows: Array
    loadings: Array
    noise: Array
    rho: Array | None


def cell_mixtures(future: Future, rows: Array, months: Array) -> Iterator[tuple[Array, Mixture]]:
    """Mixtures for the cells, some at a time, each with its positions in `rows` and `months`.

    With AR(1) noise, the cells must lie after their series' last observation.
    """
    solution, draw = future.solution, _drawing(future)
    for group in solution.layout.groups:
        members = np.unique(rows[(group.rows.start <= rows) & (rows < group.rows.stop)])
        last_months = solution.last[members] if group.persistent else np.full(len(members), -1)
        for last_seen in np.unique(last_months).tolist():
            alike = members[last_months == last_seen]
            moments = cache(partial(_moments, future, group, last_seen))
            powers = solution.ar_powers(future.months - 1 - last_seen if last_seen >= 0 else 0)
            for series in np.split(alike, range(_SERIES_AT_ONCE, len(alike), _SERIES_AT_ONCE)):
                cells, drawn = np.flatnonzero(np.isin(rows, series)), draw(series, last_seen >= 0)
                wanted = np.unique(months[cells]).tolist()
                for month, mixture in _mixtures(
                    future, moments, drawn, powers[series], last_seen, wanted
                ):
                    found = cells[months[cells] == month]
                    places = np.searchsorted(series, rows[found])
                    is_whole = np.array_equal(places, np.arange(len(series)))
                    yield found, mixture if is_whole else mixture.select(places)


def _drawing(future: Future) -> Callable[[Array, bool], _Drawn]:
    """The function that draws some series' parameters, with rho or without."""
    estimate = future.solution.estimate
    q, persistence = estimate.loadings, estimate.errors.persistence
    normals = future.normals("loadings", future.solution.layout.width).T.copy()
    # Quantiles are much quicker to look up in ascending order, and then to shuffle.
    of_noise, of_rho = future.strata("noise"), future.strata("persistence")
    ratios = cache(lambda dof: inverse_gamma(dof)[of_noise])

    def draw(series: Array, with_rho: bool) -> _Drawn:
        noise, rho = q.scale[series, None] * [ratios(dof) for dof in q.dof[series].tolist()], None
        loadings = symmetric_root(q.cov[series]) @ normals
        loadings *= np.sqrt(noise)[:, None]
        loadings += q.mean[series, :, None]
        if persistence and with_rho:
            rho = persistence.strata(series, DRAWS).take(of_rho, axis=1)
        return _Drawn(series, loadings, noise, rho)

    return draw


def _moments(future: Future, group: Group, last_seen: int, month: int) -> tuple[Array, Array]:
    """Of a month's window, followed by that of the month `last_seen` if there is one."""
    layout = future.solution.layout
    windows = [
        layout.selector(group.month_weights, layout.width, one, future.months)
        for one in ([month] if last_seen < 0 else [month, last_seen])
    ]
    return future.moments(np.concatenate(windows))


def _mixtures(
    future: Future,
    moments: Callable[[int], tuple[Array, Array]],
    drawn: _Drawn,
    powers: Array,
    last_seen: int,
    months: list[int],
) -> Iterator[tuple[int, Mixture]]:
    """`last_seen` is the month s whose noise lasts into later ones, or -1 if none does.

    powers: (series, months since s), E[rho^(t - s)].
    Given a draw, y_t = lambda' z_t + rho^(t - s) (y_s - lambda' z_s) + the innovations since s.
    """
    solution = future.solution
    loadings = solution.estimate.loadings.mean[drawn.rows]
    if drawn.rho is None:
        for month in months:
            mean, cov = moments(month)
            means, variances = projected(drawn.loadings, mean, cov)
            variances += drawn.noise * future.noise_variance(month)
            yield month, Mixture.around(loadings @ mean.mean(axis=1), means, variances)
        return
    observed = solution.data.values[drawn.rows, last_seen]
    believed_share = future.believed_share[drawn.rows, last_seen]
    accumulated, remaining = np.zeros(drawn.rho.shape), np.outer(believed_share, np.ones(DRAWS))
    for month in range(last_seen + 1, months[-1] + 1):
        _age(drawn.rho, drawn.noise, future.noise_variance(month), remaining, accumulated)
        mean, cov = moments(month)
        offsets, variances = np.empty((2, *remaining.shape))
        _project(drawn.loadings, mean, cov, observed, remaining, accumulated, offsets, variances)
        now, then = mean.mean(axis=1).reshape(2, -1) @ loadings.T
        left = powers[:, month - last_seen] * believed_share
        yield month, Mixture(now + left * (observed - then), offsets, variances)


@kernel
def _age(rho: Array, noise: Array, level: Array, remaining: Array, accumulated: Array) -> None:
    """A month on: the share left of the last noise seen, and the variance of the noise since."""
    for i in range(len(rho)):
        for d in range(len(level)):
            remaining[i, d] *= rho[i, d]
            accumulated[i, d] = rho[i, d] * rho[i, d] * accumulated[i, d] + noise[i, d] * level[d]


@kernel
def _project(
    loadings: Array,
    mean: Array,
    cov: Array,
    observed: Array,
    remaining: Array,
    accumulated: Array,
    offsets: Array,
    variances: Array,
) -> None:
    """Each draw's mean, less the mean of those, and its variance, (series, draws), of

    lambda' (z_t - remaining z_s) + remaining y_s + the noise since. `mean`, `cov`: of (z_t, z_s).
    """
    n, width, draws = loadings.shape
    for i in range(n):
        for d in range(draws):
            offsets[i, d], variances[i, d] = remaining[i, d] * observed[i], 0.0
        for a in range(width):
            p = np.uint64(width + a)
            for d in range(draws):
                offsets[i, d] += loadings[i, a, d] * (mean[a, d] - remaining[i, d] * mean[p, d])
            for b in range(a + 1):
                q, times = np.uint64(width + b), 2.0 if b < a else 1.0
                for d in range(draws):
                    share = remaining[i, d]
                    of_z = cov[a, b, d] + share * (
                        share * cov[p, q, d] - cov[a, q, d] - cov[b, p, d]
                    )
                    variances[i, d] += times * loadings[i, a, d] * loadings[i, b, d] * of_z
        total = 0.0
        for d in range(draws):
            total += offsets[i, d]
        for d in range(draws):
            offsets[i, d] -= total / draws
            variances[i, d] = max(variances[i, d], 0.0) + accumulated[i, d]
