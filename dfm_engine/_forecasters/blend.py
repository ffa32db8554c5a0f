"""Members with their weights, and how a pool comes by those at each ragged edge."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dfm_engine._forecasters.history import Fitted
from dfm_engine._forecasters.lesson import Learner, Lesson
from dfm_engine._forecasters.record import pool_weights, proven_share
from dfm_engine._numerics.arrays import Array


@dataclass(frozen=True)
class Blend:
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


def pools(model: Blend, lesson: Lesson, learners: Sequence[Learner]) -> tuple[list[Blend], Array]:
    """The pool at each edge, and its weights (members,) in a crash.

    Members compete by their errors at that edge, the factor `model` and its equation as one. Those
    that set their own share come after them.
    """
    rivals: list[Fitted] = []
    with_share: list[Fitted] = []
    # (edges, periods) for the model and for each rival
    records = [np.tensordot(model.weights, [_edge_errors(one, lesson) for one in model.fitted], 1)]

    def pool_at(edge: int) -> Blend:
        weights = _by_record(np.array(records)[:, edge], rivals, lesson)
        for fitted in with_share:
            weights = _joined_by(weights, fitted.calm_share or 0.0)
        return replace(
            model,
            fitted=(*model.fitted, *(_at_edge(one, edge) for one in rivals + with_share)),
            weights=np.append(weights[0] * model.weights, weights[1:]),
            variances=weights[0] ** 2 * model.variances,
        )

    for learn in learners:
        fitted = learn(replace(lesson, pool_errors=lambda: pool_at(0).errors))
        if fitted and fitted.calm_share is None:
            rivals.append(fitted)
            records.append(_edge_errors(fitted, lesson))
        elif fitted:
            with_share.append(fitted)
    in_crash = model.weights
    for fitted in rivals + with_share:
        in_crash = _joined_by(in_crash, fitted.crash_share)
    return [pool_at(edge) for edge in range(len(lesson.edges))], in_crash


def _by_record(errors: Array, rivals: Sequence[Fitted], lesson: Lesson) -> Array:
    """(1 + rivals,): the weights, from the errors (1 + rivals, periods)."""
    weights = pool_weights(errors, lesson.calm_counts)
    lately = lesson.sample.history.lately[lesson.sample.periods] * lesson.calmness
    for at, fitted in enumerate(rivals, 1):
        if fitted.is_fallback:
            share = proven_share(weights @ errors, errors[at], lately)
            weights = (1 - share) * weights + share * (np.arange(len(weights)) == at)
    return weights


def _edge_errors(fitted: Fitted, lesson: Lesson) -> Array:
    """(edges, periods): a member's errors, had it seen of each period only what is out today."""
    to_come = np.array([edge.still_to_come(fitted) for edge in lesson.edges])
    to_come -= (to_come @ lesson.calm_counts / lesson.calm_counts.sum())[:, None]
    return np.asarray(fitted.errors + to_come)


def _at_edge(fitted: Fitted, edge: int) -> Fitted:
    return replace(fitted, errors=fitted.errors[edge]) if fitted.errors.ndim > 1 else fitted


def _joined_by(weights: Array, share: float) -> Array:
    return np.append((1 - share) * weights, share)
