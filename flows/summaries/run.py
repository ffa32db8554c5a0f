"""What a run says when it ends, in the terminal and in Prefect."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from flows.project.location import Location
from flows.stored.runs import find_run
from flows.summaries.alerts import alerts, held_back, standing_findings, strict_failure
from flows.summaries.headlines import Headline, headlines
from flows.summaries.provenance import provenance
from flows.summaries.wording import printable
from flows.terms.findings import Finding
from storage.reader import Reader, open_published

_ISSUES_SHOWN = 8
_SEVERITIES = ("error", "warning", "info")


@dataclass(frozen=True)
class Summary:
    location: Location
    headlines: Sequence[Headline]
    findings: Sequence[Finding]
    alerts: Sequence[str] = ()
    strict_failure: str | None = None
    notes: Sequence[str] = ()
    # For a date that is not the newest, whose report has a file of its own.
    earlier_date: date | None = None

    @property
    def report(self) -> Path:
        day = self.earlier_date
        return self.location.report_as_of(day) if day else self.location.report

    def __str__(self) -> str:
        return f"{self.results()}\n{self.files()}"

    def results(self) -> str:
        lines = [*(f"Alert: {line}" for line in self.alerts), *describe_findings(self.findings)]
        for headline in self.headlines:
            details = [*_aligned(headline.table), *headline.changes]
            lines += [headline.heading, *(f"  {detail}" for detail in details)]
        return printable("\n".join([*lines, *self.notes]))

    def files(self) -> str:
        return printable(f"Database: {self.location.published}\nReport: {self.report}")

    def markdown(self) -> str:
        sections = [("Alerts", _bullets(self.alerts))]
        for headline in self.headlines:
            header, *rows = headline.table
            cells = [header, ["---"] * len(header), *([*map(_escaped, row)] for row in rows)]
            table = "\n".join(f"| {' | '.join(row)} |" for row in cells)
            sections.append((headline.heading, f"{table}\n\n{_bullets(headline.changes)}".strip()))
        sections.append(("Notes", _bullets(self.notes)))
        sections.append(("Data issues", _bullets(describe_findings(self.findings))))
        return "\n\n".join(
            f"### {_escaped(heading)}\n\n{body}" for heading, body in sections if body
        )


def _aligned(table: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        period, *figures = (cell.rjust(width) for cell, width in zip(row, widths, strict=True))
        yield f"{period}{':' if row[0] else ' '} {'   '.join(figures)}".rstrip()


def _bullets(lines: Iterable[str]) -> str:
    return "\n".join(f"- {_escaped(line)}" for line in lines)


def summarise(
    reader: Reader,
    location: Location,
    as_of: date,
    ingested: Iterable[Finding],
    failed_sources: Sequence[str],
    is_pseudo: bool = False,
) -> Summary:
    tables = headlines(reader, as_of, is_pseudo)
    standing = standing_findings(reader, as_of, is_pseudo)
    alert_lines = alerts(reader, standing)
    # A hold that ended after the date is reported only as it stood on the date.
    reported = {(item.series, item.vintage, item.kind) for item in standing}
    others = [
        f for f in ingested if not (f.held_until and (f.series, f.vintage, f.kind) in reported)
    ]
    findings = list(dict.fromkeys([*standing, *others]))
    failure = strict_failure(failed_sources, sorted(held_back(standing)))
    models = {row["model"] for row in reader.records("listed_models")}
    runs = reader.records("current_runs_on", dates=[as_of])
    notes = [
        f'Model "{run["model"]}": {line}'
        for run in runs
        if not run["is_pseudo"] and run["model"] in models
        for line in provenance(reader, run)
    ]
    newest = find_run(reader, None, None)["as_of"]
    if newest > as_of:
        notes.append(
            f"The newest run is as of {newest}. For this one, give `export`, `scenario`, "
            f"`calendar` and `report` --as-of {as_of}."
        )
    earlier_date = None if newest == as_of else as_of
    return Summary(location, tables, findings, alert_lines, failure, notes, earlier_date)


def alerts_on(
    location: Location, as_of: date, is_pseudo: bool = False
) -> tuple[list[str], list[str]]:
    """A date's alerts as lines to print, and the series that are held back then."""
    with open_published(location.published) as reader:
        standing = standing_findings(reader, as_of, is_pseudo)
        lines = [f"Alert: {line}" for line in alerts(reader, standing)]
    return lines, sorted(held_back(standing))


def describe_findings(findings: Sequence[Finding]) -> Iterator[str]:
    """The gravest first. Kinds take turns of four findings, so that no kind hides the others."""
    ordered = sorted(findings, key=lambda finding: _SEVERITIES.index(finding.severity))
    seen: Counter[str] = Counter()
    turns = {}
    for finding in ordered:
        turns[finding] = seen[finding.kind] // 4
        seen[finding.kind] += 1
    for finding in sorted(ordered, key=turns.__getitem__)[:_ISSUES_SHOWN]:
        yield f"{finding.label}: {finding.message}"
    if len(ordered) > _ISSUES_SHOWN:
        yield f"And {len(ordered) - _ISSUES_SHOWN} more, in the view data_issues."


def _escaped(text: str) -> str:
    """Users' names stay text."""
    return re.sub(r"([\\`*_\[\]<>|&#~])", r"\\\1", " ".join(text.split()))
