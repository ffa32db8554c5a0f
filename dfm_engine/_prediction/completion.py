"""The panel completed by the model, of which every point forecast is a linear function.

A missing value is completed with its common component, plus what is left of the series' last
observed noise. So for fixed parameters a forecast is `g @ path + d @ data`, which is what the news
decomposition and scenarios rest on. Arrays are (series, months) unless they say otherwise.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import Any, TypeVar, cast

import numpy as np

from dfm_engine._numerics import banded
from dfm_engine._numerics.arrays import Array, resized
from dfm_engine._prediction.future import Future

Method = TypeVar("Method", bound=Callable[..., Any])


@dataclass(frozen=True)
class Readout:
    """A forecast: `constant + sum(coefficients * completed) + sum(noise_means * (1 - remaining))`.

    The last term is for noise that reverts to a mean other than zero, as its last value fades.
    """

    coefficients: Array
    constant: float
    noise_means: Array

    def plus(self, other: "Readout", times: float) -> "Readout":
        return Readout(
            self.coefficients + times * other.coefficients,
            self.constant + times * other.constant,
            self.noise_means + times * other.noise_means,
        )


class Completion:
    """A data set and its factor path, carried on to the future's last month."""

    def __init__(self, future: Future, values: Array, mask: Array, path: Array) -> None:
        self.future, self.layout = future, future.solution.layout
        self.loadings = future.solution.estimate.loadings.mean
        self.values, self.mask = resized(values, future.months), resized(mask, future.months)
        self.path = future.extend(path, future.months)
        self.answers: dict[tuple[Any, ...], tuple[object, Any]] = {}

    @cached_property
    def common(self) -> Array:
        return self.layout.common(self.loadings, self.path)

    @cached_property
    def last_seen(self) -> Array:
        """Each cell's latest observed cell, as a flat index; before the first, any."""
        n, months = self.mask.shape
        latest = np.maximum.accumulate(self.mask * np.arange(months), axis=1)
        return np.asarray(latest + months * np.arange(n)[:, None])

    @cached_property
    def remaining(self) -> Array:
        """The share of the last seen noise that each cell has: E[rho^age], if that is believed."""
        ages = np.arange(self.mask.size).reshape(self.mask.shape) - self.last_seen
        shares = np.take_along_axis(self.future.ar_powers, ages, axis=1)
        believed = self.future.believed_share
        return np.asarray(shares * (believed * self.mask).take(self.last_seen))

    @cached_property
    def believed_noise(self) -> Array:
        return np.asarray(self.remaining * (self.values - self.common).take(self.last_seen))

    @cached_property
    def noise(self) -> Array:
        """As observed, or else as expected."""
        return np.where(self.mask, self.values - self.common, self.believed_noise)

    @cached_property
    def completed(self) -> Array:
        return np.asarray(self.common + self.believed_noise)

    def constant(self, of: Readout) -> float:
        """The part of a forecast that depends on which values there are, but not on their size."""
        return of.constant + float(np.vdot(of.noise_means, 1 - self.remaining))

    def forecast(self, of: Readout) -> float:
        return self.constant(of) + float(np.vdot(of.coefficients, self.completed))

    def onto_last_seen(self, cells: Array) -> Array:
        """Each cell's number added to that of its last seen cell."""
        return np.bincount(self.last_seen.ravel(), cells.ravel(), cells.size).reshape(cells.shape)

    def split(self, of: Readout) -> tuple[Array, Array]:
        """A forecast's coefficients on the common components, and d, on the observed values."""
        direct = self.onto_last_seen(of.coefficients * self.remaining)
        return of.coefficients - direct, direct

    def on_path(self, of: Readout) -> Array:
        """(path,): g, a forecast's coefficients on the factors."""
        return self.layout.onto_path(self.loadings, self.split(of)[0])

    def on_innovations(self, of: Readout) -> Array:
        """A forecast's coefficients on the innovations in the noise of the missing cells.

        One reaches its own month and, times rho for each month, the missing ones after it.
        """
        missing = ~self.mask[:, ::-1]
        decay = self.future.solution.ar_mean[:, None] * missing
        return banded.recurse(of.coefficients[:, ::-1] * missing, decay)[:, ::-1]


def once_per_completion(method: Method) -> Method:
    """Keep a method's answers with the completion that is its first argument.

    Every part of a total asks the total's pool the same questions.
    """

    @wraps(method)
    def remembered(owner: object, completion: Completion, *arguments: int) -> Any:
        key = (method, id(owner), *arguments)
        if key not in completion.answers:
            # The owner is kept too, so that its id cannot pass to another.
            completion.answers[key] = owner, method(owner, completion, *arguments)
        return completion.answers[key][1]

    return cast("Method", remembered)


def own_completion(future: Future) -> Completion:
    data = future.solution.data
    return Completion(future, data.values, data.mask, future.solution.path.mean)
