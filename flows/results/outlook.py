"""What forecasters publish of a target: its level, and its growth over a period and a year."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from dfm_engine import Fit
from flows.panel.column import Column
from flows.panel.panel import Panel
from flows.panel.unit import Unit
from flows.results.levels import Levels
from flows.results.season_error import season_variances, widened
from flows.terms.forecasts import SUMMARY
from flows.terms.periods import Array, first_day, month_number
from storage.rows import Columns

# The cost grows with the cube of the periods. Only a target that stopped years ago has more.
_MOST_PERIODS = 64
_COMPARED = {
    "growth": "on the previous period",
    "unadjusted_growth": "on the previous period",
    "yoy": "on a year before",
    "annual": "of the year's mean on the year before's",
    "carry_over": "of the year's mean on the year before's, at the last published level",
}


def outlook_end(column: Column, as_of_month: int, horizon: int) -> int:
    """The outlook's last month: it covers the horizon, this year and one unpublished period."""
    last, step = column.last_month, column.step
    end = max(as_of_month + horizon, as_of_month // 12 * 12 + 11, last + step)
    return min(end // step * step, last + _MOST_PERIODS * step) + step - 1


@dataclass(frozen=True)
class _Outlook:
    """A target's figures up to the month `end`. Periods and years go by their first month."""

    column: Column
    levels: Levels
    as_of_month: int
    end: int

    @cached_property
    def months(self) -> Array:
        """Every period that a figure needs, from a January on."""
        start = (min(self.as_of_month, self.column.months[-1]) // 12 - 2) * 12
        return np.arange(start, self.end + 1, self.column.step)

    @cached_property
    def periods(self) -> Array:
        """The places in `months` of the last twelve published months' periods and all later ones.

        The period before them comes first. It gets no row, but is needed for the chance that the
        next one is the second fall in a row.
        """
        return np.flatnonzero(self.months >= self.first_shown - self.column.step)

    @cached_property
    def first_shown(self) -> int:
        after = min(self.column.months[-1], self.as_of_month) - 12
        return int(self.months[self.months > after][0])

    @cached_property
    def years(self) -> Array:
        """Those that begin by the end, but for the first, which has no year before it."""
        return np.arange(self.months[0] + 12, self.end + 1, 12)

    @cached_property
    def keys(self) -> tuple[Array, Array]:
        """The measure and month of each of `figures`."""
        months = {
            measure: self.years if measure == "annual" else self.months[self.periods]
            for measure in self._measures(self.levels, self.levels.at(self.months)[None])
        }
        measures = np.repeat(list(months), [len(part) for part in months.values()])
        return measures, np.concatenate(list(months.values()))

    def figures(self, paths: Array) -> Array:
        """(paths, keys), from the model's values (paths, periods) after the last published one."""
        levels, at = self.levels.carried_on(self.months, paths), self.periods
        measures = self._measures(self.levels, levels)
        for old in self.levels.earlier:
            # A change that lies wholly in an earlier unit still stands.
            for measure, changes in self._measures(old, old.at(self.months)[None]).items():
                if measure in _COMPARED and measure in measures:
                    measures[measure] = np.where(np.isnan(changes), measures[measure], changes)
        if (own := self.column.unit.transform.span) in measures and self._is_as_modelled(own):
            # The transform's own values need no level, so they stand across a gap too.
            values = np.tile(self._published_values, (len(paths), 1))
            values[:, -paths.shape[1] :] = paths
            measures[own] = self._per_period.publish(values[:, at])
        return np.concatenate(list(measures.values()), axis=1)

    def with_error_of_season(self, summary: Array) -> Array:
        """(keys, SUMMARY): the summary of `figures`, wider where the season was put back."""
        if self.levels.season is None:
            return summary
        variances = season_variances(
            self.levels,
            self.months,
            lambda levels: np.hstack(list(self._measures(self.levels, levels).values())),
        )
        has_season = [not self._is_as_modelled(measure) for measure in self.keys[0]]
        return widened(summary, variances * has_season)

    def carry_over(self) -> Array:
        """(years,): NaN for one that is published in full."""
        months = np.arange(self.months[0], self.years[-1] + 12, self.column.step)
        last = self.levels.first + self.column.step * (len(self.levels.values) - 1)
        flat = self.levels.at(np.minimum(months, last))[None]
        figures = self._annual(self.levels.with_season(months, flat))[0]
        return np.where(self.years + 12 - self.column.step > last, figures, np.nan)

    def label(self, measure: str) -> str:
        item = self.column.unit.series
        if measure not in _COMPARED:
            label = self.levels.label
        elif item.measure in ("growth", "yoy") and not self.levels.label:
            return self.column.unit.label
        else:
            label = (
                f"{'percent growth' if self.levels.in_percent else 'change'} {_COMPARED[measure]}"
            )
        is_adjusted = item.seasonal == "adjust" and self._is_as_modelled(measure)
        return label + (", seasonally adjusted" if is_adjusted else "")

    def _is_as_modelled(self, measure: str) -> bool:
        """Whether a measure is adjusted as the model's values are, or has its season put back."""
        return self.levels.unadjusted is None or measure in ("level", "growth")

    @cached_property
    def _published_values(self) -> Array:
        column = self.column
        by_month = dict(zip(column.months.tolist(), column.values.tolist(), strict=True))
        return np.array([by_month.get(month, np.nan) for month in self.months.tolist()])

    @cached_property
    def _per_period(self) -> Unit:
        """The published unit, but never annualised."""
        item = self.column.unit.series
        change: dict[str, object] = {"annualize": False}
        if item.measure == "annualized":
            change |= {"measure": "level", "transform": "log_diff"}
        return replace(self.column.unit, series=item.model_copy(update=change))

    def _measures(self, kind: Levels, levels: Array) -> dict[str, Array]:
        """By measure, from levels (paths, months) of one kind."""
        at, office = self.periods, kind.with_season(self.months, levels)
        measures = {
            "level": levels[:, at],
            "growth": self.levels.change(levels[:, at], levels[:, at - 1]),
            "yoy": self.levels.change(office[:, at], office[:, at - self.column.unit.per_year]),
            "annual": self._annual(office),
        }
        if kind.unadjusted:
            measures["unadjusted_level"] = office[:, at]
            measures["unadjusted_growth"] = self.levels.change(office[:, at], office[:, at - 1])
        return measures

    def _annual(self, levels: Array) -> Array:
        """(paths, years), from the levels in `months`. A year that they do not finish has NaN."""
        per_year = self.column.unit.per_year
        padded = np.full((len(levels), (len(self.years) + 1) * per_year), np.nan)
        padded[:, : levels.shape[1]] = levels
        means = padded.reshape(len(levels), -1, per_year).mean(axis=2)
        return self.levels.change(means[:, 1:], means[:, :-1])


def outlook_table(fit: Fit, panel: Panel, name: str, levels: Levels, end: int) -> Columns:
    """A figure that the data does not settle has no row."""
    column, as_of_month = panel.columns[name], int(month_number(panel.as_of))
    outlook = _Outlook(column, levels, as_of_month, end)
    measures, months = outlook.keys
    pairs = {at + 1: at for at in np.flatnonzero(measures == "growth")[:-1].tolist()}
    until = pd.Period(ordinal=end, freq="M")
    with np.errstate(all="ignore"):
        figures = fit.predict_derived(name, outlook.figures, until=until, pairs=pairs)
    two_falls = figures.pop("prob_both_below_zero")
    derived = outlook.with_error_of_season(figures.to_numpy())
    carry_over = outlook.carry_over()
    certain = np.tile(carry_over[:, None], len(SUMMARY))
    certain[:, SUMMARY.index("sd")], certain[:, -1] = 0.0, carry_over < 0
    summary = np.concatenate([derived, certain])
    measures = np.array([*measures, *["carry_over"] * len(carry_over)])
    months = np.concatenate([months, outlook.years])
    is_year = np.isin(measures, ("annual", "carry_over"))
    steps = np.where(is_year, 12, column.step)
    labels = {measure: outlook.label(measure) for measure in set(measures.tolist())}
    table = {
        "series": np.full(len(measures), name, dtype=object),
        "measure": measures,
        "frequency": np.where(is_year, "A", column.unit.frequency),
        "period": first_day(months),
        "horizon": months // steps - as_of_month // steps,
        "is_published": (summary[:, SUMMARY.index("sd")] == 0) & (measures != "carry_over"),
        "unit": np.array([labels[measure] for measure in measures.tolist()], dtype=object),
    }
    kept = np.isfinite(summary).all(axis=1) & (is_year | (months >= outlook.first_shown))
    if levels.seasonal:
        kept &= ~np.isin(measures, ("growth", "carry_over"))
    table |= dict(zip(SUMMARY, summary.T, strict=True))
    table["prob_two_falls"] = np.concatenate([two_falls, np.full(len(carry_over), np.nan)])
    return {key: values[kept] for key, values in table.items()}
