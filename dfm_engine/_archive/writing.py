"""From a fit to its bytes: a JSON header and named arrays, in a zip file."""

import io
import json
from typing import Any

import numpy as np

from dfm_engine._archive import FORMAT
from dfm_engine._factor.errors import ErrorModel
from dfm_engine._factor.spec import Tuning
from dfm_engine._forecasters.combination import Combination
from dfm_engine._forecasters.pool import Pool
from dfm_engine._numerics.arrays import Array
from dfm_engine._panel.data import last_observed


def pack(settings: dict[str, Any], pool: Pool, extras: dict[str, Any]) -> bytes:
    solution = pool.solution
    data, estimate, loadings = solution.data, solution.estimate, solution.estimate.loadings
    header = {
        "format": FORMAT,
        "settings": {
            # JSON would turn a series' name into text if it were a key.
            name: {"items": list(value.items())} if isinstance(value, dict) else value
            for name, value in settings.items()
        },
        "tuning": _tuning(solution.spec.errors.tuning),
        "columns": data.columns,
        "calendar": [data.calendar.first, data.calendar.style],
        "log_det": loadings.log_det,
        "equations": list(pool.combinations),
        "extras": extras,
    }
    arrays: dict[str, Any] = {
        "header": np.frombuffer(json.dumps(header, default=_plain).encode(), dtype=np.uint8),
        "source": data.source,
        "mask": data.mask,
        "values": np.where(_read_directly(pool), data.values, 0.0),
        "centre": data.centre,
        "scale": data.scale,
        "prior_noise_dof": solution.problem.prior.noise_dof,
        "prior_noise_sum_squares": solution.problem.prior.noise_sum_squares,
        "loading_mean": loadings.mean,
        "loading_cov": loadings.cov[:, *np.tril_indices(solution.layout.width)],
        "noise_dof": loadings.dof,
        "noise_scale": loadings.scale,
        "transition_mean": estimate.transition.mean,
        "transition_cov": estimate.transition.cov,
        "path_mean": solution.path.mean,
        **_errors(estimate.errors),
    }
    for row, combination in pool.combinations.items():
        arrays |= {
            f"equation_{row}_{key}": value for key, value in _combination(combination).items()
        }
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    return buffer.getvalue()


def _plain(value: Any) -> Any:
    if isinstance(value, np.number | np.bool_):
        return value.item()
    raise TypeError(
        f"{value!r} cannot be stored with a fit. Name each series by text, a number or a tuple."
    )


def _tuning(tuning: Tuning) -> dict[str, Any]:
    grid, chain = tuning.ar_grid, tuning.chain
    return {
        "ar_grid": [grid.limit, grid.points, grid.prior_shape],
        "volatility_grid": [chain.lowest, chain.highest, chain.levels],
        "volatility_moves": [[move.probability, move.kept, move.sd] for move in chain.moves],
        "absurd_error": tuning.absurd_error,
    }


def _errors(errors: ErrorModel) -> dict[str, Array]:
    arrays = {}
    if errors.persistence:
        arrays["persistence_linear"] = errors.persistence.linear
        arrays["persistence_quadratic"] = errors.persistence.quadratic
    if errors.noise_tails:
        arrays["noise_tails_weight"] = errors.noise_tails.precision
    if errors.shock_tails:
        arrays["shock_tails_weight"] = errors.shock_tails.precision
    if errors.noise_volatility:
        arrays["noise_volatility_energy"] = errors.noise_volatility.sum_squares
    if errors.shock_volatility:
        arrays["shock_volatility_energy"] = errors.shock_volatility.sum_squares
    return arrays


def _combination(combination: Combination) -> dict[str, Any]:
    return {
        "weight": combination.share,
        "slopes": combination.slopes,
        "intercept": combination.intercept,
        "noise_mean": combination.noise_mean,
        "coefficient_variances": combination.coefficient_variances,
        "error_dof": combination.error_dof,
        "error_scale": combination.error_scale,
        "volatile_share": combination.volatile_share,
        "dependence": combination.dependence,
    }


def _read_directly(pool: Pool) -> Array:
    """(series, months): what targets' open periods reach back to, and each last value before."""
    solution, months = pool.solution, np.arange(pool.solution.data.months)
    reaches = (
        solution.last[row] - len(solution.layout.group_of(row).month_weights)
        for row in pool.combinations
    )
    first = max(min(reaches, default=len(months)), 1)
    needed: Array = (months >= first) | (
        months == last_observed(solution.data.mask[:, :first])[:, None]
    )
    return needed
