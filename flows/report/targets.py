"""The report's sections on one target: its nowcast, news, members, outlook and track record."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from flows.forecast_terms import BENCHMARKS
from flows.panel.column import Column
from flows.periods import period_label
from flows.report import charts
from flows.report.charts import Figure, band, calm_range, figure, line, listed, plain
from flows.report.members import member_rows
from flows.report.wording import (
    change_in_words,
    decimals_for,
    forecast_decimals,
    interval,
    long_date,
    number,
)
from flows.results.evaluation import evaluate
from storage.reader import Reader

_GROUP_COLOURS = (
    charts.BLUE,
    charts.ORANGE,
    charts.GREEN,
    charts.RED,
    charts.PINK,
    charts.SKY,
    charts.YELLOW,
)
_RELEASES_SHOWN = 12
_PERIODS_SHOWN = {"M": 36, "Q": 16, "A": 12}
_REESTIMATION, _OTHER_GROUPS = "Re-estimation", "Other groups"


@dataclass(frozen=True)
class Target:
    """`forecasts` are the run's, and `history` is the series as the run saw it."""

    reader: Reader
    run: dict[str, Any]
    forecasts: pd.DataFrame
    history: Column

    def sections(self) -> dict[str, Any]:
        rows = self.forecasts.to_dict("records")
        # The nowcast first, and then the period before it while that is still awaited.
        current = [row for row in rows[::-1] if row["horizon"] in (0, -1)] or rows[:1]
        members = self.reader.frame("members", run_id=self.run["run_id"], series=rows[0]["series"])
        return {
            "name": rows[0]["name"],
            "unit": rows[0]["unit"],
            "periods": [self._period(row) for row in current],
            "members": member_rows(members, current),
            "outlook": self._outlook(),
            "record": self._record(),
        }

    @property
    def _chain(self) -> dict[str, Any]:
        chain = {key: self.run[key] for key in ("model", "is_pseudo", "as_of")}
        return chain | {"series": self.forecasts["series"].iloc[0]}

    @property
    def _change_unit(self) -> str:
        return (
            "percentage points" if "percent" in self.history.unit.label else "units of the target"
        )

    def _period(self, row: dict[str, Any]) -> dict[str, Any]:
        chain = self._chain | {"period": row["period"].date()}
        path, news = (
            self.reader.frame("forecast_path", **chain),
            self.reader.frame("news_path", **chain),
        )
        decimals = forecast_decimals(row)
        today = news[news["run_id"] == self.run["run_id"]]
        change = None
        if len(today):
            change = change_in_words(
                today["impact"].sum(), decimals + 1, today["previous_as_of"].iloc[0]
            )
        return {
            "label": row["period_label"],
            "kind": row["kind"],
            "value": number(row["forecast"], decimals),
            "interval": interval(row),
            "change": change,
            "change_unit": self._change_unit,
            "path": _path_figure(path, news, row["unit"], self._change_unit),
            "releases": _release_rows(today, decimals + 1),
        }

    def _outlook(self) -> dict[str, Any]:
        history, frequency = self.history, self.history.unit.frequency
        count, ahead = _PERIODS_SHOWN[frequency], self.forecasts
        labels = [period_label(period, frequency) for period in history.periods[-count:]]
        values = history.unit.publish(history.values[-count:])
        x = [labels[-1], *ahead["period_label"]]

        def joined(column: str) -> list[float]:
            return [values[-1], *ahead[column]]

        traces = [
            band(x, joined(f"lower_{level}"), joined(f"upper_{level}"), f"{level}%", opacity)
            for level, opacity in ((95, 0.1), (75, 0.16), (50, 0.24))
        ]
        traces.insert(0, line(labels, values, "Published", charts.INK, "lines+markers"))
        traces.append(
            line(x, joined("forecast"), "Forecast", charts.BLUE, "lines+markers", dash="dot")
        )
        limits = calm_range(values, ahead[["lower_95", "upper_95"]])
        rows = ahead[ahead["horizon"] >= -2].head(12).to_dict("records")
        return {
            "figure": figure(
                traces, "Period", history.unit.label, xaxis=_PERIOD_AXIS, yaxis={"range": limits}
            ),
            "off_scale": _off_scale(labels, values, limits),
            "rows": [
                (
                    row["period_label"],
                    row["kind"],
                    number(row["forecast"], forecast_decimals(row)),
                    interval(row),
                )
                for row in rows
            ],
        }

    def _record(self) -> dict[str, Any] | None:
        """Only outcomes that were out by the report's date, and forecasts made just before them."""
        if not self.reader.value("count_outcomes", series=self._chain["series"]):
            return None  # Known sooner than the scores' long query can be planned.
        scores = self.reader.frame("track_record", **self._chain)
        last = scores[scores["days_to_release"] < 90].drop_duplicates(
            ["benchmark", "period"], keep="last"
        )
        ours = last[last["benchmark"].isna()]
        if ours.empty:
            return None
        x, outcomes = ours["period_label"], ours["first_release"]
        traces = [line(x, outcomes, "First release", charts.INK, "lines+markers")]
        traces.append(line(x, ours["forecast"], "Last nowcast", charts.BLUE, "lines+markers"))
        for rival, colour in zip(BENCHMARKS.values(), (charts.ORANGE, charts.GREEN), strict=True):
            theirs = last[last["benchmark"] == rival.name]
            traces.append(
                line(
                    theirs["period_label"],
                    theirs["forecast"],
                    rival.label,
                    colour,
                    dash="dot",
                    width=1.5,
                )
            )
        limits = calm_range(outcomes)
        if limits:
            calm = outcomes.between(*limits)
            limits = calm_range(outcomes, ours.loc[calm, "forecast"])
        tables = {"All periods": scores}
        if limits:
            extreme = ours.loc[~outcomes.between(*limits), "period"]
            tables["Without the periods off the scale"] = scores[~scores["period"].isin(extreme)]
        return {
            "figure": figure(
                traces,
                "Period",
                self.history.unit.label,
                xaxis=_PERIOD_AXIS,
                yaxis={"range": limits},
            ),
            "off_scale": _off_scale(x, outcomes, limits),
            "tables": {
                title: _score_rows(rows, self.run["model"]) for title, rows in tables.items()
            },
        }


