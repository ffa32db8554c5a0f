"""The prior, as the precisions that the updates use."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dfm_engine._factor.layout import Layout
from dfm_engine._factor.spec import PriorSpec
from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.dense import identity, invert, solve_ridge
from dfm_engine._panel.scaling import medians

# A value within this many sds of the median is a tie.
_TIE = 0.01


@dataclass(frozen=True)
class Prior:
    """loadings_i | sigma2_i ~ N(0, sigma2_i V), sigma2_i ~ scaled inverse chi2(nu_i, tau2_i),
    Phi ~ MN(0, I, W) and the pre-sample factors ~ N(0, Sigma_F0): the paper's (5), (6) and (33).

    loading_precision: (series, width, width), the inverse of V's free part, zero elsewhere.
    noise_dof, noise_sum_squares: (series,), nu_i and nu_i tau2_i.
    transition_precision: (state, state), W^-1, where the state is factors * factor_lags.
    initial_precision: Sigma_F0^-1, over the pre-sample in the path's order, oldest month first.
    log_normaliser: the terms of the ELBO that hold only the determinants of V, W and Sigma_F0.
    spherical: whether an orthogonal rotation of the factors leaves the prior as it is.
    """

    loading_precision: Array
    noise_dof: Array
    noise_sum_squares: Array
    transition_precision: Array
    initial_precision: Array
    log_normaliser: float
    spherical: bool


def build_prior(spec: PriorSpec, layout: Layout, names: Sequence[Hashable]) -> Prior:
    r = layout.factors
    loading_cov = loading_prior_cov(spec, layout)
    transition_cov = _minnesota(
        spec.transition_shrinkage, spec.transition_lag_decay, layout.factor_lags, r
    )
    if spec.transition_cov is not None:
        transition_cov = np.array(spec.transition_cov)
    initial_cov = _initial_cov(spec, layout)
    loading_precision, loading_log_det = _restricted_precisions(loading_cov, layout.free)
    transition_precision, transition_log_det = invert(transition_cov)
    initial_precision, initial_log_det = invert(initial_cov)
    given = (spec.loading_cov, spec.transition_cov, spec.initial_cov)
    covs = zip(given, (loading_cov, transition_cov, initial_cov), strict=True)
    noise_dof = by_series(spec.noise_dof, names)
    return Prior(
        loading_precision=loading_precision,
        noise_dof=noise_dof,
        noise_sum_squares=noise_dof * by_series(spec.noise_scale, names),
        transition_precision=transition_precision,
        initial_precision=initial_precision,
        log_normaliser=-0.5 * (loading_log_det + r * transition_log_det + initial_log_det),
        spherical=all(setting is None or _is_spherical(cov, r) for setting, cov in covs),
    )


def steady_still_series(prior: Prior, values: Array, mask: Array) -> Prior:
    """Give a series that mostly stands still a prior observation of its variance for each tie.

    Fat tails would otherwise fit the ties with almost no noise. The next ordinary move of a policy
    rate would then be so extreme that it passed for a crisis in the whole panel.
    """
    distances = np.abs(values - medians(np.where(mask, values, np.nan)))
    count = mask.sum(axis=1)
    variance = np.minimum((distances**2 * mask).sum(axis=1) / count, 1.0)
    ties = (mask & (distances < _TIE * np.sqrt(variance)[:, None])).sum(axis=1)
    ties *= 2 * ties > count
    return replace(
        prior,
        noise_dof=prior.noise_dof + ties,
        noise_sum_squares=prior.noise_sum_squares + ties * variance,
    )


def loading_prior_cov(spec: PriorSpec, layout: Layout) -> Array:
    if spec.loading_cov is not None:
        return np.array(spec.loading_cov)
    return _minnesota(
        spec.loading_shrinkage, spec.loading_lag_decay, layout.loading_lags + 1, layout.factors
    )


def by_series(setting: float | Mapping[Any, float], names: Sequence[Hashable]) -> Array:
    if isinstance(setting, Mapping):
        return np.array([setting.get(name, 1.0) for name in names], dtype=float)
    return np.full(len(names), float(setting))


def _minnesota(shrinkage: float, decay: float, lags: int, r: int) -> Array:
    """(33), read as diagonal: the j-th lag has the precision shrinkage * j^decay."""
    precisions = [shrinkage * (at // r + 1) ** decay for at in range(r * lags)]
    return np.asarray(identity(r * lags) / precisions)


def _initial_cov(spec: PriorSpec, layout: Layout) -> Array:
    r, size = layout.factors, layout.path_size(0)
    cov = identity(size).copy()
    if spec.initial_cov is None:
        return cov
    given = len(np.array(spec.initial_cov))
    allowed = sorted({r * layout.factor_lags, r * max(layout.factor_lags, layout.loading_lags + 1)})
    if given not in (*allowed, size):
        raise ValueError(
            f"initial_cov is {given} by {given}. Make it {allowed[0]} by {allowed[0]}: "
            "a row for each factor and factor lag, newest month first."
        )
    cov[:given, :given] = spec.initial_cov
    oldest_first = np.arange(size).reshape(-1, r)[::-1].ravel()
    return np.ascontiguousarray(cov[np.ix_(oldest_first, oldest_first)])


def _restricted_precisions(cov: Array, free: Array) -> tuple[Array, float]:
    """The inverse of each series' free part of a covariance, and the sum of those parts' ln det."""
    stack = cov[None].repeat(len(free), axis=0)
    _, precision, _, log_det = solve_ridge(stack, np.zeros(free.shape), free)
    return precision, -log_det


def _is_spherical(cov: Array, r: int) -> bool:
    return bool(np.array_equal(cov, np.diag(np.repeat(np.diag(cov)[::r], r))))
