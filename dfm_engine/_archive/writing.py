"""From a fit to its bytes: a JSON header and named arrays, in a zip file."""

import io
import json
import zipfile
import zlib
from typing import Any

import numpy as np

from dfm_engine._archive import FORMAT
from dfm_engine._archive.members import write_member
from dfm_engine._archive.totals import write_accounts
from dfm_engine._factor.errors import ErrorModel
from dfm_engine._factor.spec import Tuning
from dfm_engine._forecasters.gauge import Meter
from dfm_engine._forecasters.pool import Pool
from dfm_engine._forecasters.target import Target
from dfm_engine._numerics.arrays import Array, resized
from dfm_engine._panel.data import last_observed
from dfm_engine._panel.rates import YEAR
from dfm_engine._response.spreads import Spreads


def pack(
    settings: dict[str, Any], pool: Pool, spreads: Spreads | None, extras: dict[str, Any]
) -> bytes:
    solution = pool.solution
    data, estimate, loadings = solution.data, solution.estimate, solution.estimate.loadings
    header = {
        "format": FORMAT,
        "settings": {name: _as_items(value) for name, value in settings.items()},
        "tuning": _tuning(solution.spec.errors.tuning),
        "columns": data.columns,
        "calendar": [data.calendar.first, data.calendar.style],
        "log_det": loadings.log_det,
        "targets": [_target_header(target) for target in pool.targets.values()],
        "accounts": [write_accounts(accounts) for accounts in pool.accounts.values()],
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
    if spreads:
        arrays["factor_sds"], arrays["loading_sds"] = spreads.factors, spreads.loadings
        arrays["transition_sds"] = spreads.transition
    if data.provisional.cells:
        arrays["provisional_cells"] = np.array([data.provisional.rows, data.provisional.months])
        arrays["provisional_cov"] = data.provisional.cov
    if (rates := data.rates).steps.any():
        arrays |= {"rate_steps": rates.steps, "rates_in_percent": rates.in_percent}
        read = resized(_read_directly(pool), rates.residuals.shape[1], True)
        arrays |= {"rate_residuals": rates.residuals * read, "rates_filled": rates.filled}
    if data.screen:
        arrays |= {"believed": data.screen.believed, "screen_precision": data.screen.precision}
    for target in pool.targets.values():
        arrays |= _target_arrays(target)
    buffer = io.BytesIO()
    # As `np.savez_compressed`, but at the quickest level. A higher one gains little on floats.
    with zipfile.ZipFile(buffer, "w", compresslevel=1) as archive:
        for name, array in arrays.items():
            as_it_is = _resists_compression(array)
            archive.compression = zipfile.ZIP_STORED if as_it_is else zipfile.ZIP_DEFLATED
            with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                np.save(entry, array, allow_pickle=False)
    return buffer.getvalue()


def _resists_compression(array: Array) -> bool:
    """Whether compressing it would take noticeable time, and yet a sample shrinks by little."""
    if np.size(array) < 100_000:
        return False
    sample = array.ravel()[::97].tobytes()
    return len(zlib.compress(sample, 1)) > 0.8 * len(sample)


def _as_items(value: Any) -> Any:
    """JSON would turn a series' name into text if it were a key."""
    if not isinstance(value, dict):
        return value
    return {"items": [[key, _as_items(item)] for key, item in value.items()]}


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


def _target_header(target: Target) -> dict[str, Any]:
    error, gauge = target.error, target.gauge
    return {
        "row": target.row,
        "last": target.last,
        "members": [write_member(member)[0] for member in target.members],
        "calm_weights": target.calm_weights.tolist(),
        "later": [[one.after, one.calm_weights.tolist(), one.error_scale] for one in target.later],
        "error_dof": error.dof,
        "error_scale": error.scale,
        "volatile_share": error.volatile_share,
        "dependence": error.dependence,
        "gauge": gauge
        and {
            "crash_weights": gauge.crash_weights.tolist(),
            "meter_of_periods": _meter(gauge.of_periods),
            "meter_of_months": _meter(gauge.of_months),
            "calm": gauge.calm,
            "crash": gauge.crash,
            "ordinary": gauge.ordinary,
            "shock_sd": gauge.shock_sd,
            "most_shock": gauge.most_shock,
            "move_sd": gauge.move_sd,
            "fading": gauge.fading,
            "last_alarm": gauge.last_alarm,
        },
    }


def _meter(meter: Meter) -> list[float | bool]:
    return [meter.usual, meter.least_share, meter.trims]


def _target_arrays(target: Target) -> dict[str, Array]:
    arrays = {
        "slopes": np.array([member.slopes for member in target.members]),
        "coefficient_variances": target.error.coefficient_variances,
        "predictor_centres": target.error.centres,
    }
    for member in target.members:
        arrays |= write_member(member)[1]
    if target.gauge:
        for name, meter in (
            ("periods", target.gauge.of_periods),
            ("months", target.gauge.of_months),
        ):
            arrays[f"meter_of_{name}"] = np.array([meter.relevance, meter.centres, meter.scales])
    return {f"target_{target.row}_{key}": array for key, array in arrays.items()}


def _read_directly(pool: Pool) -> Array:
    """(series, months): what targets' open periods reach back to, and each last value before."""
    solution, months = pool.solution, np.arange(pool.solution.data.months)
    reaches = [
        target.last - max(member.reach, len(solution.layout.group_of(row).month_weights))
        for row, target in pool.targets.items()
        for member in target.members
    ]
    # A part may be some periods behind its total.
    reaches += [
        solution.last[accounts.rows].min() - len(solution.layout.group_of(row).month_weights)
        for row, accounts in pool.accounts.items()
    ]
    first = max(min(reaches, default=len(months)), 1)
    needed: Array = (months >= first) | (
        months == last_observed(solution.data.mask[:, :first])[:, None]
    )
    # A rate to come holds its last year's growth.
    in_last_year = months >= solution.last[:, None] - YEAR
    return np.asarray(needed | (in_last_year & (solution.data.rates.steps[:, None] > 0)))
