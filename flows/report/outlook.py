"""A target's next figure, its fan chart, and the table of what follows from its forecasts."""

from typing import Any

from flows.periods import period_label, to_date
from flows.report import charts
from flows.report.charts import PERIOD_AXIS, Figure, band, calm_range, figure, line, off_scale
from flows.report.results import Target
from flows.report.wording import (
    Row,
    chance,
    forecast_decimals,
    interval,
    is_change,
    number,
    percent_sign,
    point,
)

_HISTORY_SHOWN = {"M": 30, "Q": 12, "A": 10}
_BANDS = {90: 0.12, 75: 0.16, 50: 0.24}
_TABLE_PERIODS = 4
_MONTHS_SHOWN = 36


def lead(target: Target) -> dict[str, Any]:
    first = target.ahead[0]
    years = [row for row in _of_measure(target, "annual").values() if _is_open(target, row)]
    years = [row for row in years if row["horizon"] == 0] or years[:1]
    beside = [(f"{row['period_label']} {row['kind']}", row) for row in target.current[1:]]
    beside += [(f"{row['period_label']} whole year", row) for row in years if percent_sign(row)]
    return {
        "label": first["period_label"],
        "kind": first["kind"],
        "is_next": first is target.forecasts[0],
        "value": point(first, first),
        "sign": percent_sign(first),
        "unit": target.unit.removeprefix("percent ") if percent_sign(first) else f"({target.unit})",
        "interval": interval(first, first),
        "likely": None if first["lower_68"] is None else interval(first, first, 68),
        "fall": _chance_of_a_fall(target, first),
        "beside": [(name, point(row, first) + percent_sign(row)) for name, row in beside],
    }


def fan_chart(target: Target) -> dict[str, Any]:
    history, frequency = target.history, target.history.unit.frequency
    count, ahead = _HISTORY_SHOWN[frequency], target.forecasts
    labels = [period_label(period, frequency) for period in history.periods[-count:]]
    values = history.unit.publish(history.values[-count:])
    x = [labels[-1], *(row["period_label"] for row in ahead)]

    def joined(column: str) -> list[float]:
        return [values[-1], *(row[column] for row in ahead)]

    traces = [
        line(labels, values, "Published", charts.INK, "lines+markers"),
        line(x, joined("forecast"), "Forecast", charts.BLUE, "lines+markers", dash="dot"),
    ]
    bands = [
        band(x, joined(f"lower_{level}"), joined(f"upper_{level}"), f"{level}%", opacity)
        for level, opacity in _BANDS.items()
    ]
    limits = calm_range(values, [*joined("lower_90")[1:], *joined("upper_90")[1:]])
    drawn = figure([*bands, *traces], "", "", 215, xaxis=PERIOD_AXIS, yaxis={"range": limits})
    return {"figure": drawn, "off_scale": off_scale(labels, values, limits)}


def outlook_table(target: Target) -> dict[str, Any]:
    """The last published period, those that are forecast, and then the calendar years."""
    history, yoy = target.history, _of_measure(target, "yoy")
    last, first = to_date(history.periods[-1]), target.ahead[0]
    published = {
        "label": period_label(last, history.unit.frequency),
        "kind": "published",
        "value": number(history.unit.publish(history.values[-1:])[0], forecast_decimals(first)),
        "interval": "",
        "yoy": point(yoy[last], first) if last in yoy else "",
        "fall": "",
    }
    periods = [
        {
            "label": row["period_label"],
            "kind": row["kind"],
            "value": point(row, first),
            "interval": interval(row, first),
            "yoy": point(yoy[row["period"]], first) if row["period"] in yoy else "",
            "fall": _chance_of_a_fall(target, row),
        }
        for row in target.ahead[:_TABLE_PERIODS]
    ]
    carried = _of_measure(target, "carry_over")
    years = [
        {
            "label": day.year,
            "sign": percent_sign(row),
            "value": point(row, first),
            "interval": interval(row, first),
            "fall": chance(row["prob_below_zero"]),
            "carry_over": day in carried and point(carried[day], first),
        }
        for day, row in _of_measure(target, "annual").items()
        if _is_open(target, row)
    ]
    columns = {name: any(row[name] for row in periods) for name in ("yoy", "fall")}
    columns["in_percent"] = any(map(percent_sign, yoy.values()))
    return {"periods": [published, *periods], "years": years[:2], **columns}


def monthly_figure(target: Target) -> Figure | None:
    """The level month by month, dotted where its period is not published yet."""
    months, first = target.of_run("monthly_path")[-_MONTHS_SHOWN:], target.forecasts[0]["period"]
    if not months:
        return None
    split = sum(row["period"] < first for row in months)
    x, y = [str(row["period"]) for row in months], [row["level"] for row in months]
    since = max(split - 1, 0)
    traces = [
        line(x[:split], y[:split], "Within published periods", charts.INK),
        line(x[since:], y[since:], "Forecast", charts.BLUE, dash="dot"),
    ]
    return figure(traces, "", "Level", 260, xaxis={"type": "date", "hoverformat": "%b %Y"})


def _of_measure(target: Target, measure: str) -> dict[Any, Row]:
    return {row["period"]: row for row in target.outlook if row["measure"] == measure}


def _is_open(target: Target, year: Row) -> bool:
    """An annual target's own forecasts are its years already."""
    is_annual = target.history.unit.frequency == "A"
    return not is_annual and year["period"].year >= target.ahead[0]["period"].year


def _chance_of_a_fall(target: Target, row: Row) -> str:
    """Of a level below the period before's, whatever the unit in which the target is published."""
    growth = _of_measure(target, "growth").get(row["period"])
    if is_change(target.unit):
        growth = row
    return chance(growth["prob_below_zero"]) if growth else ""
