"""The releases that are coming, and how far each may move a target."""

from collections import defaultdict
from datetime import date
from typing import Any, NamedTuple

from flows.report.results import Target
from flows.results.timing import in_time
from flows.summaries.wording import (
    Row,
    decimals_for,
    forecast_decimals,
    long_date,
    number,
    period_in_words,
    short_unit,
)

_IN_BRIEFING = 5


class _Release(NamedTuple):
    """In words. `impacts` has one for each of the target's current periods."""

    day: str
    is_guess: bool
    is_late: bool
    name: str
    unit: str
    period: str
    expected: str
    sd: str
    impacts: list[str]


def expected_on(target: Target) -> dict[str, Any] | None:
    """The day of the target's next figure."""
    for row in target.calendar:
        if (row["series"], row["period"]) == (target.series, target.ahead[0]["period"]):
            return {"day": long_date(row["expected_on"]), "is_guess": _is_guess(row)}
    return None


def coming_releases(target: Target) -> dict[str, Any] | None:
    """Each series' next release, in order of date: all of them, and those that matter most."""
    periods = [row["period"] for row in target.current]
    releases: dict[str, Row] = {}
    impacts: dict[str, dict[date, float]] = defaultdict(dict)
    for row in in_time(target.calendar):
        if (period := row["target_period"]) in periods:
            releases[row["series"]] = row
            impacts[row["series"]][period] = row["impact_per_sd"]
    if not releases:
        return None
    decimals = forecast_decimals(target.ahead[0]) + 1
    rows = {}
    for name, row in releases.items():
        own = impacts[name]
        cells = [number(own[period], decimals, True) if period in own else "" for period in periods]
        rows[name] = _in_words(row, cells)
    largest = sorted(rows, key=lambda name: -max(map(abs, impacts[name].values())))[:_IN_BRIEFING]
    return {
        "labels": [row["period_label"] for row in target.current],
        "main": [row for name, row in rows.items() if name in largest],
        "every": list(rows.values()),
    }


def _is_guess(row: Row) -> bool:
    """Whether the day comes from a lag alone, or the release has already missed its day."""
    return bool(row["dated_by"] == "lag" or row["is_late"])


def _in_words(row: Row, impacts: list[str]) -> _Release:
    shown, day = decimals_for(row["sd"]), row["expected_on"]
    return _Release(
        day=f"{day.day} {day:%b}",
        is_guess=_is_guess(row),
        is_late=row["is_late"],
        name=row["name"],
        unit=short_unit(row["unit"]),
        period=period_in_words(row["period"], row["frequency"]),
        expected=number(row["expected"], shown),
        sd=number(row["sd"], shown),
        impacts=impacts,
    )
