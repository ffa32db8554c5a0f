"""Where a series' values are not what the series table takes them for."""

from collections.abc import Iterator

import numpy as np

from flows.panel.holidays import mirrors_january_in_february
from flows.panel.unit import Unit
from flows.panel.year_to_date import is_year_to_date
from flows.project.feasts import feasts_in
from flows.project.transforms import TRANSFORMS
from flows.terms.periods import Array

# A zero is suspect if it is this many large steps from its neighbour. Large is the 95th percentile.
_FAR_FROM_ZERO = 5
_FEWEST_STEPS = 12


def find_misfits(unit: Unit, levels: Array) -> Iterator[tuple[str, str]]:
    """The kind and the text of each."""
    transform = TRANSFORMS[unit.series.transform]
    has_totals = is_year_to_date(levels, unit.per_year)
    if transform.of_year_to_date:
        if not has_totals and len(levels) > 2 * unit.per_year > 2:
            yield "year_to_date", 'does not start again each year. Use "yoy" for "ytd_yoy".'
    elif has_totals and not (transform.over_a_year and transform.is_growth):
        yield "year_to_date", 'looks like year-to-date totals. Give it the transform "ytd_yoy".'
    yield from (("zero", text) for text in _zeros_for_gaps(levels))


def feast_left_in(unit: Unit, adjusted: Array, months: Array) -> Iterator[tuple[str, str]]:
    item = unit.series
    if unit.frequency != "M" or item.seasonal == "none" or not len(months):
        return
    # With the feast named, nothing more can be done.
    is_named = "lunar_new_year" in feasts_in(item.holidays)
    if not is_named and mirrors_january_in_february(adjusted, int(months[0])):
        setting = 'the holidays "lunar_new_year"'
        if item.seasonal == "source":
            setting = f'seasonal "adjust" and {setting}'
        yield (
            "moving_holiday",
            "is seasonally adjusted, but its January and February mirror each other. If a moving "
            f"holiday does that, it may be read as a crash: give the series {setting}.",
        )


def _zeros_for_gaps(levels: Array) -> Iterator[str]:
    """Spreadsheets often have 0 where a series has not begun, or a value is not out yet."""
    seen = levels[np.isfinite(levels)]
    for verb, end in (("ends", -1), ("begins", 0)):
        if not len(seen) or seen[end] != 0:
            continue
        others = seen[seen != 0]
        steps = np.abs(np.diff(others))
        steps = steps[steps > 0]
        if len(steps) < _FEWEST_STEPS:
            continue
        if abs(others[end]) > _FAR_FROM_ZERO * np.quantile(steps, 0.95):
            yield (
                f"{verb} with 0, far from the {others[end]:g} beside it. It is used as it is. "
                "If 0 stands for no value, leave those cells empty."
            )
