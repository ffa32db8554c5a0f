"""From a user's frame to standardised values and their availability mask."""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dfm_engine._numerics.arrays import Array
from dfm_engine._numerics.runtime import kernel
from dfm_engine._panel.aggregation import AGGREGATIONS, MONTHLY

_NORMAL_QUARTILE_RANGE = 1.349
_WINSOR_LIMIT = 5.0
_MOST_OUTLIERS = 0.05
_QUARTERS_TO_TELL = 6
# Larger whole numbers with gaps between them are dates, such as 202106.
_HIGHEST_COUNT = 10_000
_MONTH = pd.PeriodDtype("M")


class DataWarning(UserWarning):
    """A series was left out of a fit, or looks as if it were misdescribed."""


@dataclass(frozen=True)
class Calendar:
    """Turns positions into labels of the kind that the user's frame had."""

    first: int  # months since January 1970
    style: str  # period, start, end or number

    def labels(self, positions: Array) -> pd.Index:
        ordinals = self.first + np.asarray(positions, dtype=np.int64)
        if self.style == "number":
            return pd.Index(ordinals, name="period")
        periods = pd.PeriodIndex.from_ordinals(ordinals, freq="M", name="period")
        if self.style == "period":
            return periods
        return periods.to_timestamp(how=self.style).normalize()

    def position(self, label: Any) -> int:
        if self.style == "number":
            return int(label) - self.first
        period = pd.Period(label, "M" if isinstance(label, date | np.datetime64) else None)
        return int(period.asfreq("M", "end").ordinal) - self.first


@dataclass(frozen=True)
class Data:
    """The modelled series, those with one aggregation side by side.

    values: (series, months), standardised, and zero where missing.
    mask: (series, months), true where observed. The last month has an observation.
    columns: every column of the frame; `source[i]` is the one that series i came from.
    centre, scale: (series,), so that the input is `centre + scale * values`.
    raw: the input itself, with NaN where missing. A restored fit has none.
    """

    values: Array
    mask: Array
    centre: Array
    scale: Array
    columns: tuple[Hashable, ...]
    source: Array
    calendar: Calendar
    raw: Array | None = None

    @property
    def months(self) -> int:
        return int(self.mask.shape[1])

    @cached_property
    def names(self) -> list[Hashable]:
        return [self.columns[column] for column in self.source.tolist()]

    @property
    def frame(self) -> pd.DataFrame:
        if self.raw is None:
            raise ValueError("A restored fit does not hold its data. Give the data as a frame.")
        return pd.DataFrame(self.raw.T, self.calendar.labels(np.arange(self.months)), self.names)

    def row(self, name: Hashable) -> int:
        names = self.names
        if name not in names:
            reason = "was left out of the fit" if name in self.columns else "is not in the data"
            raise ValueError(f'Series "{name}" {reason}.')
        return names.index(name)


def last_observed(mask: Array) -> Array:
    """Each series' last month with a value, or -1."""
    return np.where(mask.any(axis=1), mask.shape[1] - 1 - mask[:, ::-1].argmax(axis=1), -1)


def prepare(
    frame: pd.DataFrame, aggregation: Mapping[Any, str], standardize: bool, robust: bool
) -> Data:
    raw, calendar = _monthly_grid(frame)
    columns = tuple(frame.columns.tolist())
    kinds = [aggregation.get(name, MONTHLY) for name in columns]
    lowest, highest, ends, centre, scale = _describe(raw)
    usable = _usable(raw, lowest, highest, columns)
    source = np.array(sorted(usable, key=kinds.__getitem__))
    raw = np.ascontiguousarray(raw[source, : int(ends[source].max())])
    mask = ~np.isnan(raw)
    _check_stamps(mask, [columns[column] for column in source.tolist()], aggregation, calendar)
    centre, scale = _describe(winsorised(raw))[3:] if robust else (centre[source], scale[source])
    if not standardize:
        centre, scale = np.zeros(len(raw)), np.ones(len(raw))
    values = _standardised(raw, centre, scale)
    return Data(values, mask, centre, scale, columns, source, calendar, raw)


