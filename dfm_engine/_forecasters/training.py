"""Fitting a target's members, weighing them by their records, and learning the pooled error."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dfm_engine._factor.noise import linked
from dfm_engine._factor.solution import Solution
from dfm_engine._forecasters.edge import find_edges
from dfm_engine._forecasters.history import FEWEST_PERIODS, Fitted, History
from dfm_engine._forecasters.lesson import Learner, Lesson, Total
from dfm_engine._forecasters.members import MEMBERS
from dfm_engine._forecasters.members.equation import equation_member
from dfm_engine._forecasters.members.factor import factor_member
from dfm_engine._forecasters.record import (
    best_share,
    error_distribution,
    pool_weights,
    proven_share,
    student_scale,
)
from dfm_engine._forecasters.sample import Sample, find_sample
from dfm_engine._forecasters.spec import TargetSpec
from dfm_engine._forecasters.target import Error, Later, Target, error_level
from dfm_engine._forecasters.wildness import Wildness
from dfm_engine._numerics.arrays import Array, previous
from dfm_engine._prediction.completion import Completion

# In months. The size of the errors changes faster than slopes do, or which member is better.
_HALF_LIFE = 120
_ERROR_HALF_LIFE = 18
# In periods, so that an annual target's errors are not judged from one or two.
_SHORTEST_HALF_LIFE = 6
# Of a target's own error variance, the part that follows the volatility of the panel's noise.
_VOLATILE_SHARE = 0.5
# The pool is judged on the errors by which it was weighed. With so few periods, that halves their
# variance. It is set from the coverage in simulations with 16 and 20.
_FEW_PERIODS = 10


@dataclass(frozen=True)
class _Blend:
    """Members with their weights, judged on the same `periods` of a history.

    variances: (series,), of the target equation's slopes, times its weight squared.
    centres: (series,), of its predictors.
    """

    fitted: tuple[Fitted, ...]
    weights: Array
    periods: Array
    variances: Array
    centres: Array

    @property
    def errors(self) -> Array:
        return np.asarray(self.weights @ [one.errors for one in self.fitted])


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
    lesson = Lesson(spec, sample, edges, _counts(sample), wildness.calmness, blend.errors, total)
    blends, in_crash = _pools(blend, lesson, learners)
    few_periods = 1 + (_FEW_PERIODS / len(sample.periods)) ** 2
    error = _error(history, blends[0], wildness.calmness)
    later = tuple(
        Later(edge.month, one.weights, few_periods * _scale(history, one, wildness.calmness, error))
        for edge, one in zip(edges, blends[1:], strict=False)
    )
    calm = _target(history, blends[0], replace(error, scale=few_periods * error.scale))
    return replace(calm, gauge=wildness.gauge(in_crash), later=later)


def _counts(sample: Sample) -> Array:
    """(periods,): how much each one counts, before wild ones are discounted."""
    return np.asarray(sample.coverage * sample.history.recency(_HALF_LIFE)[sample.periods])


def _factor_model(spec: TargetSpec, history: History, sample: Sample | None) -> _Blend:
    """Its own forecast, with the target equation's if there is one."""
    periods = sample.periods if sample else np.arange(len(history.months))
    factor = _in_periods(factor_member(history, spec.moving_mean), periods)
    if not (
        sample and spec.target_equation and (found := equation_member(sample, spec.moving_mean))
    ):
        none = np.zeros(len(history.solution.last))
        return _Blend((factor,), np.ones(1), periods, none, none)
    equation, variances = found
    share = best_share(
        factor.errors, equation.errors, _counts(sample) * history.precisions[periods]
    )
    return _Blend(
        (factor, equation),
        np.array([1 - share, share]),
        periods,
        share**2 * variances,
        sample.spread_out(sample.centres)[0],
    )


