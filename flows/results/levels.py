"""A target's levels: those that are published, and those that follow from forecasts."""

from dataclasses import dataclass, replace

import numpy as np

from flows.panel.column import Column
from flows.panel.seasonal import Season, is_plainly_seasonal
from flows.panel.unit import Unit
from flows.project.year_to_date import own_amounts
from flows.terms.periods import Array, first_day, period_label

# A rate that has never been this large is a fraction, and not in percent.
_LARGEST_FRACTION = 0.3


@dataclass(frozen=True)
class Levels:
    """`values` has a place for every period from the month `first` on, and NaN where unknown.

    They are adjusted if the model's values are. Only those transformed by `yoy` or `ytd_yoy` can
    still be `seasonal`, and then one period does not compare with the next.
    All are in one unit. `earlier` has the levels in each unit that the series had before.
    Where we adjust the series, `unadjusted` are the office's levels, and `season` what we took out.
    """

    unit: Unit
    first: int
    values: Array
    label: str
    seasonal: bool = False
    earlier: tuple["Levels", ...] = ()
    unadjusted: "Levels | None" = None
    season: Season | None = None

    @property
    def step(self) -> int:
        return 12 // self.unit.per_year

    @property
    def in_percent(self) -> bool:
        """Whether a change is told in percent, as the model sees it, or else in the own units."""
        return self.unit.transform.works_on != "units"

    def at(self, months: Array) -> Array:
        """The published levels of the periods that begin in these months."""
        places = (months - self.first) // self.step
        inside = (places >= 0) & (places < len(self.values))
        return np.where(inside, self.values[np.where(inside, places, 0)], np.nan)

    def change(self, now: Array, before: Array) -> Array:
        if not self.in_percent:
            return np.asarray(now - before)
        return np.asarray(100 * (now / np.where(before > 0, before, np.nan) - 1))

    def carried_on(self, months: Array, paths: Array) -> Array:
        """(paths, months): the levels, if the last of these periods have the values in `paths`.

        months: consecutive periods, of which over a year's precede those of the paths.
        paths: (paths, periods), on the model's scale.

        A gap before a published level stays a gap, as its forecast takes no account of that level.
        """
        levels = np.tile(self.at(months), (len(paths), 1))
        undo, start = self.unit.transform.undo, len(months) - paths.shape[1]
        for at in np.flatnonzero(months >= self.first + self.step * len(self.values)).tolist():
            if at >= start:
                earlier = (levels[:, at - lag] for lag in (1, 2, self.unit.per_year))
                levels[:, at] = undo(paths[:, at - start], *earlier)
        return levels

    def with_season(self, months: Array, levels: Array) -> Array:
        """(paths, months): the office's levels, from ours that are published or carried on."""
        if self.unadjusted is None or self.season is None:
            return levels
        unit = self.unit
        if unit.series.measure == "level":
            published = self.unadjusted.at(months)
            return np.where(np.isnan(published), self.season.put_back(levels, months), published)
        # The source gives rates, so it is those that have the season.
        ratios = levels[:, 1:] / levels[:, :-1]
        if unit.series.measure == "annualized":
            rates = self.season.put_back(unit.publish(100 * np.log(ratios)), months[1:])
            return self.unadjusted.carried_on(months, unit.unpublish(rates))
        rates = self.season.put_back(100 * (ratios - 1), months[1:])
        return self.unadjusted.carried_on(months, rates)


def levels_of(column: Column) -> Levels:
    levels = _in_last_unit(column)
    if column.unit.series.seasonal == "adjust" and levels.label:
        unadjusted = _in_last_unit(_unadjusted(column))
        levels = replace(levels, unadjusted=unadjusted, season=column.season)
    if column.earlier is None:
        return levels
    old = levels_of(column.earlier)
    # The new unit may be too young to show its seasons.
    return replace(levels, seasonal=levels.seasonal or old.seasonal, earlier=(*old.earlier, old))


def _unadjusted(column: Column) -> Column:
    """The column before our adjustment, in the fields that `_in_last_unit` reads."""
    if column.unit.series.measure == "level":
        return replace(column, adjusted=column.levels)
    kept = np.isin(column.level_months, column.months)
    rates = column.levels[kept]
    if column.unit.series.measure == "annualized":
        rates = column.unit.unpublish(rates)
    return replace(column, months=column.level_months[kept], values=rates)


def _in_last_unit(column: Column) -> Levels:
    unit, item = column.unit, column.unit.series
    if item.measure != "level":
        return _index(column)
    first = int(column.level_months[0])
    if unit.transform.of_year_to_date:
        amounts = own_amounts(column.levels, unit.per_year)
        # A year may seem to start after a gap, with a total that is really of two periods.
        after_gap = np.isnan(np.append(np.nan, column.levels[:-1]))
        amounts = np.where((amounts > 0) & ~after_gap, amounts, np.nan)
        return Levels(unit, first, amounts, "the period's own amount", unit.per_year > 1)
    seasonal = unit.transform.over_a_year and is_plainly_seasonal(column.adjusted, unit.per_year)
    return Levels(unit, first, column.adjusted, "level", seasonal)


def _index(column: Column) -> Levels:
    """The rates since their last gap, compounded from 100.

    Rates on a year before give no index, since they do not tell how a year's periods compare.
    """
    unit, transform = column.unit, column.unit.transform
    gaps = np.flatnonzero(np.diff(column.months) > column.step)
    start = gaps[-1] + 1 if len(gaps) else 0
    first, rates = int(column.months[start]) - column.step, column.values[start:]
    in_percent = unit.scale[1] or np.abs(column.values).max() > _LARGEST_FRACTION
    if transform.over_a_year or not in_percent or rates.min() <= -100:
        return Levels(unit, first, np.full(len(rates) + 1, np.nan), "")
    ratios = np.exp(rates / 100) if transform.takes_logs else 1 + rates / 100
    label = f"index, {period_label(first_day(first), unit.frequency)} = 100"
    return Levels(unit, first, 100 * np.cumprod([1.0, *ratios]), label)
