"""Each series' next release: its day, its expected value and how far it may move the targets."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import isfinite

import numpy as np
import pandas as pd

from dfm_engine import Fit
from flows.panel.column import Column, choose_frequency
from flows.panel.gaps import across_gaps
from flows.panel.known import Known
from flows.panel.overdue import awaited_month
from flows.panel.panel import Panel
from flows.panel.release_days import ReleaseDay, release_day
from flows.panel.unit import by_mapping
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
    def series(self) -> str:
        return self.column.unit.series.series

    @property
    def cell(self) -> _Cell:
        return self.series, self.month + self.column.step - 1

    @property
    def skips(self) -> bool:
        """Whether a period without a value lies between the model's last value and this one."""
        return self.month != self.column.last_month + self.column.step

    def will_count(self) -> bool:
        """A level gives the model no value if its transform needs another that is long missing."""
        column, year = self.column, self.column.unit.per_year
        transform = TRANSFORMS[column.unit.series.transform]
        # Totals for the year to date still give a rate after a missing January. The test below
        # repeats the last level, which for totals would look like an amount of zero.
        if transform.of_year_to_date:
            return True
        skipped = (self.month - int(column.published[-1])) // column.step - 1
        recent = column.adjusted[-year - 2 :].tolist()
        levels = np.array([*recent, *[np.nan] * skipped, recent[-1]])
        values = transform.apply(levels, year)
        return isfinite(values[-1]) or len(levels) - 1 in across_gaps(
            transform, levels, values, year
        )


def calendar_table(fit: Fit, predictions: Columns, panel: Panel, known: Known) -> Columns:
    """A row for each release and target's period. A series that has stopped has none.

    `predictions` are the fit's.
    """
    releases, rows = list(_releases(fit, panel, known)), _rows_of(predictions)
    targets = [cell for name in fit.model.targets for cell in _near(str(name), rows, panel)]
    if not releases or not targets:
        return {}
    if beyond := [release.cell[1] for release in releases if release.cell not in rows]:
        predictions = columns_of(fit.predict(until=_month(max(beyond))))
        rows = _rows_of(predictions)
    own = [rows[release.cell] for release in releases]
    expected, sd, surprise = _one_sd(releases, predictions["forecast"][own], predictions["sd"][own])
    weights, impacts = _weights(fit, releases, targets), []
    for cell in targets:
        unit, forecast = panel.columns[cell[0]].unit, predictions["forecast"][rows[cell]]
        moved = forecast + surprise * [weights[release.series, cell] for release in releases]
        impacts.append(unit.publish(moved) - unit.publish(forecast))
    of_releases: Columns = {
        "series": np.array([release.series for release in releases], dtype=object),
        "period": first_day([release.month for release in releases]),
        "expected": expected,
        "sd": sd,
        "expected_on": [release.day.expected_on for release in releases],
        "dated_by": [release.day.dated_by for release in releases],
        "is_late": [release.day.is_late for release in releases],
    }
    starts = [month + 1 - panel.columns[name].step for name, month in targets]
    return {key: np.repeat(values, len(targets)) for key, values in of_releases.items()} | {
        "target": [name for name, _ in targets] * len(releases),
        "target_period": first_day(starts * len(releases)),
        "impact_per_sd": np.column_stack(impacts).ravel(),
    }


def _one_sd(releases: list[_Release], means: Array, sds: Array) -> tuple[Array, Array, Array]:
    """From the forecasts on the model's scale, the expected values and sds in published units.

    The third is the surprise that the model sees if a release is one such sd above expectation.
    """
    expected, sd, higher = np.empty((3, len(releases)))
    for unit, at in by_mapping(release.column.unit for release in releases):
        expected[at], sd[at] = unit.publish(means[at]), sds[at] * unit.slope(means[at])
        higher[at] = unit.unpublish(expected[at] + sd[at])
    with np.errstate(all="ignore"):
        return expected, sd, (higher - means) * [release.will_count() for release in releases]


def _releases(fit: Fit, panel: Panel, known: Known) -> Iterator[_Release]:
    for name in fit.scaling.index.tolist():
        if not panel.is_stale(name) and has_its_own_periods(fit, panel, name):
            column = panel.columns[name]
            item, month = column.unit.series, awaited_month(panel.released(name), column.step)
            source = known.series[name][choose_frequency(item, known.series[name]) or ""]
            day = release_day(item, source.frequency, month, source.arrivals, panel.as_of)
            yield _Release(column, month, day)


def _near(target: str, forecast: Iterable[_Cell], panel: Panel) -> list[_Cell]:
    """A target's backcasts, nowcast and next period, or else its first forecast."""
    cells, step = [cell for cell in forecast if cell[0] == target], panel.columns[target].step
    next_period = int(month_number(panel.as_of)) // step + 1
    near = [cell for cell in cells if cell[1] // step <= next_period]
    return near[-_MOST_TARGET_PERIODS:] or cells[:1]


def _weights(
    fit: Fit, releases: list[_Release], targets: list[_Cell]
) -> dict[tuple[str, _Cell], float]:
    """By the released series and the target's period."""
    periods = {release.series: _month(release.cell[1]) for release in releases if release.skips}
    until = _month(max(month for _, month in targets))
    table = columns_of(fit.release_weights(periods, until=until))
    keys = zip(table["series"], _cells(table["target"], table["target_period"]), strict=True)
    return dict(zip(keys, table["weight"].tolist(), strict=True))


def _rows_of(predictions: Columns) -> dict[_Cell, int]:
    cells = _cells(predictions["series"], predictions["period"])
    return {cell: row for row, cell in enumerate(cells)}


def _cells(series: Array, months: Array) -> list[_Cell]:
    return list(zip(series.tolist(), months.tolist(), strict=True))


def _month(number: int) -> pd.Period:
    return pd.Period(ordinal=number, freq="M")
