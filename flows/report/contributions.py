"""Stacked bars of the parts' contributions to a total, as published and as forecast."""

from collections import defaultdict
from datetime import date
from typing import Any

from flows.report import charts
from flows.report.charts import PERIOD_AXIS, figure, line, listed, plain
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
    rows = target.of_run("contributions")
    if not rows:
        return None
    kinds = {row["period"]: kind_of(row, target) for row in rows}
    past = sorted(period for period, kind in kinds.items() if kind != "forecast")
    forecast = sorted(kinds.keys() - past)[:_FORECASTS_SHOWN]
    periods = [*past[-_PUBLISHED_SHOWN:], *forecast]
    parts: dict[str, dict[date, float]] = defaultdict(dict)
    for row in (row for row in rows if row["period"] in periods):
        parts[row["part"]][row["period"]] = row["contribution"]
    names = {row["part"]: row["name"] for row in rows} | {_RESIDUAL: "Residual"}
    labels = {row["period"]: row["period_label"] for row in rows}
    x = [labels[period] for period in periods]
    totals = [sum(own.get(period, 0.0) for own in parts.values()) for period in periods]
    hatching = {
        "shape": ["/" if kinds[period] == "backcast" else "" for period in periods],
        "fillmode": "overlay",
        "fgcolor": "#fff",
    }
    bars = [
        {
            "type": "bar",
            "x": x,
            "y": listed(values.get(period, float("nan")) for period in periods),
            "name": plain(name, 40),
            "marker": {"color": colour, "pattern": hatching},
        }
        for name, colour, values in _coloured(parts, names)
    ]
    dots = line(x, totals, "Total", charts.INK, "markers")
    dots["marker"] = {"symbol": "diamond", "size": 9, "color": charts.INK, "line": _RIM}
    drawn = figure([*bars, dots], "", "", 230, xaxis=PERIOD_AXIS, barmode="relative")
    if forecast:
        drawn["layout"] |= _forecast_shade(periods.index(forecast[0]), len(periods))
    decimals = forecast_decimals(target.ahead[0]) + 1
    table = [
        (names[part], [number(own[p], decimals) if p in own else "" for p in periods])
        for part, own in parts.items()
    ]
    return {
        "figure": drawn,
        "periods": [(label, kinds[period]) for label, period in zip(x, periods, strict=True)],
        "rows": table,
        "totals": [number(total, decimals) for total in totals],
    }


def _coloured(
    parts: dict[str, dict[date, float]], names: dict[str, str]
) -> list[tuple[str, str, dict[date, float]]]:
    """Parts beyond the colours that can be told apart are drawn as one. The residual comes last."""
    own = [part for part in parts if part != _RESIDUAL]
    largest = sorted(own, key=lambda part: -sum(map(abs, parts[part].values())))
    apart = [part for part in own if part in largest[: len(charts.PALETTE)]]
    drawn = [(names[p], colour, parts[p]) for p, colour in zip(apart, charts.PALETTE, strict=False)]
    rest: dict[date, float] = defaultdict(float)
    for part in largest[len(apart) :]:
        for period, value in parts[part].items():
            rest[period] += value
    if rest:
        drawn.append(("Other parts", charts.SLATE, rest))
    return [*drawn, (names[_RESIDUAL], charts.SILVER, parts.get(_RESIDUAL, {}))]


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
