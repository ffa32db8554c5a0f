"""A target's track record: only outcomes that were out by the report's date."""

from typing import Any

import pandas as pd

from flows.report import charts
from flows.report.charts import PERIOD_AXIS, figure, line, off_scale, usual_range
from flows.report.results import Target
from flows.scoring.evaluation import accuracy_by_horizon
from flows.summaries.wording import decimals_for, needs_pseudo, number
from flows.terms.forecasts import BENCHMARKS

_DAYS = (0, 30, 60, 90)
_OLDEST_NOWCAST = 90


def track_record(target: Target) -> dict[str, Any] | None:
    """Score the real runs, or the pseudo ones if the real are too few. They are never mixed."""
    reader, run = target.reader, target.run
    if not reader.value("count_outcomes", series=target.series):
        return None  # This check is much quicker than the query below.
    scores = reader.frame(
        "track_record", series=target.series, model=run["model"], as_of=run["as_of"]
    )
    recent = scores[scores["benchmark"].isna() & (scores["days_to_release"] < _OLDEST_NOWCAST)]
    last = recent.drop_duplicates(["is_pseudo", "period"], keep="last")
    real, pseudo = last[~last["is_pseudo"]], last[last["is_pseudo"]]
    is_pseudo = run["is_pseudo"] or needs_pseudo(len(real), len(pseudo))
    nowcasts, scores = pseudo if is_pseudo else real, scores[scores["is_pseudo"] == is_pseudo]
    if nowcasts.empty:
        return None
    x, outcomes = nowcasts["period_label"], nowcasts["first_release"]
    names = ("Published", "Last pseudo nowcast") if is_pseudo else ("First release", "Last nowcast")
    traces = [
        line(x, outcomes, names[0], charts.INK, "lines+markers"),
        line(x, nowcasts["forecast"], names[1], charts.BLUE, "lines+markers"),
    ]
    limits = usual_range(outcomes)
    if limits:  # Widen the axis to show the forecasts of the periods that are on it.
        limits = usual_range(outcomes, nowcasts.loc[outcomes.between(*limits), "forecast"])
    tables = {"All periods": scores}
    if limits:
        extreme = nowcasts.loc[~outcomes.between(*limits), "period"]
        tables["Without those off the scale"] = scores[~scores["period"].isin(extreme)]
    return {
        "is_pseudo": is_pseudo,
        "figure": figure(traces, "", "", 215, xaxis=PERIOD_AXIS, yaxis={"range": limits}),
        "off_scale": off_scale(x, outcomes, limits),
        "tables": {title: _score_rows(rows, run["model"]) for title, rows in tables.items()},
    }


def _score_rows(scores: pd.DataFrame, model: str) -> list[tuple[Any, ...]]:
    table, rows = accuracy_by_horizon(scores, _DAYS), []
    decimals = decimals_for(min((own["rmse"] for own in table[model].values()), default=1) / 5)
    for days, own in table[model].items():
        benchmarks = [table.get(name, {}).get(days) for name in BENCHMARKS]
        errors = [number(row["rmse"], decimals) if row else "" for row in (own, *benchmarks)]
        rows.append((days, own["n"], *errors, f"{own['coverage_90']:.0f}%"))
    return rows