def align(frame: pd.DataFrame, like: Data, aggregation: Mapping[Any, str]) -> tuple[Array, Array]:
    """Another data set's values and mask, with the series, first month and scaling of a fit."""
    raw, calendar = _monthly_grid(frame.reindex(columns=like.names))
    offset = calendar.first - like.calendar.first
    raw = np.pad(raw[:, max(-offset, 0) :], ((0, 0), (max(offset, 0), 0)), constant_values=np.nan)
    mask = ~np.isnan(raw)
    if not mask.any():
        raise ValueError("The data set has no value for the series and months that were fitted.")
    _check_stamps(mask, like.names, aggregation, like.calendar)
    return _standardised(np.ascontiguousarray(raw), like.centre, like.scale), mask


def _monthly_grid(frame: pd.DataFrame) -> tuple[Array, Calendar]:
    if not isinstance(frame, pd.DataFrame):
        raise TypeError("Give a pandas DataFrame with a row for each month.")
    if 0 in frame.shape:
        raise ValueError("The frame is empty. Give a row for each month and a column per series.")
    if not frame.columns.is_unique:
        name = frame.columns[frame.columns.duplicated()][0]
        raise ValueError(f'Series "{name}" is in the frame twice. Keep one of the columns.')
    ordinals, style = _month_ordinals(frame.index)
    calendar = Calendar(int(ordinals.min()), style)
    positions = ordinals - calendar.first
    counts = np.bincount(positions)
    if counts.max() > 1:
        month = calendar.labels(np.flatnonzero(counts > 1))[0]
        raise ValueError(f"The frame has several rows for the month {month}. Give one a month.")
    raw = np.full((frame.shape[1], len(counts)), np.nan)
    raw[:, positions] = _numbers(frame).T
    if np.isinf(raw).any():
        row, position = np.argwhere(np.isinf(raw))[0]
        raise ValueError(
            f'Series "{frame.columns[row]}" is infinite in {calendar.labels(position[None])[0]}. '
            "Use NaN for a missing value."
        )
    return raw, calendar


def _numbers(frame: pd.DataFrame) -> Array:
    if (values := frame.to_numpy()).dtype.kind in "fiub":
        return np.asarray(values, dtype=float)
    with suppress(TypeError, ValueError):
        if not any(dtype.kind in "Mm" for dtype in frame.dtypes):
            return np.asarray(frame.to_numpy(dtype=float, na_value=np.nan))
    name = next(name for name in frame if not pd.api.types.is_numeric_dtype(frame[name]))
    raise ValueError(f'Column "{name}" is not numeric. Put dates in the index, and NaN in gaps.')


def _month_ordinals(index: pd.Index) -> tuple[Array, str]:
    if pd.api.types.is_integer_dtype(index):
        numbers = index.to_numpy(dtype=np.int64)
        if numbers.min() > _HIGHEST_COUNT and np.ptp(numbers) >= len(numbers):
            raise ValueError(
                f"The index has numbers like {numbers[0]}, which would be taken as a count of "
                'months. Give dates, or months like "2021-06".'
            )
        return numbers, "number"
    if index.hasnans:
        raise ValueError("The frame's index has a missing date. Drop that row.")
    if isinstance(index, pd.DatetimeIndex):
        style = "end" if index.is_month_end.all() else "start"
        return index.tz_localize(None).to_numpy().astype("datetime64[M]").astype(np.int64), style
    if not isinstance(periods := index, pd.PeriodIndex):
        for label in index[~index.astype(str).str.match(r"\d{4}-(0[1-9]|1[0-2])")][:1]:
            raise ValueError(f'The index has "{label}". Give dates, or months like "2021-06".')
        periods = pd.PeriodIndex(index, freq="M")
    return (periods if periods.dtype == _MONTH else periods.asfreq("M", "end")).asi8, "period"


