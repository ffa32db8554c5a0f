"""From a user's frame to a panel, with the checks on it."""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from dfm_engine._numerics.arrays import Array
from dfm_engine._panel.aggregation import AGGREGATIONS, MONTHLY, UNWOUND
from dfm_engine._panel.data import Calendar, Data
from dfm_engine._panel.exclusion import excluded_cells
from dfm_engine._panel.faults import NothingToFitError, TotalsError
from dfm_engine._panel.rates import no_rates, unwound
from dfm_engine._panel.scaling import describe, robust_scaling, standardised

# A rate that is merely persistent, such as inflation, hardly ever keeps this close to a line.
_TRENDING, _VALUES_TO_TELL = 0.9, 36
_QUARTERS_TO_TELL = 6
# Larger whole numbers with gaps between them are dates, such as 202106.
_HIGHEST_COUNT = 10_000
_MONTH = pd.PeriodDtype("M")


class DataWarning(UserWarning):
    """A series was left out of a fit, or looks as if it were misdescribed."""


def prepare(
    frame: pd.DataFrame,
    aggregation: Mapping[Any, str],
    exclude: Sequence[str],
    standardize: bool,
    robust: bool,
    unwind: Mapping[Hashable, bool],
) -> Data:
    """Which series are usable, and their scales, come from the values that are not excluded.

    unwind: the rates on a year before to model by their growth, and whether each is in percent.
    """
    given, calendar = _monthly_grid(frame)
    columns = tuple(frame.columns.tolist())
    kinds = [
        UNWOUND[aggregation[name]] if name in unwind else aggregation.get(name, MONTHLY)
        for name in columns
    ]
    steps = np.array([AGGREGATIONS[kind].months for kind in kinds])
    raw, rates = given, no_rates(*given.shape)
    if unwind:
        # What has fallen by 100% or more, as profits can, has no logarithm.
        in_percent = np.array([unwind.get(name, False) for name in columns]) & ~(given <= -100).any(
            1
        )
        raw, rates = unwound(given, steps * [name in unwind for name in columns], in_percent)
    excluded = excluded_cells(exclude, calendar, raw.shape[1], steps)
    kept = np.where(excluded, np.nan, raw) if exclude else raw
    lowest, highest, ends, centre, scale = describe(kept)
    usable = _usable(kept, lowest, highest, columns, " outside `exclude`" if exclude else "")
    source = np.array(sorted(usable, key=kinds.__getitem__))
    months = int(max((describe(raw)[2] if exclude else ends)[source].tolist()))
    raw = raw[:, :months].take(source, axis=0)
    mask = ~np.isnan(raw)
    names = [columns[column] for column in source.tolist()]
    _check_stamps(mask, names, aggregation, calendar)
    centre, scale = robust_scaling(kept[source]) if robust else (centre[source], scale[source])
    if not standardize:
        centre, scale = np.zeros(len(raw)), np.ones(len(raw))
    values = standardised(raw, centre, scale)
    _warn_of_levels(values, mask, names)
    excluded, given = excluded[source, :months], given[source, :months] if unwind else raw
    rates = rates.of(source, months)
    return Data(
        values, mask, centre, scale, columns, source, calendar, excluded, None, rates, given
    )


def align(frame: pd.DataFrame, like: Data, aggregation: Mapping[Any, str]) -> Array:
    """(series, months): another data set, with the series and the first month of a fit."""
    raw, calendar = _monthly_grid(frame.reindex(columns=like.names))
    if (calendar.style == "number") != (like.calendar.style == "number"):
        raise ValueError("One data set has dates and the other numbers. Label both with dates.")
    offset = calendar.first - like.calendar.first
    raw = np.pad(raw[:, max(-offset, 0) :], ((0, 0), (max(offset, 0), 0)), constant_values=np.nan)
    mask = ~np.isnan(raw)
    if not mask.any():
        raise ValueError("The data set has no value for the series and months that were fitted.")
    _check_stamps(mask, like.names, aggregation, like.calendar)
    return np.ascontiguousarray(raw)


def levels_on_grid(
    levels: pd.DataFrame | None, names: Sequence[Hashable], like: Data
) -> dict[Hashable, Array]:
    """Some columns of another frame, each (months,) on a panel's months."""
    if not names:
        return {}
    for name in names:
        if name not in getattr(levels, "columns", ()):
            raise TotalsError(
                f'totals: the level of "{name}" is missing. Give fit a frame `levels` with a '
                "column for each total and part."
            )
    raw, calendar = _monthly_grid(levels)
    wanted = like.calendar.first - calendar.first + np.arange(like.months)
    inside = (wanted >= 0) & (wanted < raw.shape[1])
    on_grid = np.where(inside, raw[:, wanted * inside], np.nan)
    by_name = dict(zip(pd.DataFrame(levels).columns, on_grid, strict=True))
    begins = dict(zip(by_name, np.isfinite(raw).argmax(axis=1) - wanted[0], strict=True))
    for name in (name for name in names if name in like.names):
        months = np.flatnonzero(like.mask[like.row(name)])
        # Levels may begin after the last value, as when they have just changed their unit.
        if np.isnan(by_name[name][months]).all() and begins[name] <= months[-1]:
            raise TotalsError(
                f'totals: "{name}" has its levels in other months than its values. '
                "Put both in each period's last month."
            )
    return by_name


