"""The target equation, the moving mean, and their combination with the factor model's forecast."""

from dataclasses import dataclass
from math import lgamma

import numpy as np

from dfm_engine._factor.noise import linked
from dfm_engine._factor.solution import Equation, Solution
from dfm_engine._numerics import banded
from dfm_engine._numerics.arrays import Array, previous
from dfm_engine._numerics.regression import TAIL_DOF, Block, Regression, regress
from dfm_engine._panel.aggregation import MONTHLY
from dfm_engine._panel.data import winsorised
from dfm_engine._prediction.completion import Completion, own_completion
from dfm_engine._prediction.future import Future

_FEWEST_PERIODS = 8
# With fewer periods than this, the equation's record earns it only part of its weight.
_FULL_RECORD = 40
_RECORD_HALF_LIFE = 120
# The size of its errors changes faster than which method is better. In months, and in periods.
_ERROR_HALF_LIFE = 18
_SHORTEST_HALF_LIFE = 6
_ERROR_DOFS = (4.0, 6.0, 10.0, 30.0)
_DRIFT_WAVES = 8
_MOST_LEVERAGE = 0.99
# In sd of the monthly series. One that long stood still must not explode when it first moves.
_LEAST_PREDICTOR_SPREAD = 0.1
_LEAST_NOISE_SHARE = 0.05


def fit_equations(solution: Solution) -> dict[int, Equation]:
    model = solution.model
    if not (model.target_equation or model.moving_mean):
        return {}
    completion = own_completion(Future(solution, 0))
    found = {row: _fit(completion, row) for row in solution.target_rows}
    return {row: equation for row, equation in found.items() if equation}


def error_level(noise_level: Array) -> Array:
    """Half of a target's own error variance follows the panel's, over the months of its period."""
    return np.asarray((1 + noise_level) / 2)


@dataclass(frozen=True)
class _Member:
    """One of the two forecasts that are combined, for a target of unit scale.

    errors: each period's, when it is left out. leverage: the share of their variance that a
    forecast's interval accounts for apart. slopes and variances: for every series.
    """

    errors: Array
    leverage: Array
    intercept: float
    slopes: Array
    variances: Array


def _fit(completion: Completion, row: int) -> Equation | None:
    solution = completion.future.solution
    data, group = solution.data, solution.layout.group_of(row)
    months = np.flatnonzero(data.mask[row])
    months = months[months >= len(group.taps) - 1]
    if len(months) < _FEWEST_PERIODS:
        return None
    ages, precisions = months[-1] - months, 1 / _error_levels(solution, months, group.months)
    spread = _spread(data.values[row, months][None])[0]
    drift = [Block(_waves(months))] if solution.model.moving_mean else []
    factor = other = _factor_member(completion, row, months, spread, drift, precisions)
    weight = 0.0
    if (rows := _predictor_rows(solution, row, months)).size:
        other = _regression_member(completion, row, rows, months, spread, drift, precisions)
        weight = _best_weight(
            factor.errors, other.errors, precisions * 0.5 ** (ages / _RECORD_HALF_LIFE)
        )
    errors = (1 - weight) * factor.errors + weight * other.errors
    own_share = 1 - (1 - weight) ** 2 * factor.leverage - weight**2 * other.leverage
    half_life = max(_ERROR_HALF_LIFE, _SHORTEST_HALF_LIFE * group.months)
    dof, scale = _error_distribution(errors**2 * precisions * own_share, 0.5 ** (ages / half_life))
    return Equation(
        weight=weight,
        slopes=spread * other.slopes,
        intercept=spread * ((1 - weight) * factor.intercept + weight * other.intercept),
        coefficient_variances=(weight * spread) ** 2 * other.variances,
        error_dof=dof,
        error_scale=spread**2 * scale,
        dependence=_dependence(completion, other.slopes),
    )


def _factor_member(
    completion: Completion,
    row: int,
    months: Array,
    spread: float,
    drift: list[Block],
    precisions: Array,
) -> _Member:
    solution, noise = completion.future.solution, completion.noise[row]
    leverage, none = _own_leverage(solution, row)[months], np.zeros(len(solution.last))
    errors = (noise - solution.ar_mean[row] * previous(noise))[months] / spread / (1 - leverage)
    if not drift:
        return _Member(errors, leverage, 0.0, none, none)
    shifted = regress(drift, errors, precisions)
    return _Member(shifted.left_out, leverage, _last_level(shifted, drift), none, none)


def _regression_member(
    completion: Completion,
    row: int,
    rows: Array,
    months: Array,
    spread: float,
    drift: list[Block],
    precisions: Array,
) -> _Member:
    solution = completion.future.solution
    taps = solution.layout.group_of(row).taps
    x = completion.completed[rows][:, months[:, None] - np.arange(len(taps))] @ taps
    # Completed values are smooth, and scaling by them would blow up a series that is mostly absent.
    seen = np.where(solution.data.mask[rows][:, months], x, np.nan)
    scales = np.maximum(_spread(seen), _LEAST_PREDICTOR_SPREAD)
    x = (x / scales[:, None]).T
    # Singling out predictors takes periods to learn from: with few, all are shrunk alike.
    singly = Block(x, dof=1 + 10 * (len(rows) / len(months)) ** 2)
    factors = completion.layout.windows(completion.path, taps, completion.layout.factors)
    indices = _factor_indices(x, factors[months])
    target = completion.values[row, months] / spread
    fitted = regress([singly, Block(x @ indices), *drift], target, precisions)
    own, joint = slice(1, 1 + len(rows)), slice(1 + len(rows), 1 + sum(indices.shape))
    slopes, variances = np.zeros((2, len(solution.last)))
    slopes[rows] = (fitted.coefficients[own] + indices @ fitted.coefficients[joint]) / scales
    # The coefficients' variances alone, scaled so that they typically give the fitted values'.
    each = fitted.variances[own] + indices**2 @ fitted.variances[joint]
    apart = np.maximum(x**2 @ each, 1e-300)
    variances[rows] = each * np.median(fitted.fitted_variance / apart) / scales**2
    return _Member(fitted.left_out, fitted.leverage, _last_level(fitted, drift), slopes, variances)


