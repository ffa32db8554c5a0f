"""What a run says when it ends, in the terminal and in Prefect."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from operator import itemgetter
from typing import Any

from flows.findings import Finding
from flows.project.location import Location
from flows.report.alerts import alerts, held_back, standing_findings, strict_failure
from flows.report.wording import (
    change_in_words,
    forecast_decimals,
    interval,
    label,
    number,
    printable,
)
from storage.reader import open_published

_ISSUES_SHOWN = 8
_MOVERS_SHOWN = 3
_SEVERITIES = ("error", "warning", "info")


@dataclass(frozen=True)
class Summary:
    location: Location
    as_of: date
    forecasts: Sequence[dict[str, Any]]
    news: Sequence[dict[str, Any]]
    findings: Sequence[Finding]
    alerts: Sequence[str] = ()
    strict_failure: str | None = None

    def __str__(self) -> str:
        lines = [*(f"Alert: {line}" for line in self.alerts), *describe_findings(self.findings)]
        for heading, details in self._sections():
            lines += [heading, *(f"  {detail}" for detail in details)]
        lines += [f"Database: {self.location.published}", f"Report: {self.location.report}"]
        return printable("\n".join(lines))

    def markdown(self) -> str:
        issues = list(describe_findings(self.findings))
        sections = [("Alerts", self.alerts), *self._sections(), ("Data issues", issues)]
        return "\n\n".join(
            f"### {_escaped(heading)}\n\n" + "\n".join(f"- {_escaped(line)}" for line in details)
            for heading, details in sections
            if details
        )

    def _sections(self) -> Iterator[tuple[str, list[str]]]:
        for _, group in groupby(self.forecasts, itemgetter("model", "series")):
            rows = list(group)
            heading = f"{label(rows[0])} as of {self.as_of}, model {rows[0]['model']}"
            yield f"{heading}, {rows[0]['unit']}:", [self._line(row) for row in rows]

    def _line(self, row: dict[str, Any]) -> str:
        decimals, key = forecast_decimals(row), (row["run_id"], row["series"], row["period"])
        text = f"{row['period_label']} {row['kind']}: {number(row['forecast'], decimals)}"
        text += f" (90% interval {interval(row)})"
        impacts: dict[str, float] = defaultdict(float)
        for part in self.news:
            if (part["run_id"], part["target"], part["target_period"]) == key:
                name, since = (
                    part["name"] or part["series"] or "re-estimation",
                    part["previous_as_of"],
                )
                impacts[name + " revised" * (part["component"] == "revision")] += part["impact"]
        if not impacts:
            return text
        largest = sorted(impacts.items(), key=lambda item: -abs(item[1]))[:_MOVERS_SHOWN]
        movers = [
            f"{k} {number(v, decimals + 1, True)}" for k, v in largest if round(v, decimals + 1)
        ]
        text += f", {change_in_words(sum(impacts.values()), decimals + 1, since)}."
        return text + (f" Largest movers: {'; '.join(movers)}." if movers else "")


def summarise(
    location: Location, as_of: date, of_ingest: Iterable[Finding], failed_sources: Sequence[str]
) -> Summary:
    with open_published(location.published) as reader:
        forecasts, news = (reader.records(name, as_of=as_of) for name in ("headlines", "movers"))
        standing = standing_findings(reader, as_of)
        first = alerts(reader, standing)
    # A hold that was confirmed after the date is told as it stood then.
    told = {(item.series, item.vintage, item.kind) for item in standing}
    others = [f for f in of_ingest if not (f.held_until and (f.series, f.vintage, f.kind) in told)]
    findings = list(dict.fromkeys([*standing, *others]))
    failure = strict_failure(failed_sources, sorted(held_back(standing)))
    return Summary(location, as_of, forecasts, news, findings, first, failure)


def alerts_on(
    location: Location, as_of: date, is_pseudo: bool = False
) -> tuple[list[str], list[str]]:
    """A date's alerts as lines to print, and the series that are held back then."""
    with open_published(location.published) as reader:
        standing = standing_findings(reader, as_of, is_pseudo)
        lines = [f"Alert: {line}" for line in alerts(reader, standing)]
    return lines, sorted(held_back(standing))


def describe_findings(findings: Sequence[Finding]) -> Iterator[str]:
    """The gravest first, but a few of every kind before many of one."""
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
