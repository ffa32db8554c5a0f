"""The report's sections on the fit."""

from typing import Any

import pandas as pd

from flows.report import charts
from flows.report.charts import (
    Figure,
    band,
    calm_range,
    figure,
    line,
    listed,
    named_rows,
    signed_bars,
)

_LOADINGS_SHOWN = 12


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
    reach = {
        "array": listed(shown["upper_95"] - shown["mean"]),
        "color": charts.INK,
        "thickness": 1,
    }
    bars, names = signed_bars(shown["mean"]) | {"error_x": reach}, named_rows(shown["name"])
    title = "Standardised loading"
    return figure([bars], title, "", 70 + 19 * len(shown), yaxis=names, hovermode="closest")


def elbo_figure(trace: pd.DataFrame) -> Figure:
    points = line(trace["iteration"], trace["elbo"], "ELBO", charts.BLUE, "lines+markers")
    return figure([points], "Iteration", "ELBO, nats", 230, yaxis={"tickformat": ",.0f"})
