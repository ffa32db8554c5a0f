"""Which coming releases are due in time to move a forecast. Once a figure is out, nothing does.

Rows are those of the view `calendar`, for one run.
"""

from collections.abc import Sequence
from datetime import date
from typing import Any

import pandas as pd

from flows.terms.periods import month_number

Row = dict[str, Any]
_NO_IMPACT = dict.fromkeys(("target_period", "target_period_label", "impact_per_sd"))


def in_time(rows: Sequence[Row]) -> list[Row]:
    """The rows whose release is due by the day on which their target's period is."""
    awaited = {row["series"]: row for row in rows}
    cells = {(row["target"], row["target_period"]) for row in rows}
    due = {(target, period): _due(awaited.get(target), period) for target, period in cells}
    return [row for row in rows if row["expected_on"] <= due[row["target"], row["target_period"]]]


def without_late_impacts(rows: Sequence[Row]) -> list[Row]:
    """A release that is too late for every period keeps one row, with no period and no impact."""
    timely = in_time(rows)
    moving = {row["series"] for row in timely}
    idle = {row["series"]: row | _NO_IMPACT for row in rows if row["series"] not in moving}
    return sorted([*timely, *idle.values()], key=lambda row: row["expected_on"])


def _due(awaited: Row | None, period: date) -> date:
    """A later period than the target's awaited one comes as many months after that does."""
    if not awaited or period < awaited["period"]:
        return date.max
    months = int(month_number(period) - month_number(awaited["period"]))
    day: date = (awaited["expected_on"] + pd.DateOffset(months=months)).date()
    return day
