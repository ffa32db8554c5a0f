"""A target's track record: only outcomes that were out by the report's date."""

from typing import Any

import pandas as pd

from flows.report import charts
from flows.report.charts import PERIOD_AXIS, calm_range, figure, line, off_scale
from flows.report.results import Target
from flows.scoring.evaluation import accuracy_by_horizon
from flows.summaries.wording import decimals_for, needs_pseudo, number
from flows.terms.forecasts import BENCHMARKS

_DAYS = (0, 30, 60, 90)
_OLDEST_NOWCAST = 90


def track_record(target: Target) -> dict[str, Any] | None:
    """Of the real runs, or else of the pseudo ones. The two are never scored together."""
    reader, run = target.reader, target.run
    if not reader.value("count_outcomes", series=target.series):
        return None  # Known sooner than the scores' long query can be planned.
    scores = reader.frame(
        "track_record", series=target.series, model=run["model"], as_of=run["as_of"]
    )
    recent = scores[scores["benchmark"].isna() & (scores["days_to_release"] < _OLDEST_NOWCAST)]
    last = recent.drop_duplicates(["is_pseudo", "period"], keep="last")
    real, pseudo = last[~last["is_pseudo"]], last[last["is_pseudo"]]
    is_pseudo = run["is_pseudo"] or needs_pseudo(len(real), len(pseudo))
    ours, scores = pseudo if is_pseudo else real, scores[scores["is_pseudo"] == is_pseudo]
    if ours.empty:
        return None
    x, outcomes = ours["period_label"], ours["first_release"]
    names = ("Published", "Last pseudo nowcast") if is_pseudo else ("First release", "Last nowcast")
    traces = [
        line(x, outcomes, names[0], charts.INK, "lines+markers"),
        line(x, ours["forecast"], names[1], charts.BLUE, "lines+markers"),
    ]
    limits = calm_range(outcomes)
    if limits:
        limits = calm_range(outcomes, ours.loc[outcomes.between(*limits), "forecast"])
    tables = {"All periods": scores}
    if limits:
        extreme = ours.loc[~outcomes.between(*limits), "period"]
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
        theirs = [table.get(name, {}).get(days) for name in BENCHMARKS]
        errors = [number(row["rmse"], decimals) if row else "" for row in (own, *theirs)]
        rows.append((days, own["n"], *errors, f"{own['coverage_90']:.0f}%"))
    return rows
