"""The report on one stored run, from the published database alone."""

from datetime import date
from pathlib import Path
from typing import Any

from flows.ingest.names import Names
from flows.panel.column import build_column, choose_frequency
from flows.project.location import Location
from flows.project.recipe import Recipe
from flows.report.alerts import alerts, standing_findings
from flows.report.diagnostics import elbo_figure, factor_sections, ragged_edge
from flows.report.page import write_page
from flows.report.targets import Target
from flows.report.wording import long_date
from flows.stored.known import seen_by
from flows.stored.runs import find_run
from storage.reader import Reader, open_published


def write_report(
    location: Location,
    as_of: date | None = None,
    model: str | None = None,
    path: Path | None = None,
) -> Path:
    with open_published(location.existing_published()) as reader:
        run = find_run(reader, as_of, model)
        run_id = run["run_id"]
        issues = standing_findings(reader, run["as_of"], run["is_pseudo"], run["model"])
        content = {
            "project": reader.value("project_name"),
            "run": run,
            "as_of": long_date(run["as_of"]),
            "targets": _targets(reader, run, location),
            "edge": ragged_edge(reader.frame("availability", run_id=run_id), run["as_of"]),
            "alerts": alerts(reader, issues),
            "issues": issues,
            "factors": factor_sections(
                reader.frame("factors", run_id=run_id), reader.frame("loadings", run_id=run_id)
            ),
            "elbo": elbo_figure(reader.frame("elbo_trace", run_id=run_id)),
        }
    return write_page("report.html", path or location.report, **content)


def _targets(reader: Reader, run: dict[str, Any], location: Location) -> list[dict[str, Any]]:
    recipe, sections = Recipe.from_settings(run["settings"]), []
    listed = {item.series: item for item in recipe.series}
    known = seen_by(reader, run, [listed[name] for name in recipe.targets])
    names = Names.load(reader)
    labels = [row["series"] for row in reader.records("availability", run_id=run["run_id"])]
    for name in recipe.targets:
        label = names.among(name, labels)
        forecasts = reader.frame("series_forecasts", run_id=run["run_id"], series=label)
        if len(forecasts):
            available = known.series[name]
            observed = available[str(choose_frequency(listed[name], available))]
            history = build_column(listed[name], observed, recipe.start, location.seasonal_cache)
            sections.append(Target(reader, run, forecasts, history).sections())
    return sections
