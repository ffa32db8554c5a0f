"""Stacked bars of the parts' contributions to a total, as published and as forecast."""

from typing import Any

import pandas as pd

from flows.report import charts
from flows.report.charts import PERIOD_AXIS, Figure, bars, figure, line
from flows.report.results import Target
from flows.summaries.wording import Row, forecast_decimals, number

_RESIDUAL = "residual"
_PUBLISHED_SHOWN = 6
_FORECASTS_SHOWN = 3
_RIM = {"color": "#fff", "width": 1}


def kind_of(row: Row, target: Target) -> str:
    """In a "backcast" the total is published, and its parts are not."""
    if row["is_published"]:
        return "published"
    return "backcast" if row["period"] < target.forecasts[0]["period"] else "forecast"


def contribution_bars(target: Target) -> dict[str, Any] | None:
    rows = target.query("contributions")
    if not rows:
        return None
    kinds = {row["period"]: kind_of(row, target) for row in rows}
    past = sorted(period for period, kind in kinds.items() if kind != "forecast")
    forecast = sorted(kinds.keys() - past)[:_FORECASTS_SHOWN]
    periods = [*past[-_PUBLISHED_SHOWN:], *forecast]
    shown = pd.DataFrame([row for row in rows if row["period"] in periods])
    parts = shown.pivot(index="period", columns="part", values="contribution")
    parts = parts.loc[periods, shown["part"].unique()]
    names = {row["part"]: row["name"] for row in rows} | {_RESIDUAL: "Residual"}
    labels = {row["period"]: row["period_label"] for row in rows}
    x, totals = [labels[period] for period in periods], parts.sum(axis=1)
    hatched = ["/" if kinds[period] == "backcast" else "" for period in periods]
    stack = _stack(x, parts, names)
    for trace in stack:
        trace["marker"]["pattern"] = {"shape": hatched, "fillmode": "overlay", "fgcolor": "#fff"}
    dots = line(x, totals, "Total", charts.INK, "markers")
    dots["marker"] = {"symbol": "diamond", "size": 9, "color": charts.INK, "line": _RIM}
    drawn = figure([*stack, dots], "", "", 230, xaxis=PERIOD_AXIS, barmode="relative")
    if forecast:
        drawn["layout"] |= _forecast_shade(periods.index(forecast[0]), len(periods))
    decimals = forecast_decimals(target.ahead[0]) + 1

    def cells(values: pd.Series) -> list[str]:
        return [number(value, decimals) if pd.notna(value) else "" for value in values]

    return {
        "figure": drawn,
        "periods": [(labels[period], kinds[period]) for period in periods],
        "rows": [(names[part], cells(values)) for part, values in parts.items()],
        "totals": cells(totals),
    }


def _stack(x: list[str], parts: pd.DataFrame, names: dict[str, str]) -> list[Figure]:
    """The largest parts get a colour each, and the others share one. The residual comes last."""
    residual = parts.reindex(columns=[_RESIDUAL])[_RESIDUAL]
    parts = parts.drop(columns=_RESIDUAL, errors="ignore")
    is_large = parts.columns.isin(parts.abs().sum().nlargest(len(charts.PALETTE)).index)
    coloured = zip(parts.columns[is_large], charts.PALETTE, strict=False)
    stack = [bars(x, parts[part], names[part], colour) for part, colour in coloured]
    if not is_large.all():
        others = parts.loc[:, ~is_large].sum(axis=1, min_count=1)
        stack.append(bars(x, others, "Other parts", charts.SLATE))
    return [*stack, bars(x, residual, names[_RESIDUAL], charts.SILVER)]


def _forecast_shade(first: int, count: int) -> dict[str, Any]:
    edges = {"x0": first - 0.5, "x1": count - 0.5, "y0": 0, "y1": 1, "yref": "paper"}
    shade = {"type": "rect", "fillcolor": "#e6f0f7", "line": {"width": 0}, "layer": "below"}
    place = {"x": (first + count - 1) / 2, "y": 1, "yref": "paper", "yanchor": "bottom"}
    word = {"text": "Forecast", "showarrow": False, "font": {"color": charts.BLUE}}
    return {
        "shapes": [shade | edges],
        "annotations": [word | place],
        "margin": {"l": 4, "r": 10, "t": 20, "b": 4},
    }
