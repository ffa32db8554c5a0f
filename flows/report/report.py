"""The report on one stored run, from the published database alone."""

from datetime import date
from typing import Any

from flows.panel.panel import Panels
from flows.project.location import Location
from flows.report import news, outlook
from flows.report.contributions import contribution_bars
from flows.report.diagnostics import elbo_figure, factor_sections
from flows.report.heat_map import heat_map
from flows.report.members import member_rows
from flows.report.page import render_page
from flows.report.releases import coming_releases, expected_on
from flows.report.results import Results, Target
from flows.report.running_month import months_in
from flows.report.track_record import track_record
from flows.stored.runs import find_run
from flows.summaries.alerts import alerts
from flows.summaries.change import notes_on
from flows.summaries.provenance import earlier_made_again, provenance
from flows.summaries.wording import long_date
from flows.system.saving import save_whole
from storage.reader import Reader


def write_report(
    location: Location, reader: Reader, panels: Panels | None = None, as_of: date | None = None
) -> None:
    """The newest run's report is report.html. That of a given date has a file of its own."""
    results = Results.load(location, reader, find_run(reader, as_of, None), panels=panels)
    path = location.report_as_of(as_of) if as_of else location.report
    save_whole(path, report_of(results))


def report_of(results: Results) -> bytes:
    reader, run, run_id = results.reader, results.run, results.run["run_id"]
    return render_page(
        "report.html",
        project=results.project,
        run=run,
        as_of=long_date(run["as_of"]),
        targets=[_briefing(target) for target in results.targets],
        months_in=months_in(results),
        heat=heat_map(results),
        alerts=alerts(reader, results.findings),
        issues=results.findings,
        provenance=provenance(reader, run),
        made_again=earlier_made_again(reader, run["model"], run["as_of"]),
        factors=factor_sections(
            reader.frame("factors", run_id=run_id), reader.frame("loadings", run_id=run_id)
        ),
        elbo=elbo_figure(reader.frame("elbo_trace", run_id=run_id)),
    )


def _briefing(target: Target) -> dict[str, Any]:
    return {
        "name": target.name,
        "unit": target.unit,
        "change_unit": target.change_unit,
        "lead": outlook.lead(target),
        "since": target.change
        and {
            "day": long_date(target.change.earlier["as_of"]),
            "notes": list(notes_on(target.reader, target.change)),
        },
        "due": expected_on(target),
        "fan": outlook.fan_chart(target),
        "outlook": outlook.outlook_table(target),
        "monthly": outlook.monthly_figure(target),
        "periods": [news.period_story(target, row) for row in target.current],
        "releases": coming_releases(target),
        "contributions": contribution_bars(target),
        "members": member_rows(target),
        "record": track_record(target),
    }
