"""Fitting a target's members, weighing them by their records, and learning the pooled error."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dfm_engine._factor.noise import linked
from dfm_engine._factor.solution import Solution
from dfm_engine._forecasters.blend import Blend, pools
from dfm_engine._forecasters.edge import find_edges
from dfm_engine._forecasters.history import FEWEST_PERIODS, Fitted, History
from dfm_engine._forecasters.lesson import Learner, Lesson, Total
from dfm_engine._forecasters.members import MEMBERS
from dfm_engine._forecasters.members.equation import equation_member
from dfm_engine._forecasters.members.factor import factor_member
from dfm_engine._forecasters.record import best_share, error_distribution, student_scale
from dfm_engine._forecasters.sample import Sample, find_sample
from dfm_engine._forecasters.spec import TargetSpec
from dfm_engine._forecasters.target import Error, Later, Target, error_level
from dfm_engine._forecasters.wildness import Wildness
from dfm_engine._numerics.arrays import Array, previous
from dfm_engine._prediction.completion import Completion

# In months. Economies change, but periods are few.
_HALF_LIFE = 120
# Of a target's own error variance, the part that follows the volatility of the panel's noise.
_VOLATILE_SHARE = 0.5
# The pool is judged on the errors by which it was weighed. With so few periods, that halves their
# variance. It is set from the coverage in simulations with 16 and 20.
_FEW_PERIODS = 10


def train(
    spec: TargetSpec,
    completion: Completion,
    row: int,
    total: Total | None,
    learners: Sequence[Learner] = MEMBERS,
) -> Target | None:
    """None if the target has too few periods to learn from."""
    solution = completion.future.solution
    group, months = solution.layout.group_of(row), np.flatnonzero(solution.data.mask[row])
    months = months[months >= len(group.month_weights) - 1]
    if len(months) < FEWEST_PERIODS:
        return None
    precisions = 1 / error_level(_noise_levels(solution, months, group.months), _VOLATILE_SHARE)
    history = History(completion, row, months, precisions)
    sample = find_sample(spec, history) if spec.target_equation or spec.pool else None
    blend = _factor_model(spec, history, sample)
    if sample is None or not spec.pool:
        return _target(history, blend, _error(history, blend, 1.0))
    wildness, edges = Wildness(sample), find_edges(sample)
    counts, calmness = _counts(sample), wildness.calmness
    lesson = Lesson(spec, sample, edges, counts, calmness, lambda: blend.errors, total)
    blends, in_crash = pools(blend, lesson, learners)
    few_periods = 1 + (_FEW_PERIODS / len(sample.periods)) ** 2
    error = _error(history, blends[0], calmness)
    later = tuple(
        Later(edge.month, one.weights, few_periods * _scale(history, one, calmness, error))
        for edge, one in zip(edges, blends[1:], strict=False)
    )
    calm = _target(history, blends[0], replace(error, scale=few_periods * error.scale))
    return replace(calm, gauge=wildness.gauge(in_crash), later=later)


def _counts(sample: Sample) -> Array:
    """(periods,): how much each one counts, before wild ones are discounted."""
    return np.asarray(sample.coverage * sample.history.recency(_HALF_LIFE)[sample.periods])


def _factor_model(spec: TargetSpec, history: History, sample: Sample | None) -> Blend:
    """Its own forecast, with the target equation's if there is one."""
    periods = sample.periods if sample else np.arange(len(history.months))
    factor = _in_periods(factor_member(history, spec.moving_mean), periods)
    if not (
        sample and spec.target_equation and (found := equation_member(sample, spec.moving_mean))
    ):
        none = np.zeros(len(history.solution.last))
        return Blend((factor,), np.ones(1), periods, none, none)
    equation, variances = found
    share = best_share(
        factor.errors, equation.errors, _counts(sample) * history.precisions[periods]
    )
    return Blend(
        (factor, equation),
        np.array([1 - share, share]),
        periods,
        share**2 * variances,
        sample.spread_out(sample.centres)[0],
    )


def _error(history: History, blend: Blend, calmness: Array | float) -> Error:
    dof, scale = error_distribution(*_error_record(history, blend, calmness))
    slopes = blend.weights @ [one.member.slopes.sum(axis=0) for one in blend.fitted]
    dependence = _dependence(history.completion, slopes)
    return Error(
        blend.variances, blend.centres, dof, history.spread**2 * scale, _VOLATILE_SHARE, dependence
    )


def _scale(history: History, blend: Blend, calmness: Array, like: Error) -> float:
    """The squared scale of a blend's error, with the tails of another's."""
    return history.spread**2 * student_scale(*_error_record(history, blend, calmness), like.dof)


def _error_record(history: History, blend: Blend, calmness: Array | float) -> tuple[Array, Array]:
    """The squared errors, less what an interval accounts for apart, and how much each counts."""
    apart = sum(
        weight**2 * one.leverage for weight, one in zip(blend.weights, blend.fitted, strict=True)
    )
    squares = blend.errors**2 * history.precisions[blend.periods] * (1 - apart)
    return squares, history.lately[blend.periods] * calmness


def _target(history: History, blend: Blend, error: Error) -> Target:
    return Target(
        row=history.row,
        last=int(history.months[blend.periods[-1]]),
        members=tuple(one.member for one in blend.fitted),
        calm_weights=blend.weights,
        error=error,
        gauge=None,
    )


def _in_periods(fitted: Fitted, periods: Array) -> Fitted:
    return replace(
        fitted, errors=fitted.errors[periods], leverage=np.asarray(fitted.leverage)[periods]
    )


def _noise_levels(solution: Solution, months: Array, step: int) -> Array:
    """(periods,): the panel's noise variance over the usual, in the `step` months of each."""
    volatility = solution.estimate.errors.noise_volatility
    if volatility is None:
        return np.ones(len(months))
    return np.asarray(np.mean([1 / volatility.precision[months - k] for k in range(step)], axis=0))


def _dependence(completion: Completion, slopes: Array) -> float:
    """How much more the predictors' noise moves the target than if it were independent.

    With u_it the slope times the innovation, it is sum_t (sum_i u_it)^2 / sum_t sum_i u_it^2.
    """
    solution = completion.future.solution
    mask, noise = solution.data.mask, completion.believed_noise
    innovations = (noise - solution.ar_mean[:, None] * previous(noise) * linked(mask)) * mask
    precisions = solution.estimate.errors.cell_precisions(mask)
    effects = slopes[:, None] * innovations * np.sqrt(precisions)
    independent = (effects**2).sum()
    return float((effects.sum(axis=0) ** 2).sum() / independent) if independent else 1.0
