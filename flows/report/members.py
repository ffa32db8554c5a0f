"""The report's table of the forecasters in a target's pool."""

from collections.abc import Mapping, Sequence
from typing import Any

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


def member_rows(
    members: Sequence[Mapping[str, Any]], periods: Sequence[Mapping[str, Any]]
) -> list[dict[str, Any]]:
    """A forecast and a weight for each of `periods`, which are rows of the view `forecasts`.

    There are no rows unless the run pooled several members.
    """
    stored = {row["member"] for row in members}
    names = [name for name in _MEANINGS if name in stored] + sorted(stored - set(_MEANINGS))
    if len(names) < 2:
        return []
    indexed, rows = {(row["member"], row["period"]): row for row in members}, []
    for name in names:
        cells: list[str] = []
        for period in periods:
            if own := indexed.get((name, period["period"])):
                cells += (
                    number(own["forecast"], forecast_decimals(periods[0])),
                    f"{own['weight']:.0%}",
                )
            else:
                cells += "", ""
        rows.append({"name": name, "meaning": _MEANINGS.get(name, ""), "cells": cells})
    return rows
