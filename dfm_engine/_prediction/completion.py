"""The panel completed by the model, of which every point forecast is a linear function.

A missing value is completed with its common component, plus what is left of the series' last
observed noise. So for fixed parameters a forecast is `g @ path + d @ data`, which is what the news
decomposition and scenarios rest on. Arrays are (series, months) unless they say otherwise.

A forecast reads only the last months, so its arrays are (series, recent): they end where the grid
does, and would be zero in the months before they begin.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import Any, TypeVar, cast

import numpy as np

from dfm_engine._numerics import banded
from dfm_engine._numerics.arrays import Array, ending, resized
from dfm_engine._prediction.future import Future

Method = TypeVar("Method", bound=Callable[..., Any])


@dataclass(frozen=True)
class Readout:
    """A forecast: `constant + sum(coefficients * completed) + sum(noise_means * (1 - remaining))`.

    The last term is for noise that reverts to a mean other than zero, as its last value fades.
    coefficients, noise_means: (series, recent).
    """

    coefficients: Array
    constant: float
    noise_means: Array

    @property
    def recent(self) -> int:
        return int(self.coefficients.shape[1])

    def plus(self, other: "Readout", times: float) -> "Readout":
        recent = max(self.recent, other.recent)
        return Readout(
            ending(self.coefficients, recent) + times * ending(other.coefficients, recent),
            self.constant + times * other.constant,
            ending(self.noise_means, recent) + times * ending(other.noise_means, recent),
        )


class Completion:
    """A data set and its factor path, carried on to the future's last month."""

    def __init__(self, future: Future, values: Array, mask: Array, path: Array) -> None:
        self.future, self.layout = future, future.solution.layout
        self.loadings = future.solution.estimate.loadings.mean
        self.values, self.mask = resized(values, future.months), resized(mask, future.months)
        self.path = future.extend(path, future.months)
        self.answers: dict[tuple[Any, ...], Any] = {}

    @cached_property
    def common(self) -> Array:
        return self.layout.common(self.loadings, self.path)

    @cached_property
    def _missing(self) -> Array:
        return np.flatnonzero(~self.mask)

    @cached_property
    def last_seen(self) -> Array:
        """Each cell's latest observed cell, as a flat index; before the first, any."""
        places, missing = np.arange(self.mask.size), self._missing
        # Only a gap's cells look back: to the cell before the gap, or else to their series' first.
        is_first = missing % self.future.months == 0
        begins = is_first | (np.diff(missing, prepend=-1) > 1)
        places[missing] = np.maximum.accumulate(begins * (missing - 1 + is_first))
        return places.reshape(self.mask.shape)

    @cached_property
    def remaining(self) -> Array:
        """The share of the last seen noise that each cell has: E[rho^age], if that is believed."""
        shares, missing = self.future.believed_share * self.mask, self._missing
        seen = self.last_seen.take(missing)
        left = shares.take(seen)
        ages = (missing - seen) * (left > 0)
        powers = self.future.solution.ar_powers(ages.max(initial=0))
        shares.flat[missing] = left * powers[missing // self.future.months, ages]
        return np.asarray(shares)

    @cached_property
    def believed_noise(self) -> Array:
        noise: Array = self.values - self.common
        noise.flat[self._missing] = noise.take(self.last_seen.take(self._missing))
        noise *= self.remaining
        return noise

    @cached_property
    def noise(self) -> Array:
        """As observed, or else as expected."""
        return np.where(self.mask, self.values - self.common, self.believed_noise)

    @cached_property
    def completed(self) -> Array:
        return np.asarray(self.common + self.believed_noise)

    def readout(self, month: int, by_lag: Array, constant: float = 0.0) -> Readout:
        """From coefficients (series, lags) on a month and those before it, that month first."""
        by_lag = by_lag[:, : month + 1]
        shape = (len(by_lag), by_lag.shape[1] + self.future.months - 1 - month)
        coefficients = np.zeros(shape)
        coefficients[:, : by_lag.shape[1]] = by_lag[:, ::-1]
        return Readout(coefficients, constant, np.zeros(shape))

    @property
    def zero(self) -> Readout:
        """The readout that sums start from."""
        return self.readout(self.future.months - 1, np.zeros((len(self.mask), 1)))

    def cell(self, row: int, month: int) -> Readout:
        """The readout of one completed value."""
        return self.readout(month, np.arange(len(self.mask))[:, None] == row)

    def constant(self, readout: Readout) -> float:
        """The part of a forecast that depends on which values there are, but not on their size."""
        faded = 1 - ending(self.remaining, readout.recent)
        return readout.constant + float(np.vdot(readout.noise_means, faded))

    def forecast(self, readout: Readout) -> float:
        completed = ending(self.completed, readout.recent)
        return self.constant(readout) + float(np.vdot(readout.coefficients, completed))

    def onto_last_seen(self, cells: Array) -> Array:
        """(series, recent): each cell's number added to that of its last seen cell."""
        (n, months), recent = self.mask.shape, self._reach(cells)
        places = ending(self.last_seen, cells.shape[1])
        places = places - (months - recent) * np.arange(1, n + 1)[:, None]
        return np.bincount(places.ravel(), cells.ravel(), n * recent).reshape(n, recent)

    def split(self, readout: Readout) -> tuple[Array, Array]:
        """(series, recent) each: its coefficients on the common components, and d on the values."""
        direct = self.onto_last_seen(readout.coefficients * ending(self.remaining, readout.recent))
        return ending(readout.coefficients, direct.shape[1]) - direct, direct

    def on_path(self, on_common: Array) -> Array:
        """(path,): g, a forecast's coefficients on the factors, from the first part of `split`."""
        return ending(self.layout.onto_path(self.loadings, on_common), len(self.path))

    def split_to_path(self, readout: Readout, size: int) -> tuple[Array, Array]:
        """g (size,) and d (series, recent), for a path of a size that is carried on by `extend`."""
        on_common, direct = self.split(readout)
        return self.future.fold(self.on_path(on_common), size), direct

    def on_innovations(self, readout: Readout) -> Array:
        """(series, recent): its coefficients on the innovations in the noise of the missing cells.

        One reaches its own month and, times rho for each month, the missing ones after it.
        """
        recent = self._reach(readout.coefficients)
        missing = ~ending(self.mask, recent)[:, ::-1]
        decay = self.future.solution.ar_mean[:, None] * missing
        backwards = ending(readout.coefficients, recent)[:, ::-1]
        return banded.recurse(backwards * missing, decay)[:, ::-1]

    def _reach(self, cells: Array) -> int:
        """How many of the last months hold some recent cells and their last seen ones."""
        months = self.future.months
        return months - int((self.last_seen[:, -cells.shape[1]] % months).min())


def once_per_completion(method: Method) -> Method:
    """Keep a method's answers with the completion that is its first argument.

    Every part of a total asks the total's pool the same questions, and so does each table of a fit.
    """

    @wraps(method)
    def remembered(owner: object, completion: Completion, *arguments: int) -> Any:
        key: tuple[Any, ...] = (method.__name__, owner, *arguments)
        if key not in completion.answers:
            completion.answers[key] = method(owner, completion, *arguments)
        return completion.answers[key]

    return cast("Method", remembered)


def own_completion(future: Future) -> Completion:
    data = future.solution.data
    return Completion(future, data.values, data.mask, future.solution.path.mean)