def _pools(
    model: _Blend, lesson: Lesson, learners: Sequence[Learner]
) -> tuple[list[_Blend], Array]:
    """The pool at each edge, and its weights (members,) in a crash.

    Members compete by their errors at that edge, the factor model and its equation as one.
    """
    history, counts, joined = lesson.sample.history, lesson.calm_counts, list[Fitted]()
    lately = _lately(history, lesson.sample.periods) * lesson.calmness
    records = [np.tensordot(model.weights, [_edge_errors(one, lesson) for one in model.fitted], 1)]

    def pool_at(edge: int) -> _Blend:
        errors = np.array(records)[:, edge]
        weights = pool_weights(errors, counts)
        for at, fitted in enumerate(joined, 1):
            if fitted.is_fallback:
                share = proven_share(weights @ errors, errors[at], lately)
                weights = (1 - share) * weights + share * (np.arange(len(weights)) == at)
        return _pooled(model, joined, weights, edge)

    in_crash = model.weights
    for learn in learners:
        if fitted := learn(replace(lesson, pool_errors=pool_at(0).errors)):
            joined.append(fitted)
            in_crash = _joined_by(in_crash, fitted.crash_share)
            if fitted.calm_share is None:
                records.append(_edge_errors(fitted, lesson))
    return [pool_at(edge) for edge in range(len(lesson.edges))], in_crash


def _edge_errors(fitted: Fitted, lesson: Lesson) -> Array:
    """(edges, periods): a member's errors, had it seen of each period only what is out today."""
    to_come = np.array([edge.still_to_come(fitted) for edge in lesson.edges])
    to_come -= np.average(to_come, axis=1, weights=lesson.calm_counts, keepdims=True)
    return np.asarray(fitted.errors + to_come)


def _pooled(model: _Blend, joined: Sequence[Fitted], by_record: Array, edge: int) -> _Blend:
    """`by_record` are the weights of the model and of the members that do not set their own."""
    weights = by_record
    for fitted in joined:
        if fitted.calm_share is not None:
            weights = _joined_by(weights, fitted.calm_share)
    at_edge = [
        replace(one, errors=one.errors[edge]) if one.errors.ndim > 1 else one for one in joined
    ]
    return replace(
        model,
        fitted=(*model.fitted, *at_edge),
        weights=np.append(weights[0] * model.weights, weights[1:]),
        variances=weights[0] ** 2 * model.variances,
    )


def _joined_by(weights: Array, share: float) -> Array:
    return np.append((1 - share) * weights, share)


def _error(history: History, blend: _Blend, calmness: Array | float) -> Error:
    dof, scale = error_distribution(*_error_record(history, blend, calmness))
    slopes = blend.weights @ [one.member.slopes.sum(axis=0) for one in blend.fitted]
    dependence = _dependence(history.completion, slopes)
    return Error(
        blend.variances, blend.centres, dof, history.spread**2 * scale, _VOLATILE_SHARE, dependence
    )


def _scale(history: History, blend: _Blend, calmness: Array, like: Error) -> float:
    """The squared scale of a blend's error, with the tails of another's."""
    return history.spread**2 * student_scale(*_error_record(history, blend, calmness), like.dof)


def _error_record(history: History, blend: _Blend, calmness: Array | float) -> tuple[Array, Array]:
    """The squared errors, less what an interval accounts for apart, and how much each counts."""
    apart = sum(
        weight**2 * one.leverage for weight, one in zip(blend.weights, blend.fitted, strict=True)
    )
    squares = blend.errors**2 * history.precisions[blend.periods] * (1 - apart)
    return squares, _lately(history, blend.periods) * calmness


def _lately(history: History, periods: Array) -> Array:
    """(periods,): how much each counts in the recent record."""
    step = history.solution.layout.group_of(history.row).months
    return np.asarray(history.recency(max(_ERROR_HALF_LIFE, _SHORTEST_HALF_LIFE * step))[periods])


def _target(history: History, blend: _Blend, error: Error) -> Target:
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
