"""One series, from its observations to the values that the model sees."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from pathlib import Path

import numpy as np

from flows.errors import InputError
from flows.panel import seasonal
from flows.panel.gaps import across_gaps
from flows.panel.known import Observed
from flows.panel.misfits import feast_left_in, find_misfits
from flows.panel.monthly import to_monthly
from flows.panel.running import RunningMonth, running_month
from flows.panel.unit import Unit
from flows.project.feasts import feasts_in
from flows.project.series import Series
from flows.project.transforms import TRANSFORMS
from flows.terms.periods import (
    FREQUENCY_WORDS,
    HIGHEST_FIRST,
    MONTHS_IN,
    Array,
    first_day,
    month_number,
    period_label,
)

# The least sd of a running month's estimate, as a share of the sd of the whole months. A series
# that has long stood still may yet move in the days to come.
_LEAST_SD = 0.01


@dataclass(frozen=True)
class Column:
    """`values` are transformed, with none missing, and `months` number their periods' first months.

    `levels` is the series before any adjustment, with NaN for a skipped period.
    `adjusted` is the same after ours.
    `published` are the first months of the periods that have a level.
    `broken_months` are those inside a daily or weekly series that a gap keeps out.
    `seasonal_reason` is why X-13 failed, where `seasonal_method` is a fallback.
    `season` is what our adjustment took out, and will take out of the periods to come.
    `running` is the estimate of a daily or weekly series' unfinished month, transformed. No other
    field knows of that month.
    `filled` has the values that the model sees across short gaps, by month. They are not published.

    After a change of units, `levels` and `adjusted` begin with the new unit, so that any two of
    them compare. `earlier` is then the series as it was up to the change.
    """

    unit: Unit
    months: Array
    values: Array
    levels: Array
    adjusted: Array
    published: Array
    seasonal_method: str
    broken_months: Array
    seasonal_reason: str = ""
    season: seasonal.Season | None = None
    earlier: "Column | None" = None
    running: RunningMonth | None = None
    filled: Mapping[int, float] = field(default_factory=dict)

    @cached_property
    def step(self) -> int:
        return MONTHS_IN[self.unit.frequency]

    @property
    def periods(self) -> Array:
        return first_day(self.months)

    @property
    def last_month(self) -> int:
        """The first month of the last whole period that the model sees, filled or not."""
        return max([int(self.months[-1]), *self.filled])

    def is_filled(self, last_months: Array) -> Array:
        """For periods that are given by their last months, as the engine gives them."""
        return np.isin(last_months + 1 - self.step, [*self.filled])

    @property
    def level_months(self) -> Array:
        """The first month of each period in `levels`."""
        last = int(self.published[-1]) if len(self.published) else 0
        return np.arange(last - self.step * (len(self.levels) - 1), last + 1, self.step)

    @cached_property
    def varies(self) -> bool:
        rounded = self.values.round(12)
        return bool((rounded != rounded[:1]).any())

    @cached_property
    def misfits(self) -> list[tuple[str, str]]:
        return [
            *find_misfits(self.unit, self.levels),
            *feast_left_in(self.unit, self.adjusted, self.level_months),
        ]


def by_month(columns: Collection[Column], first: int, last: int) -> Array:
    """(columns, months): their `values` from month `first` on, and NaN where there is none.

    Each value stands in its period's last month. None may be later than `last`.
    """
    start = min([first, *(column.months[0] for column in columns if len(column.months))])
    cells = np.full((len(columns), last + 1 - start), np.nan)
    for row, column in zip(cells, columns, strict=True):
        row[column.months + (column.step - 1 - start)] = column.values
    return cells[:, first - start :]


def choose_frequency(item: Series, available: Mapping[str, object]) -> str | None:
    """The frequency that the series table gives, or else the highest that the data has."""
    if not available:
        return None
    if item.frequency and item.frequency not in available:
        found = " and ".join(FREQUENCY_WORDS[frequency] for frequency in available)
        raise InputError(
            f'"{item.series}" is listed as {FREQUENCY_WORDS[item.frequency]}, but its data is '
            f"{found}. Mend its frequency in the series table, or leave that empty."
        )
    return item.frequency or next(code for code in HIGHEST_FIRST if code in available)


def build_column(
    item: Series, observed: Observed | None, start: date | None, cache: Path | None
) -> Column:
    """The stretch in each unit is transformed on its own, so no value comes from two units."""
    if not (observed and observed.seams):
        return _in_one_unit(item, observed, start, cache)
    *older_seams, seam = sorted(observed.seams)
    is_new = observed.periods >= np.datetime64(seam)
    before = replace(observed.keep(~is_new), seams=tuple(older_seams))
    old = build_column(item, before, start, cache)
    new = _in_one_unit(item, observed.keep(is_new), start, cache)
    if not (len(old.published) and len(new.published)):
        return new if len(new.published) else old
    return replace(
        new,
        months=np.append(old.months, new.months),
        values=np.append(old.values, new.values),
        published=np.append(old.published, new.published),
        broken_months=np.append(old.broken_months, new.broken_months),
        earlier=old,
        filled={**old.filled, **new.filled},
    )


def _in_one_unit(
    item: Series, observed: Observed | None, start: date | None, cache: Path | None
) -> Column:
    if observed and len(observed.values) and observed.frequency not in MONTHS_IN:
        return _of_days_or_weeks(item, observed, start, cache)
    none = np.zeros(0, dtype=np.int64)
    frequency = observed.frequency if observed else item.frequency
    unit = Unit(item, frequency if frequency in MONTHS_IN else "M")
    if observed is None or not len(observed.values):
        empty = np.zeros(0)
        return Column(unit, none, empty, empty, empty, none, item.seasonal, none)
    step, stamped = MONTHS_IN[unit.frequency], month_number(observed.periods)
    months = np.arange(stamped[0], stamped[-1] + 1, step)
    # Every period gets a place, so that no published difference is taken across a gap.
    levels = np.full(len(months), np.nan)
    levels[(stamped - stamped[0]) // step] = observed.values
    in_sample = months + step > (month_number(start) if start else months[0])
    adjustment = seasonal.Adjustment(levels, item.seasonal)
    if item.seasonal == "adjust":
        first = int(months[0] + 1970 * 12) // step
        # No transform looks further back than a year.
        needed = int((~in_sample).sum()) - unit.per_year
        feasts = feasts_in(item.holidays)
        adjustment = seasonal.adjust(levels, first, unit.per_year, cache, needed, feasts)
    adjusted, method, reason, season = adjustment
    transform = TRANSFORMS[item.transform]
    with np.errstate(all="ignore"):
        values = transform.apply(adjusted, unit.per_year)
    if transform.takes_logs:
        _refuse(unit, months, in_sample & (adjusted <= 0), "is zero or negative", "no logarithm")
    elif transform.works_on == "ratios":
        divisors = in_sample & (adjusted == 0) & (months < months[-1])
        _refuse(unit, months, divisors, "is zero", "no growth rate")
    elif item.measure == "annualized":
        _refuse_total_falls(unit, months[in_sample & (values <= -100)])
        values = unit.unpublish(values)
    kept = in_sample & np.isfinite(values)
    filled = across_gaps(transform, adjusted, np.where(kept, values, np.nan), unit.per_year)
    return Column(
        unit,
        months[kept],
        values[kept],
        levels,
        adjusted,
        stamped,
        method,
        none,
        reason,
        season,
        filled={int(months[at]): value for at, value in filled.items()},
    )


def _of_days_or_weeks(
    item: Series, observed: Observed, start: date | None, cache: Path | None
) -> Column:
    whole = to_monthly(observed, item.aggregate)
    column = _in_one_unit(item, whole, start, cache)
    first, last = month_number(observed.periods[[0, -1]])
    broken = np.setdiff1d(np.arange(first + 1, last), month_number(whole.periods))
    broken = broken[broken >= month_number(start)] if start else broken
    wanted = item.running_month and column.varies
    level = running_month(observed, item.aggregate) if wanted else None
    return replace(column, broken_months=broken, running=level and _transformed(level, column))


def _transformed(level: RunningMonth, column: Column) -> RunningMonth | None:
    """The running month on the model's scale, or None if its transform needs a missing month."""
    unit, skipped = column.unit, np.full(level.month - column.level_months[-1] - 1, np.nan)
    adjusted, transform = np.append(column.adjusted, skipped), TRANSFORMS[unit.series.transform]
    pair = np.array([level.value, level.value + level.sd])
    if column.season:
        shift, at_one = column.season.put_back(np.arange(2), np.array(level.month))
        pair = (pair - shift) / (at_one - shift)
    with np.errstate(all="ignore"):
        pair = np.array([transform.apply(np.append(adjusted, one), 12)[-1] for one in pair])
        value, higher = unit.unpublish(pair) if unit.series.measure == "annualized" else pair
    sd = max(abs(higher - value), _LEAST_SD * column.values.std())
    return replace(level, value=value, sd=sd) if np.isfinite(value + higher) else None


def _refuse_total_falls(unit: Unit, months: Array) -> None:
    if len(months):
        period = period_label(first_day(months[0]), unit.frequency)
        raise InputError(
            f'"{unit.series.series}" is -100 or less in {period}, which a compound annual rate '
            'cannot be. Correct it, or if the rate is not compound, use the measure "growth".'
        )


def _refuse(unit: Unit, months: Array, faulty: Array, fault: str, lack: str) -> None:
    if faulty.any():
        period = period_label(first_day(months[faulty.argmax()]), unit.frequency)
        raise InputError(
            f'"{unit.series.series}" {fault} in {period}, so it has {lack}. Correct the value, '
            f'or change the transform "{unit.series.transform}" to one such as "diff".'
        )
