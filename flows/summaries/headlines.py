"""The small table that a run prints for each model and target."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from operator import itemgetter

from flows.summaries.rates import Rates, rates_of
from flows.summaries.wording import (
    Row,
    chance,
    change_in_words,
    forecast_decimals,
    interval,
    is_change,
    label,
    next_to_be_published,
    number,
    percent_sign,
    point,
)
from storage.reader import Reader

_MOVERS_SHOWN = 3
_CAUSES = {"revision": " revised", "override": " (override)"}


@dataclass(frozen=True)
class Headline:
    """`table` begins with its header, and `changes` has a sentence of news for each period."""

    heading: str
    table: list[list[str]]
    changes: list[str]


def headlines(reader: Reader, as_of: date, is_pseudo: bool) -> list[Headline]:
    forecasts = reader.records("headlines", as_of=as_of, is_pseudo=is_pseudo)
    news = reader.records("movers", as_of=as_of)
    return [
        _headline(list(rows), reader.records("outlook", run_id=run_id, series=series), news)
        for (run_id, series), rows in groupby(forecasts, itemgetter("run_id", "series"))
    ]


def _headline(forecasts: list[Row], outlook: Sequence[Row], news: Sequence[Row]) -> Headline:
    """The backcasts, the nowcast, the period after it and the calendar year."""
    first = next_to_be_published(forecasts)
    rates, last = rates_of(first, outlook), max(first["horizon"], 1)
    lead = rates.leading(first)
    periods = [row for row in forecasts if first["horizon"] <= row["horizon"] <= last]
    named = [(f"{row['period_label']} {row['kind']}", rates.leading(row)) for row in periods]
    for row in rates.rows("annual").values() if first["frequency"] != "A" else ():
        if row["period"].year == first["as_of"].year:
            named.append(
                (f"{row['period_label']} whole year, {percent_sign(row) or 'change'}", row)
            )
    named = [(name, row) for name, row in named if row]
    table = [["", "", "90% interval"]]
    table += [[name, point(row, lead), interval(row, lead)] for name, row in named]
    extra_columns = []
    if rates.measure and (second := rates.rows(rates.second)):
        beside = [row.get("measure") != "annual" and second.get(row["period"]) for _, row in named]
        extra_columns += [
            [rates.second_words, *(point(row, lead) if row else "" for row in beside)]
        ]
    if rates.shows_falls and is_change(lead["unit"]) and lead["prob_below_zero"] is not None:
        extra_columns += [
            ["chance of a fall", *(chance(row["prob_below_zero"]) for _, row in named)]
        ]
    table = [[*cells, *others] for cells, *others in zip(table, *extra_columns, strict=True)]
    current = [row for row in periods if row is first or row["horizon"] == 0]
    heading = f"{label(first)} as of {first['as_of']}, model {first['model']}, {rates.unit}:"
    return Headline(
        heading, table, [line for row in current if (line := _change(row, rates, news))]
    )


def _change(row: Row, rates: Rates, news: Sequence[Row]) -> str | None:
    key = row["run_id"], row["series"], row["period"]
    decimals = forecast_decimals(rates.first) + 1
    parts = [p for p in news if (p["run_id"], p["target"], p["target_period"]) == key]
    if not parts:
        return None
    impacts: dict[str, float] = defaultdict(float)
    for part in parts:
        name = part["name"] or part["series"] or "re-estimation"
        impacts[name + _CAUSES.get(part["component"], "")] += part["impact"]
    ranked = sorted(impacts.items(), key=lambda item: -abs(item[1]))
    others = sum(impact for _, impact in ranked[_MOVERS_SHOWN:])
    largest = ranked[:_MOVERS_SHOWN]
    movers = [f"{k} {number(v, decimals, True)}" for k, v in largest if round(v, decimals)]
    if movers and round(others, decimals) != 0:
        movers.append(f"all others {number(others, decimals, True)}")
    change = change_in_words(sum(impacts.values()), decimals, parts[0]["previous_as_of"])
    text = f"{row['period_label']} is {change}."
    if rates.modelled_words:
        text = f"For {row['period_label']}, {rates.modelled_words} is {change}."
    return text + (f" Largest movers: {'; '.join(movers)}." if movers else "")