def _factor_indices(x: Array, factors: Array) -> Array:
    """(predictors, factors): the weights with which the predictors best estimate the factors.

    Shrinking every predictor alike would shrink what they have in common too, so these sums enter
    with a shrinkage of their own.
    """
    calm = winsorised(x.T).T
    loadings = np.linalg.lstsq(winsorised(factors.T).T, calm - calm.mean(axis=0))[0]
    noise_sd = np.sqrt((x - factors @ loadings).var(axis=0) + _LEAST_NOISE_SHARE)
    return np.asarray(np.linalg.pinv(loadings / noise_sd, rcond=1e-3) / noise_sd[:, None])


def _own_leverage(solution: Solution, row: int) -> Array:
    """How far each value pulls its own fit through the factors, which flatters the factor model."""
    layout, data, estimate = solution.layout, solution.data, solution.estimate
    group, loadings, rho = layout.group_of(row), estimate.loadings, solution.ar_mean[row]
    taps = np.convolve(group.taps, [1, -rho]) if group.persistent else group.taps
    band, centred = (
        banded.covariance_band(solution.path.root),
        np.zeros((data.months, layout.width)),
    )
    cov = banded.read_blocks(
        band, taps, layout.factors, layout.presample, 0, centred, data.mask[row]
    )
    pull = cov @ loadings.mean[row] @ loadings.pull[row] * estimate.weights.cells(data.mask)[row]
    return np.asarray(np.minimum(pull, _MOST_LEVERAGE))


def _predictor_rows(solution: Solution, target: int, months: Array) -> Array:
    model, names = solution.model, solution.data.names
    chosen = set(model.predictors or names) if model.target_equation else set()
    rows = [
        row
        for row, name in enumerate(names)
        if name in chosen and row != target and model.aggregation.get(name, MONTHLY) == MONTHLY
    ]
    overlaps = solution.data.mask[:, months].sum(axis=1)
    return np.array([row for row in rows if overlaps[row] >= _FEWEST_PERIODS], dtype=int)


def _error_levels(solution: Solution, months: Array, step: int) -> Array:
    volatility = solution.estimate.weights.noise_volatility
    if volatility is None:
        return np.ones(len(months))
    return error_level(np.mean([1 / volatility.precision[months - k] for k in range(step)], axis=0))


def _spread(rows: Array) -> Array:
    least = 1e-6 * np.nanmax(np.abs(rows)) + 1e-300
    return np.asarray(np.maximum(np.nanstd(winsorised(rows), axis=1), least))


def _waves(months: Array) -> Array:
    """A random walk's slowest components: half-cosines over the sample, each smaller in turn."""
    share, waves = (months - months[0]) / np.ptp(months), np.arange(1, _DRIFT_WAVES + 1)
    return np.asarray(np.cos(np.pi * np.outer(share, waves)) / waves)


def _last_level(regression: Regression, drift: list[Block]) -> float:
    """The intercept at the sample's end, where a random walk is expected to stay."""
    moved = drift[0].columns[-1] @ regression.coefficients[-_DRIFT_WAVES:] if drift else 0.0
    return float(regression.coefficients[0] + moved)


def _error_distribution(squares: Array, weights: Array) -> tuple[float, float]:
    """The degrees of freedom and squared scale of the likeliest Student-t for the errors."""

    def likelihood(dof: float, scale: float) -> float:
        constant = lgamma((dof + 1) / 2) - lgamma(dof / 2) - np.log(dof * scale) / 2
        return float(weights @ (constant - (dof + 1) / 2 * np.log1p(squares / dof / scale)))

    fitted = [(dof, _student_scale(squares, weights, dof)) for dof in _ERROR_DOFS]
    return max(fitted, key=lambda pair: likelihood(*pair))


def _student_scale(squares: Array, weights: Array, dof: float = TAIL_DOF) -> float:
    scale = float(np.median(squares)) + 1e-12
    for _ in range(20):
        scale = weights @ (squares * (dof + 1) / (dof + squares / scale)) / weights.sum()
        scale += 1e-12
    return scale


def _best_weight(factor_errors: Array, equation_errors: Array, weights: Array) -> float:
    """The equation's share that would have given the smallest errors, wild periods apart."""
    gap, weight = factor_errors - equation_errors, 0.5
    for _ in range(5):
        squares = (factor_errors - weight * gap) ** 2
        calm = weights * np.minimum(
            (TAIL_DOF + 1) / (TAIL_DOF + squares / _student_scale(squares, weights)), 1
        )
        weight = float(np.clip(calm * factor_errors @ gap / max(calm @ gap**2, 1e-300), 0, 1))
    return weight * min(len(gap) / _FULL_RECORD, 1.0)


def _dependence(completion: Completion, coefficients: Array) -> float:
    """How much more the predictors' noise moves the target than if it were independent."""
    solution = completion.future.solution
    mask, noise = solution.data.mask, completion.believed_noise
    innovations = (noise - solution.ar_mean[:, None] * previous(noise) * linked(mask)) * mask
    effects = coefficients[:, None] * innovations * np.sqrt(solution.estimate.weights.cells(mask))
    independent = (effects**2).sum()
    return float((effects.sum(axis=0) ** 2).sum() / independent) if independent else 1.0
