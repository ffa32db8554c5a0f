"""The report's sections on the fit."""

from typing import Any

import pandas as pd

from flows.report import charts
from flows.report.charts import Figure, band, escaped, figure, line, to_json, usual_range

_LOADINGS_SHOWN = 12


def factor_sections(factors: pd.DataFrame, loadings: pd.DataFrame) -> list[dict[str, Any]]:
    sections = []
    for name, own in factors.groupby("factor", sort=False):
        traces = [
            line(own["period"], own["mean"], "Mean", charts.BLUE, width=1.2),
            band(own["period"], own["lower_95"], own["upper_95"], "95% band", 0.3),
        ]
        limits = usual_range(own["mean"], own["mean"].quantile([0.01, 0.99]))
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
    rows, reach = list(range(len(shown))), to_json(shown["upper_95"] - shown["mean"])
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": to_json(shown["mean"]),
        "y": rows,
        "marker": {"color": [charts.BLUE if mean > 0 else charts.ORANGE for mean in shown["mean"]]},
        "hovertemplate": "%{x:.3f}<extra></extra>",
        "error_x": {"array": reach, "color": charts.INK, "thickness": 1},
    }
    names: Figure = {"tickvals": rows, "ticktext": [escaped(name, 26) for name in shown["name"]]}
    names |= {"zeroline": False, "showgrid": False, "ticklabelstandoff": 6}
    title = "Standardised loading"
    return figure([bars], title, "", 70 + 19 * len(shown), yaxis=names, hovermode="closest")


def elbo_figure(trace: pd.DataFrame) -> Figure:
    points = line(trace["iteration"], trace["elbo"], "ELBO", charts.BLUE, "lines+markers")
    return figure([points], "Iteration", "ELBO, nats", 230, yaxis={"tickformat": ",.0f"})
