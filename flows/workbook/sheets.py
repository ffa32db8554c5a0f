"""One stored run's results as the sheets of a workbook."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date

import pandas as pd

from flows.report.contributions import kind_of
from flows.report.results import Results, Target
from flows.results.timing import without_late_impacts
from flows.summaries.alerts import alerts
from flows.summaries.change import by_group, groups_of, notes_on
from flows.summaries.provenance import provenance
from flows.summaries.wording import Row, interval, percent_sign, point
from flows.terms.periods import period_label
from flows.workbook.writing import Sheet, workbook_bytes

_TARGET = {"target_series": "Target", "target_name": "Target name"}
_PERIOD = {"period_label": "Period", "period": "Period start"}
_TARGET_PERIOD = {"target_period_label": "Target period"}
_SERIES = {"series": "Series", "name": "Name"}
_DISTRIBUTION = {
    "forecast": "Value",
    **{f"{side}_{k}": f"{side.capitalize()} {k}%" for k in (68, 90) for side in ("lower", "upper")},
    "sd": "Standard deviation",
    "prob_below_zero": "Chance below zero",
    "unit": "Unit",
}
_MEASURES = (
    *("growth", "unadjusted_growth", "yoy", "annual", "carry_over"),
    *("level", "unadjusted_level"),
)


@dataclass(frozen=True)
class _Table:
    name: str
    meaning: str
    columns: dict[str, str]
    rows_of: Callable[[Target], Iterable[Row]]


def _outlook(target: Target) -> list[Row]:
    rates = target.rates
    order = (rates.measure, rates.second, *_MEASURES) if rates.measure else _MEASURES
    rows = sorted(target.outlook, key=lambda row: order.index(row["measure"]))
    return [row | {"prob_two_falls": None} for row in rows] if rates.of_prices else rows


def _lead(target: Target) -> tuple[str, str]:
    rates = target.rates
    row = rates.leading(rates.first)
    text = f"{point(row, row)} ({rates.unit}), with a 90% interval of {interval(row, row)}."
    if rates.measure and (second := rates.rows(rates.second).get(row["period"])):
        text += f" {rates.second_words.capitalize()}: {point(second, row)}{percent_sign(second)}."
    return target.name, f"The {row['kind']} for {row['period_label']} is {text}"


def _path(target: Target) -> Iterable[Row]:
    return (row | {"unit": target.unit} for row in target.paths.to_dict("records"))


def _news(target: Target) -> Iterable[Row]:
    news = target.news if target.news_since is None else target.news_since
    return _labelled(target, news.assign(series_group=groups_of(news)))


def _groups(target: Target) -> Iterable[Row]:
    return () if target.news_since is None else _labelled(target, by_group(target.news_since))


def _labelled(target: Target, news: pd.DataFrame) -> Iterable[Row]:
    frequency = target.history.unit.frequency
    for row in news.to_dict("records"):
        yield row | {"target_period_label": period_label(row["target_period"], frequency)}


def _contributions(target: Target) -> Iterable[Row]:
    for row in target.query("contributions"):
        yield row | {"kind": kind_of(row, target), "unit": target.unit}


_TABLES = (
    _Table(
        "Outlook",
        "Growth on the period before (never annualised), on a year before (yoy), of the calendar "
        "year (annual), that year's carry-over, and the level. For a series that is adjusted "
        "here, only growth and level are.",
        {"measure": "Measure", **_PERIOD, "kind": "Kind", **_DISTRIBUTION}
        | {"prob_two_falls": "Chance of two falls"},
        _outlook,
    ),
    _Table(
        "Forecasts",
        "The forecasts in the unit in which each target is published.",
        {**_PERIOD, "kind": "Kind", **_DISTRIBUTION},
        lambda target: target.forecasts,
    ),
    _Table(
        "Path",
        "The next figure to be published and the nowcast, as forecast on each date. Pseudo runs "
        "saw revised data, cut by release lags.",
        {**_PERIOD, "as_of": "As of", "is_pseudo": "Pseudo", "forecast": "Value"}
        | {"lower_90": "Lower 90%", "upper_90": "Upper 90%", "unit": "Unit"}
        | {"is_made_again": "Made again"},
        _path,
    ),
    _Table(
        "News",
        "What moved the path. A date's impacts sum to its change, in the target's unit.",
        {**_TARGET_PERIOD, "as_of": "As of", "previous_as_of": "Since", "is_pseudo": "Pseudo"}
        | {"component": "Component", **_SERIES, "series_group": "Group", "period": "Period start"}
        | {"expected": "Expected", "actual": "Actual", "impact": "Impact", "unit": "Series unit"}
        | {"share_in": "Share of month in"},
        _news,
    ),
    _Table(
        "Contributions",
        "Each part's contribution to a total. With the residual they sum to it.",
        {**_PERIOD, "kind": "Kind", "part": "Part", "name": "Name"}
        | {"contribution": "Contribution", "unit": "Unit of the total"},
        _contributions,
    ),
    _Table(
        "Calendar",
        "The coming releases on their likeliest days, and how far one that is a standard "
        "deviation higher than expected would move the periods that are not out by then.",
        {**_TARGET_PERIOD, "expected_on": "Expected on", **_SERIES, **_PERIOD}
        | {"expected": "Expected", "sd": "Standard deviation", "impact_per_sd": "Impact per sd"}
        | {"unit": "Series unit"},
        lambda target: without_late_impacts(target.calendar),
    ),
    _Table(
        "Monthly path",
        "A slower target month by month. A period's months average to its level.",
        {"period": "Month", "level": "Level", "growth": "Growth"},
        lambda target: target.query("monthly_path"),
    ),
)
_BY_GROUP = _Table(
    "News by group",
    "The same change, summed by group.",
    {**_TARGET_PERIOD, "as_of": "As of", "previous_as_of": "Since"}
    | {"series_group": "Group", "impact": "Impact"},
    _groups,
)


def workbook_of(results: Results) -> bytes:
    tables = [*_TABLES, _BY_GROUP] if results.change else _TABLES
    sheets = {table.meaning: _sheet(table, results) for table in tables}
    title = f"{results.project} as of {results.run['as_of']}"
    return workbook_bytes(title, [_about(results, sheets), *sheets.values()])


def _sheet(table: _Table, results: Results) -> Sheet:
    rows = [
        row | {"target_series": target.series, "target_name": target.name}
        for target in results.targets
        for row in table.rows_of(target)
    ]
    columns = _TARGET | table.columns
    if all(target.rates.of_prices for target in results.targets):
        columns.pop("prob_two_falls", None)
    return Sheet(table.name, columns, rows)


def _since(results: Results) -> list[date | str]:
    change = results.change
    return [change.earlier["as_of"], *notes_on(results.reader, change)] if change else []


def _about(results: Results, sheets: dict[str, Sheet]) -> Sheet:
    """The key of each of `sheets` is the text that explains it."""
    run = results.run
    facts = [
        ("Project", results.project),
        ("As of", run["as_of"]),
        *map(_lead, results.targets),
        ("Model", run["model"]),
        ("Data", "Pseudo real time: revised, and cut by lags" if run["is_pseudo"] else "Real time"),
        ("Made by", f"Run {run['run_id']} of dfm-nowcast {run['code_version']}"),
        *(("News since", line) for line in _since(results)),
        *(("History", line) for line in provenance(results.reader, run)),
        *(("Override", item.message) for item in results.findings if item.kind == "override"),
        *(("Alert", line) for line in alerts(results.reader, results.findings)),
        *(
            (sheet.name, meaning + ("" if sheet.rows else " This run has none."))
            for meaning, sheet in sheets.items()
        ),
    ]
    rows = [{"item": item, "detail": detail} for item, detail in facts]
    return Sheet("About", {"item": "Item", "detail": "Detail"}, rows, wrapped=True)