_PERIOD_AXIS = {
    "type": "category",
    "categoryorder": "category ascending",
    "nticks": 7,
    "tickangle": -30,
}


def _off_scale(labels: Any, values: Any, limits: tuple[float, float] | None) -> list[str]:
    if not limits:
        return []
    decimals = decimals_for((limits[1] - limits[0]) / 4)
    pairs = zip(labels, values, strict=True)
    return [f"{at} ({number(y, decimals)})" for at, y in pairs if not limits[0] <= y <= limits[1]]


def _path_figure(
    path: pd.DataFrame, news: pd.DataFrame, unit: str, change_unit: str
) -> dict[str, Figure | None]:
    days = path["as_of"]
    gap = max(days.diff().median(), pd.Timedelta(days=1)) if len(days) > 1 else pd.Timedelta(days=7)
    axis: dict[str, Any] = {
        "type": "date",
        "range": listed([days.min() - gap, days.max() + gap]),
        "tickformat": "%e %b<br>%Y",
    }
    axis |= {"tickvals": listed(days)} if len(days) <= 4 else {"nticks": 7}
    axis |= {"hoverformat": "%e %b %Y"}
    traces = [
        line(days, path["forecast"], "Forecast", charts.BLUE, "lines+markers"),
        band(days, path["lower_90"], path["upper_90"], "90% interval"),
    ]
    level = figure(traces, "As-of date", unit, 270, xaxis=axis)
    if news.empty:
        return {"level": level, "news": None}
    groups = news["series_group"].fillna("Other").where(news["component"] != "reestimation")
    ranked = news["impact"].abs().groupby(groups).sum().sort_values(ascending=False).index
    named = sorted(ranked[: len(_GROUP_COLOURS)])
    colours = dict(zip(named, _GROUP_COLOURS, strict=False))
    colours |= {_OTHER_GROUPS: "#52606d", _REESTIMATION: "#c9d0d7"}
    groups = groups.where(groups.isin(named), _OTHER_GROUPS).where(groups.notna(), _REESTIMATION)
    sums = news["impact"].groupby([groups, news["as_of"]]).sum()
    width = 0.7 * min(days.diff().min(), pd.Timedelta(days=14)).total_seconds() * 1000
    bars = [
        {
            "type": "bar",
            "x": listed(sums[group].index),
            "y": listed(sums[group]),
            "name": plain(group, 26),
            "marker": {"color": colour},
            "width": max(width, 0.5 * min(gap, pd.Timedelta(days=7)).total_seconds() * 1000),
        }
        for group, colour in colours.items()
        if group in sums
    ]
    title = f"Impact, {change_unit}"
    return {
        "level": level,
        "news": figure(
            bars, "As-of date", title, 340, xaxis=axis, barmode="relative", showlegend=True
        ),
    }


def _release_rows(news: pd.DataFrame, decimals: int) -> dict[str, Any] | None:
    if news.empty:
        return None
    releases = news[news["component"] == "release"].sort_values("impact", key=abs, ascending=False)
    rows = []
    for row in releases.head(_RELEASES_SHOWN).itertuples():
        shown = decimals_for(max(abs(row.actual - row.expected), abs(row.expected) / 50) / 3)
        figures = (
            number(row.expected, shown),
            number(row.actual, shown),
            number(row.impact, decimals, True),
        )
        rows.append((row.name, row.unit, period_label(row.period, row.frequency), *figures))
    rest, revisions = releases.iloc[_RELEASES_SHOWN:], news[news["component"] == "revision"]
    sums = {
        f"{len(rest)} smaller releases": rest,
        f"Revisions to {len(revisions)} series": revisions,
        "Re-estimation of the model": news[news["component"] == "reestimation"],
        "Total change": news,
    }
    totals = [
        (name, number(part["impact"].sum(), decimals, True))
        for name, part in sums.items()
        if len(part)
    ]
    return {"since": long_date(news["previous_as_of"].iloc[0]), "rows": rows, "totals": totals}


def _score_rows(scores: pd.DataFrame, model: str) -> list[tuple[Any, ...]]:
    table = evaluate(scores, (0, 30, 60, 90)).table.set_index(["days_before", "model"])
    rows, decimals = [], decimals_for(table["rmse"].min()) + 1
    for days, own in table.xs(model, level="model").drop(index="all").iterrows():
        errors = [table["rmse"].get((days, name)) for name in (model, *BENCHMARKS)]
        shown = ["" if error is None else number(error, decimals) for error in errors]
        rows.append((days, int(own["n"]), *shown, f"{own['coverage_90']:.0f}%"))
    return rows
