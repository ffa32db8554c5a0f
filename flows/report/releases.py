"""The releases that are coming, and how far each may move a target."""

from collections import defaultdict
from datetime import date
from typing import Any

from flows.report.results import Target
from flows.report.wording import (
    Row,
    decimals_for,
    forecast_decimals,
    long_date,
    month_or_label,
    number,
    short_unit,
)

_IN_BRIEFING = 5


def expected_on(target: Target) -> str | None:
    """The day of the target's next figure."""
    day = _due(target).get(target.ahead[0]["period"])
    return long_date(day) if day else None


def coming_releases(target: Target) -> dict[str, Any] | None:
    """Each series' next release, in order of date: all of them, and those that matter most."""
    periods, due = [row["period"] for row in target.current], _due(target)
    releases: dict[str, Row] = {}
    impacts: dict[str, dict[date, float]] = defaultdict(dict)
    for row in target.calendar:
        period = row["target_period"]
        # Once a figure is out, nothing moves its forecast.
        if period in periods and row["expected_on"] <= due.get(period, date.max):
            releases[row["series"]] = row
            impacts[row["series"]][period] = row["impact_per_sd"]
    if not releases:
        return None
    decimals = forecast_decimals(target.ahead[0]) + 1
    rows = {}
    for name, row in releases.items():
        own = impacts[name]
        cells = [number(own[period], decimals, True) if period in own else "" for period in periods]
        rows[name] = _in_words(row) | {"impacts": cells}
    largest = sorted(rows, key=lambda name: -max(map(abs, impacts[name].values())))[:_IN_BRIEFING]
    return {
        "labels": [row["period_label"] for row in target.current],
        "main": [row for name, row in rows.items() if name in largest],
        "every": list(rows.values()),
    }


def _due(target: Target) -> dict[date, date]:
    own = (row for row in target.calendar if row["series"] == target.series)
    return {row["period"]: row["expected_on"] for row in own}


def _in_words(row: Row) -> Row:
    shown, day = decimals_for(row["sd"]), row["expected_on"]
    return {
        "day": f"{day.day} {day:%b}",
        "is_late": row["is_late"],
        "name": row["name"],
        "unit": short_unit(row["unit"]),
        "period": month_or_label(row["period"], row["frequency"]),
        "expected": number(row["expected"], shown),
        "sd": number(row["sd"], shown),
    }
