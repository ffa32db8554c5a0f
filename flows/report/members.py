"""The report's table of the forecasters in a target's pool."""

from typing import Any

from flows.report.results import Target
from flows.summaries.wording import forecast_decimals, number

_MEANINGS = {
    "factor": "The dynamic factor model",
    "equation": "A regression on the monthly indicators, as the factor model completes them",
    "ridge": "A ridge regression on all indicators at once, and on the target's last value",
    "bridges": "One small regression for each indicator, averaged by how well each did",
    "edge": "A regression on just what is out today, learnt from past periods cut in the same way",
    "level": "The target's own recent mean",
    "parts": "The sum of the parts, each forecast from its own indicators",
    "crash": "Learns from crashes, which the others discount; it has no weight in calm times",
}


def member_rows(target: Target) -> list[dict[str, Any]]:
    """Each member's forecast and weight for the current periods, if the run pooled several."""
    members = {(row["member"], row["period"]): row for row in target.query("members")}
    stored = {name for name, _ in members}
    names = [name for name in _MEANINGS if name in stored] + sorted(stored - set(_MEANINGS))
    decimals, rows = forecast_decimals(target.ahead[0]), []
    for name in names if len(names) > 1 else ():
        cells: list[str] = []
        for row in (members.get((name, period["period"])) for period in target.current):
            cells.append(number(row["forecast"], decimals) if row else "")
            cells.append(f"{row['weight']:.0%}" if row else "")
        rows.append({"name": name, "meaning": _MEANINGS.get(name, ""), "cells": cells})
    return rows
