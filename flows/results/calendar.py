"""Each series' next release: its day, its expected value and how far it may move the targets."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dfm_engine import Fit
from flows.panel.column import Column, choose_frequency
from flows.panel.gaps import across_gaps
from flows.panel.known import Known
from flows.panel.overdue import awaited_month, is_overdue
from flows.panel.panel import Panel
from flows.panel.release_days import ArrivalsOf, ReleaseDay, release_day
from flows.project.transforms import TRANSFORMS
from flows.results.forecasts import columns_of
from flows.results.targets import has_its_own_periods
from flows.terms.periods import Array, first_day, month_number
from storage.rows import Columns

# A release gets rows for a target's periods up to the next, but for no more than so many.
_MOST_TARGET_PERIODS = 4

# A series and a period's last month, by which the engine knows it.
_Cell = tuple[str, int]


@dataclass(frozen=True)
class _Release:
    """Of the period that begins in `month`."""

    column: Column
    month: int
    day: ReleaseDay

    @property
    def cell(self) -> _Cell:
        return self.column.unit.series.series, self.month + self.column.step - 1

    @property
    def skips(self) -> bool:
        """Whether a period without a value lies between the model's last value and this one."""
        return bool(self.month != self.column.last_month + self.column.step)

    def will_count(self) -> bool:
        """A level gives the model no value if its transform needs another that is long missing."""
        column, year = self.column, self.column.unit.per_year
        transform = TRANSFORMS[column.unit.series.transform]
        # Totals join a missing January to February, which no stand-in for the level would show.
        if transform.of_year_to_date:
            return True
        skipped = (self.month - month_number(column.published[-1])) // column.step - 1
        recent = column.adjusted[-year - 2 :]
        levels = np.concatenate([recent, np.full(skipped, np.nan), recent[-1:]])
        with np.errstate(all="ignore"):
            values = transform.apply(levels, year)
        return bool(
            np.isfinite([values[-1], across_gaps(transform, levels, values, year)[-1]]).any()
        )


def calendar_table(
    fit: Fit, predictions: Mapping[str, Array], panel: Panel, known: Known, arrivals: ArrivalsOf
) -> Columns:
    """`predictions` are the fit's. A series that has stopped has no row."""
    releases, forecasts = list(_releases(fit, panel, known, arrivals)), _by_cell(predictions)
    targets = [cell for name in fit.model.targets for cell in _near(str(name), forecasts, panel)]
    if not releases or not targets:
        return {}
    if beyond := [release.cell[1] for release in releases if release.cell not in forecasts]:
        forecasts = _by_cell(columns_of(fit.predict(until=_month(max(beyond)))))
    weights = _weights(fit, releases, targets)
    rows: list[dict[str, Any]] = []
    for release in releases:
        unit, (mean, sd) = release.column.unit, forecasts[release.cell]
        expected, sd = float(unit.publish(mean)), float(sd * unit.slope(mean))
        # One sd in the published unit, as the model will see it.
        surprise = (unit.unpublish(np.array(expected + sd)) - mean) * release.will_count()
        own = {"series": release.cell[0], "period": release.month, "expected": expected, "sd": sd}
        for cell in targets:
            target, forecast = panel.columns[cell[0]], forecasts[cell][0]
            moved = forecast + weights[release.cell[0], cell] * surprise
            effect = {
                "target": cell[0],
                "target_period": cell[1] + 1 - target.step,
                "impact_per_sd": float(target.unit.publish(moved) - target.unit.publish(forecast)),
            }
            rows.append(own | vars(release.day) | effect)
    table = {key: [row[key] for row in rows] for key in rows[0]}
    return table | {key: first_day(table[key]) for key in ("period", "target_period")}


def _releases(fit: Fit, panel: Panel, known: Known, arrivals: ArrivalsOf) -> Iterator[_Release]:
    for name in fit.scaling.index.tolist():
        column, released = panel.columns[name], panel.released(name)
        item, frequency = column.unit.series, column.unit.frequency
        stopped = is_overdue(item, frequency, released, panel.as_of)
        if not stopped and has_its_own_periods(fit, panel, name):
            month = awaited_month(month_number(released), column.step)
            source = choose_frequency(item, known.series[name]) or frequency
            day = release_day(item, source, month, arrivals.get((name, source)), panel.as_of)
            yield _Release(column, month, day)


def _near(target: str, forecasts: dict[_Cell, Any], panel: Panel) -> list[_Cell]:
    """A target's backcasts, nowcast and next period, or else its first forecast."""
    cells, step = [cell for cell in forecasts if cell[0] == target], panel.columns[target].step
    next_period = int(month_number(panel.as_of)) // step + 1
    near = [cell for cell in cells if cell[1] // step <= next_period]
    return near[-_MOST_TARGET_PERIODS:] or cells[:1]


def _weights(
    fit: Fit, releases: list[_Release], targets: list[_Cell]
) -> dict[tuple[str, _Cell], float]:
    """By the released series and the target's period."""
    periods = {release.cell[0]: _month(release.cell[1]) for release in releases if release.skips}
    until = _month(max(month for _, month in targets))
    table = columns_of(fit.release_weights(periods, until=until))
    keys = zip(table["series"], _cells(table["target"], table["target_period"]), strict=True)
    return dict(zip(keys, table["weight"].tolist(), strict=True))


def _by_cell(predictions: Mapping[str, Array]) -> dict[_Cell, Any]:
    """Each mean and sd, on the model's scale."""
    cells = _cells(predictions["series"], predictions["period"])
    moments = np.column_stack([predictions["forecast"], predictions["sd"]])
    return dict(zip(cells, moments, strict=True))


def _cells(series: Array, months: Array) -> list[_Cell]:
    return list(zip(series.tolist(), months.tolist(), strict=True))


def _month(number: int) -> pd.Period:
    return pd.Period(ordinal=number, freq="M")
