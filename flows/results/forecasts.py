"""Predictions on the model's scale as rows in published units."""

from collections import defaultdict
from collections.abc import Container, Hashable, Iterable, Mapping
from typing import TypeVar

import numpy as np
import pandas as pd

from flows.panel.panel import Panel
from flows.panel.unit import Unit, by_mapping
from flows.terms.forecasts import SUMMARY
from flows.terms.periods import Array, first_day, month_number
from storage.rows import Columns

Key = TypeVar("Key", bound=Hashable)


def last_month(panel: Panel, horizon: int) -> pd.Period:
    return pd.Period(panel.as_of, "M") + horizon


def columns_of(table: pd.DataFrame) -> Columns:
    """An engine's table as arrays, which are quicker to work on. A period is its month's number."""
    return {
        name: column.array.asi8 if isinstance(column.dtype, pd.PeriodDtype) else column.to_numpy()
        for name, column in table.items()
    }


def rows_by(keys: Iterable[Key]) -> dict[Key, list[int]]:
    rows = defaultdict(list)
    for at, key in enumerate(keys):
        rows[key].append(at)
    return rows


def period_starts(series: Iterable[str], last_months: Array, panel: Panel) -> Array:
    """The engine labels a period by its last month, and the store by its first day."""
    steps = np.array([panel.columns[name].step for name in series], dtype=np.int64)
    return first_day(np.where(last_months == pd.NaT.value, last_months, last_months + 1 - steps))


def publish_summary(predictions: Columns, units: Mapping[str, Unit]) -> Columns:
    """The mean and bounds are mapped, and the sd is scaled by the map's slope at the mean.

    Every map keeps the sign, except that a level from its log is never below zero.
    """
    values = np.column_stack([predictions[name] for name in SUMMARY])
    for unit, at in by_mapping(units[name] for name in predictions["series"]):
        sd = values[at, 1] * unit.slope(values[at, 0])
        values[at, :-1] = unit.publish(values[at, :-1])
        values[at, -1] *= not unit.transform.is_log_level
        values[at, 1] = sd
    return dict(zip(SUMMARY, values.T, strict=True))


def published(predictions: Columns, panel: Panel) -> Columns:
    names, units = predictions["series"], {k: c.unit for k, c in panel.columns.items()}
    periods = period_starts(names, predictions["period"], panel)
    steps = np.array([panel.columns[name].step for name in names], dtype=np.int64)
    keys = {
        "series": names,
        "frequency": [units[name].frequency for name in names],
        "period": periods,
        "horizon": month_number(periods) // steps - month_number(panel.as_of) // steps,
        "unit": [units[name].label for name in names],
    }
    return keys | publish_summary(predictions, units)


def of_series(predictions: Columns, names: Container[str]) -> Columns:
    chosen = np.array([name in names for name in predictions["series"]], dtype=bool)
    return {key: column[chosen] for key, column in predictions.items()}