def _usable(raw: Array, lowest: Array, highest: Array, columns: Sequence[Hashable]) -> list[int]:
    usable = []
    for column, (low, high) in enumerate(zip(lowest.tolist(), highest.tolist(), strict=True)):
        # The differences of a straight line are constant only up to rounding.
        if high - low > 1e-12 * max(high, -low):
            usable.append(column)
            continue
        count = int(np.isfinite(raw[column]).sum())
        reason = {0: "is empty", 1: "has only one value"}.get(count, "is constant")
        warnings.warn(
            f'Series "{columns[column]}" {reason}, so it is left out of the fit.',
            DataWarning,
            stacklevel=5,
        )
    if not usable:
        raise ValueError("No series has two different values, so there is nothing to fit.")
    return usable


def _check_stamps(
    mask: Array, names: Sequence[Hashable], aggregation: Mapping[Any, str], calendar: Calendar
) -> None:
    third = (2 - calendar.first) % 3
    in_third, counts = mask[:, third::3].sum(axis=1), mask.sum(axis=1)
    for row in np.flatnonzero((in_third == counts) & (counts >= _QUARTERS_TO_TELL)).tolist():
        if names[row] not in aggregation:
            warnings.warn(
                f'Series "{names[row]}" has values only at the ends of quarters, but is taken as '
                "monthly. Name it in `aggregation`.",
                DataWarning,
                stacklevel=5,
            )
    for row, name in enumerate(names):
        if name in aggregation:
            observed = np.flatnonzero(mask[row])
            months = AGGREGATIONS[aggregation[name]].months
            misplaced = observed[(calendar.first + observed + 1) % months != 0]
            if misplaced.size:
                raise ValueError(
                    f'Series "{name}" is {aggregation[name]} but has a value in '
                    f"{calendar.labels(misplaced)[0]}. Put each value in its period's last month."
                )


@kernel
def _describe(raw: Array) -> Array:
    """(5, series): the lowest and highest value, the months up to the last, the mean and the sd."""
    described = np.empty((5, len(raw)))
    for i in range(len(raw)):
        lowest, highest, end, total, squares, count = np.inf, -np.inf, 0, 0.0, 0.0, 0.0
        for t in range(raw.shape[1]):
            value = raw[i, t]
            if value == value:
                lowest, highest, end = min(lowest, value), max(highest, value), t + 1
                total, count = total + value, count + 1
        mean = total / count
        for t in range(end):
            value = raw[i, t]
            if value == value:
                squares += (value - mean) ** 2
        described[0, i], described[1, i], described[2, i] = lowest, highest, end
        described[3, i], described[4, i] = mean, np.sqrt(squares / (count - 1))
    return described


@kernel
def _standardised(raw: Array, centre: Array, scale: Array) -> Array:
    values = np.zeros(raw.shape)
    for i in range(raw.shape[0]):
        for t in range(raw.shape[1]):
            if raw[i, t] == raw[i, t]:
                values[i, t] = (raw[i, t] - centre[i]) / scale[i]
    return values


def winsorised(raw: Array) -> Array:
    """Values pulled in towards the median, so that one extreme month cannot set the scale."""
    low, median, high = np.nanquantile(raw, [0.25, 0.5, 0.75], axis=1, keepdims=True)
    distances = np.abs(raw - median)
    # What happens often is no outlier, even in a series that mostly stands still.
    usual = np.nanquantile(distances, 1 - _MOST_OUTLIERS, axis=1, keepdims=True, method="lower")
    reach = np.maximum(_WINSOR_LIMIT * (high - low) / _NORMAL_QUARTILE_RANGE, usual)
    reach[high - low <= 1e-12 * np.nanmax(np.abs(raw), axis=1, keepdims=True)] = np.inf
    clipped: Array = np.clip(raw, median - reach, median + reach)
    return clipped
