"""The posterior as users see it: in the frame's column order, rotated, with intervals."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaincinv, ndtri, stdtrit

from dfm_engine._factor.layout import free_loadings
from dfm_engine._factor.prior import by_series, loading_prior_cov
from dfm_engine._factor.rotation import map_loadings, map_transition
from dfm_engine._factor.solution import Solution
from dfm_engine._numerics.arrays import Array


@dataclass(frozen=True)
class Posterior:
    """The paper's q of the parameters, on the standardised scale.

    For n series, r factors and k = r (loading_lags + 1), with columns that run lag by lag:

    - `noise_dof`, `noise_scale`: (n,). A noise variance is scaled inverse chi-square with these.
    - `loading_mean`, `loading_cov`: (n, k) and (n, k, k). Given its noise variance, a series'
      loadings are normal with this mean, and that variance times this covariance.
    - `transition_mean`, `transition_cov`: each of the r rows of the VAR's coefficients is normal
      with its row of the first, and the second. They have r * factor_lags columns.

    A series that was left out of the fit stays at its prior.

    >>> fit.posterior.transition_mean.shape
    (2, 2)
    """

    loading_mean: Array
    loading_cov: Array
    noise_dof: Array
    noise_scale: Array
    transition_mean: Array
    transition_cov: Array


def posterior(solution: Solution, rotation: Array) -> Posterior:
    spec, columns, source = solution.spec, solution.data.columns, solution.data.source
    estimate, problem = solution.estimate, solution.problem
    loadings = map_loadings(estimate.loadings, rotation, problem.freedom, problem.layout.free)
    transition = map_transition(estimate.transition, rotation)
    free = free_loadings(spec.structure, columns)
    mean = np.zeros(free.shape)
    cov = loading_prior_cov(spec.prior, problem.layout) * (free[:, :, None] & free[:, None, :])
    dof = by_series(spec.prior.noise_dof, columns)
    scale = by_series(spec.prior.noise_scale, columns)
    mean[source], cov[source] = loadings.mean, loadings.cov
    dof[source], scale[source] = loadings.dof, loadings.scale
    return Posterior(mean, cov, dof, scale, transition.mean, transition.cov)


def factor_table(solution: Solution, rotation: Array, sds: Array, level: float) -> pd.DataFrame:
    r, months = solution.layout.factors, solution.data.months
    keys = {
        "period": solution.data.calendar.labels(np.repeat(np.arange(months), r)),
        "factor": solution.spec.structure.factor_names * months,
    }
    return _normal_table(keys, solution.factor_means(rotation), sds, level)


def transition_table(solution: Solution, q: Posterior, sds: Array, level: float) -> pd.DataFrame:
    names = np.array(solution.spec.structure.factor_names)
    row, column = np.indices(q.transition_mean.shape).reshape(2, -1)
    keys = {"factor": names[row], "on_factor": names[column % len(names)]}
    keys["lag"] = column // len(names) + 1
    return _normal_table(keys, q.transition_mean, sds, level)


def loading_table(solution: Solution, q: Posterior, sds: Array, level: float) -> pd.DataFrame:
    """The free loadings. Each is Student-t with its noise's dof. `sds` has the engine's rows."""
    names = np.array(solution.spec.structure.factor_names)
    row, column = np.nonzero(free_loadings(solution.spec.structure, solution.data.columns))
    fitted = np.isin(row, solution.data.source)
    row, column = row[fitted], column[fitted]
    mean, dof = q.loading_mean[row, column], q.noise_dof[row]
    by_column = np.zeros(q.loading_mean.shape)
    by_column[solution.data.source] = sds
    sd = by_column[row, column]
    reach = sd * np.sqrt((dof - 2) / dof) * stdtrit(q.noise_dof, 0.5 + level / 2)[row]
    return pd.DataFrame(
        {
            "series": [solution.data.columns[i] for i in row],
            "factor": names[column % len(names)],
            "lag": column // len(names),
            "mean": mean,
            "sd": sd,
            "lower": mean - reach,
            "upper": mean + reach,
        }
    )


def noise_table(solution: Solution, level: float) -> pd.DataFrame:
    """The noise variances. Each is dof * scale / chi2(dof)."""
    order = solution.data.input_order
    loadings, names = solution.estimate.loadings, solution.data.names
    dof, scale = loadings.dof[order], loadings.scale[order]
    mean = loadings.noise_mean[order]
    return pd.DataFrame(
        {
            "series": [names[row] for row in order],
            "mean": mean,
            "sd": mean * np.sqrt(2 / np.where(dof > 4, dof - 4, np.nan)),
            "lower": scale * dof / 2 / gammaincinv(dof / 2, 0.5 + level / 2),
            "upper": scale * dof / 2 / gammaincinv(dof / 2, 0.5 - level / 2),
            "ar": solution.ar_mean[order],
        }
    )


def _normal_table(keys: dict[str, Any], mean: Array, sd: Array, level: float) -> pd.DataFrame:
    mean, sd = mean.ravel(), sd.ravel()
    reach = ndtri(0.5 + level / 2) * sd
    return pd.DataFrame(
        keys | {"mean": mean, "sd": sd, "lower": mean - reach, "upper": mean + reach}
    )
