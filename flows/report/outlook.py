"""A target's next figure, its fan chart, and the table of what follows from its forecasts."""

import re
from typing import Any

import numpy as np

from flows.report import charts
from flows.report.charts import PERIOD_AXIS, Figure, band, figure, line, off_scale, usual_range
from flows.report.results import Target
from flows.results.levels import levels_of
from flows.summaries.wording import (
    Row,
    chance,
    forecast_decimals,
    interval,
    is_change,
    number,
    percent_sign,
    point,
)
from flows.terms.periods import Array, period_label, to_date

_HISTORY_SHOWN = {"M": 30, "Q": 12, "A": 10}
_BANDS = {90: 0.14, 68: 0.26}  # The levels that the text gives, with their opacities.
_TABLE_PERIODS = 4
_MONTHS_SHOWN = 36
# A guess at whether a target is output. Only then are two falls called "a recession".
_OUTPUT = re.compile(r"gdp|gross domestic|(?<![a-z])(gva|bip|pib|bnp|pil|bbp|b1gq)(?![a-z])", re.I)


def lead(target: Target) -> dict[str, Any]:
    rates = target.rates
    first, sign = rates.leading(rates.first), percent_sign(rates.leading(rates.first))
    years = [row for row in rates.rows("annual").values() if _is_unfinished(target, row)]
    years = [row for row in years if row["horizon"] == 0] or years[:1]
    second = rates.rows(rates.second).get(first["period"]) if rates.measure else None
    beside = [(f"{first['period_label']} {rates.second_words}", second)]
    beside += [(f"{r['period_label']} {r['kind']}", rates.leading(r)) for r in target.current[1:]]
    beside += [(f"{row['period_label']} whole year", row) for row in years if percent_sign(row)]
    return {
        "label": first["period_label"],
        "kind": first["kind"],
        "is_next": rates.first is target.forecasts[0],
        "value": point(first, first),
        "sign": sign,
        "unit": rates.unit.removeprefix("percent ") if sign else f"({rates.unit})",
        "interval": interval(first, first),
        "likely": None if first["lower_68"] is None else interval(first, first, 68),
        "fall": _chance_of_a_fall(target, rates.first),
        "recession": _recession(target),
        "beside": [(name, point(row, first) + percent_sign(row)) for name, row in beside if row],
        "rates": rates,
    }


def fan_chart(target: Target) -> dict[str, Any]:
    frequency, (periods, values) = target.history.unit.frequency, _published(target)
    count = _HISTORY_SHOWN[frequency]
    ahead = [row for row in map(target.rates.leading, target.forecasts) if row]
    labels, values = [period_label(day, frequency) for day in periods[-count:]], values[-count:]
    x = [labels[-1], *(row["period_label"] for row in ahead)]

    def joined(column: str) -> list[float]:
        return [values[-1], *(row[column] for row in ahead)]

    traces = [
        line(labels, values, "Published", charts.INK, "lines+markers"),
        line(x, joined("forecast"), "Forecast", charts.BLUE, "lines+markers", dash="dot"),
    ]
    bands = [
        band(x, joined(f"lower_{level}"), joined(f"upper_{level}"), f"{level}% interval", opacity)
        for level, opacity in _BANDS.items()
        if ahead[0][f"lower_{level}"] is not None
    ]
    limits = usual_range(values, [*joined("lower_90")[1:], *joined("upper_90")[1:]])
    drawn = figure([*bands, *traces], "", "", 215, xaxis=PERIOD_AXIS, yaxis={"range": limits})
    known = np.isfinite(values)
    return {"figure": drawn, "off_scale": off_scale(np.array(labels)[known], values[known], limits)}


def _published(target: Target) -> tuple[Array, Array]:
    """The periods and values of the leading rate. NaN stands for one that needs a missing level."""
    history, measure = target.history, target.rates.measure
    if not measure or (measure == "yoy" and history.unit.series.measure == "yoy"):
        return history.periods, history.unit.publish(history.values)
    levels = levels_of(history)
    if measure != "growth":
        levels = levels.unadjusted or levels
    months = history.months
    before = levels.at(months - (12 if measure == "yoy" else history.step))
    return history.periods, levels.change(levels.at(months), before)


def outlook_table(target: Target) -> dict[str, Any]:
    """The last published period, those that are forecast, and then the calendar years."""
    rates, (days, values) = target.rates, _published(target)
    last, first, second = to_date(days[-1]), rates.leading(rates.first), rates.rows(rates.second)
    published = {
        "label": period_label(last, target.history.unit.frequency),
        "kind": "published",
        "value": "" if np.isnan(values[-1]) else number(values[-1], forecast_decimals(first)),
        "interval": "",
        "second": point(second[last], first) if last in second else "",
        "fall": "",
        "two_falls": "",
    }
    periods = [
        {
            "label": row["period_label"],
            "kind": row["kind"],
            "value": point(shown, first) if (shown := rates.leading(row)) else "",
            "interval": interval(shown, first) if shown else "",
            "second": point(second[row["period"]], first) if row["period"] in second else "",
            "fall": _chance_of_a_fall(target, row),
            "two_falls": _chance_of_two_falls(target, row),
        }
        for row in target.ahead[:_TABLE_PERIODS]
    ]
    carried = rates.rows("carry_over")
    years = [
        {
            "label": day.year,
            "sign": percent_sign(row),
            "value": point(row, first),
            "interval": interval(row, first),
            "fall": chance(row["prob_below_zero"]) if rates.shows_falls else "",
            "carry_over": day in carried and point(carried[day], first),
        }
        for day, row in rates.rows("annual").items()
        if _is_unfinished(target, row)
    ]
    columns = {name: any(row[name] for row in periods) for name in ("second", "fall", "two_falls")}
    columns["in_percent"] = any(map(percent_sign, second.values()))
    return {"periods": [published, *periods], "years": years[:2], **columns}


def monthly_figure(target: Target) -> Figure | None:
    """The level month by month, dotted where its period is not published yet."""
    months, first = target.query("monthly_path")[-_MONTHS_SHOWN:], target.forecasts[0]["period"]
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


def _is_unfinished(target: Target, year: Row) -> bool:
    """Whether the year has periods still to come. An annual target needs no rows for years."""
    is_annual = target.history.unit.frequency == "A"
    return not is_annual and year["period"].year >= target.ahead[0]["period"].year


def _chance_of_a_fall(target: Target, row: Row) -> str:
    """The chance that the level is below that of the period before, whatever the target's unit."""
    growth = target.rates.rows("growth").get(row["period"])
    if is_change(target.unit):
        growth = row
    return chance(growth["prob_below_zero"]) if growth and target.rates.shows_falls else ""


def _chance_of_two_falls(target: Target, row: Row) -> str:
    """It is shown only for quarters, since two monthly falls in a row say little."""
    growth = target.rates.rows("growth").get(row["period"], {})
    is_shown = row["frequency"] == "Q" and not target.rates.of_prices
    return chance(growth.get("prob_two_falls")) if is_shown else ""


def _recession(target: Target) -> dict[str, Any] | None:
    """Two quarters are given, since after a published rise the first cannot be a second fall."""
    chances = [(row["period_label"], _chance_of_two_falls(target, row)) for row in target.ahead[:2]]
    chances = [(label, words) for label, words in chances if words]
    is_output = bool(_OUTPUT.search(f"{target.series} {target.name}"))
    return {"is_of_output": is_output, "chances": chances} if chances else None