def _monthly_grid(frame: pd.DataFrame) -> tuple[Array, Calendar]:
    if not isinstance(frame, pd.DataFrame):
        raise TypeError("Give a pandas DataFrame with a row for each month.")
    index, columns = frame.index, frame.columns
    if not (len(index) and len(columns)):
        raise ValueError("The frame is empty. Give a row for each month and a column per series.")
    if not columns.is_unique:
        name = columns[columns.duplicated()][0]
        raise ValueError(f'Series "{name}" is in the frame twice. Keep one of the columns.')
    ordinals, style = _month_ordinals(index)
    first = int(ordinals[0])
    if ordinals.tolist() == list(range(first, first + len(index))):
        calendar, raw = Calendar(first, style), _numbers(frame).T.copy()
    else:
        calendar = Calendar(int(ordinals.min()), style)
        raw = _in_order(frame, ordinals - calendar.first, calendar)
    if np.count_nonzero(np.isinf(raw)):
        row, position = np.argwhere(np.isinf(raw))[0]
        raise ValueError(
            f'Series "{columns[row]}" is infinite in {calendar.labels(position[None])[0]}. '
            "Use NaN for a missing value."
        )
    return raw, calendar


def _in_order(frame: pd.DataFrame, positions: Array, calendar: Calendar) -> Array:
    """(series, months), from rows that are out of order or leave months out."""
    counts = np.bincount(positions)
    if counts.max() > 1:
        month = calendar.labels(np.flatnonzero(counts > 1))[0]
        raise ValueError(f"The frame has several rows for the month {month}. Give one a month.")
    raw = np.full((frame.shape[1], len(counts)), np.nan)
    raw[:, positions] = _numbers(frame).T
    return raw


def _numbers(frame: pd.DataFrame) -> Array:
    if (values := frame.to_numpy()).dtype.kind in "fiub":
        return np.asarray(values, dtype=float)
    with suppress(TypeError, ValueError):
        if not any(dtype.kind in "Mm" for dtype in frame.dtypes):
            return np.asarray(frame.to_numpy(dtype=float, na_value=np.nan))
    name = next(name for name in frame if not pd.api.types.is_numeric_dtype(frame[name]))
    raise ValueError(f'Column "{name}" is not numeric. Put dates in the index, and NaN in gaps.')


def _month_ordinals(index: pd.Index) -> tuple[Array, str]:
    if index.dtype.kind in "iu":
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


def _usable(
    raw: Array, lowest: Array, highest: Array, columns: Sequence[Hashable], where: str
) -> list[int]:
    # The differences of a straight line are constant only up to rounding.
    varies = highest - lowest > 1e-12 * np.maximum(highest, -lowest)
    usable: list[int] = varies.nonzero()[0].tolist()
    for column in (~varies).nonzero()[0].tolist():
        count = int(np.isfinite(raw[column]).sum())
        reason = {0: "is empty", 1: "has only one value"}.get(count, "is constant")
        warnings.warn(
            f'Series "{columns[column]}" {reason}{where}, so it is left out of the fit.',
            DataWarning,
            stacklevel=5,
        )
    if not usable:
        raise NothingToFitError("No series has two different values, so there is nothing to fit.")
    return usable


def _warn_of_levels(values: Array, mask: Array, names: Sequence[Hashable]) -> None:
    """By each series' correlation with time. `values` are 0 outside the `mask`."""
    powers = np.arange(mask.shape[1]) ** np.arange(3.0)[:, None]
    # (series,) each: the sums of 1, t and t^2 over its values, and of y and t y.
    count, times, squares = powers.dot(mask.astype(float).T)
    total, product = powers[:2].dot(values.T)
    with np.errstate(all="ignore"):
        covariance = product - total * times / count
        variances = (np.vecdot(values, values) - total**2 / count) * (squares - times**2 / count)
        is_trending = covariance**2 > _TRENDING**2 * variances
    if len(rows := (is_trending & (count >= _VALUES_TO_TELL)).nonzero()[0]):
        listed = ", ".join(f'"{names[row]}"' for row in rows[:5]) + " and others" * (len(rows) > 5)
        warnings.warn(
            f"A steady trend suggests that these are still in levels: {listed}. Give their growth "
            "or change, or use `flows.nowcast`, which transforms levels.",
            DataWarning,
            stacklevel=5,
        )


def _check_stamps(
    mask: Array, names: Sequence[Hashable], aggregation: Mapping[Any, str], calendar: Calendar
) -> None:
    in_first_month = mask[:, -calendar.first % 3 :: 3].any(axis=1)
    for row in np.flatnonzero(~in_first_month).tolist():
        places = (calendar.first + np.flatnonzero(mask[row])) % 3
        if names[row] not in aggregation and len(places) >= _QUARTERS_TO_TELL and places.min() == 2:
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
