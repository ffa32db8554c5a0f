"""The report's sections on the data and on the fit."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from flows.periods import MONTHS_IN, first_day, month_number, period_label
from flows.report import charts
from flows.report.charts import Figure, band, calm_range, figure, line, listed, plain

_EDGE_MONTHS = 8
_LOADINGS_SHOWN = 12


def ragged_edge(availability: pd.DataFrame, as_of: date) -> dict[str, Any]:
    """For each group, which of the last months each series has reached."""
    months = month_number(as_of) - np.arange(_EDGE_MONTHS)[::-1]
    groups: dict[str, list[dict[str, Any]]] = {}
    for row in availability.itertuples():
        has_data = not pd.isna(row.last_period)
        reached = (
            month_number(row.last_period) + MONTHS_IN[row.frequency] if has_data else months[0]
        )
        last = period_label(row.last_period, row.frequency) if has_data else "none"
        entry = {"name": row.name, "last": last, "cells": (months < reached).tolist()}
        groups.setdefault(row.series_group, []).append(entry)
    first, last = (f"{pd.Timestamp(day):%B %Y}" for day in first_day(months[[0, -1]]))
    return {"groups": dict(sorted(groups.items())), "first": first, "last": last}


def factor_sections(factors: pd.DataFrame, loadings: pd.DataFrame) -> list[dict[str, Any]]:
    sections = []
    for name, own in factors.groupby("factor", sort=False):
        traces = [
            line(own["period"], own["mean"], "Mean", charts.BLUE, width=1.2),
            band(own["period"], own["lower_95"], own["upper_95"], "95% band", 0.3),
        ]
        limits = calm_range(own["mean"], own["mean"].quantile([0.01, 0.99]))
        sections.append(
            {
                "name": name.replace("_", " ").capitalize(),
                "path": figure(
                    traces, "Month", "Standard deviations of a shock", 240, yaxis={"range": limits}
                ),
                "extremes": limits and f"{own['mean'].min():.1f} to {own['mean'].max():.1f}",
                "loadings": _largest_loadings(loadings[loadings["factor"] == name]),
            }
        )
    return sections


def _largest_loadings(loadings: pd.DataFrame) -> Figure:
    shown = loadings.sort_values("mean", key=abs).tail(_LOADINGS_SHOWN)
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": listed(shown["mean"]),
        "y": list(range(len(shown))),
        "error_x": {
            "array": listed(shown["upper_95"] - shown["mean"]),
            "color": charts.INK,
            "thickness": 1,
        },
        "marker": {
            "color": [charts.BLUE if value > 0 else charts.ORANGE for value in shown["mean"]]
        },
        "hovertemplate": "%{x:.3f}<extra></extra>",
    }
    names = {
        "tickvals": bars["y"],
        "ticktext": [plain(name, 26) for name in shown["name"]],
        "zeroline": False,
    }
    title = "Standardised loading"
    return figure([bars], title, "", 70 + 19 * len(shown), yaxis=names, hovermode="closest")


def elbo_figure(trace: pd.DataFrame) -> Figure:
    points = line(trace["iteration"], trace["elbo"], "ELBO", charts.BLUE, "lines+markers")
    return figure([points], "Iteration", "ELBO, nats", 230, yaxis={"tickformat": ",.0f"})
