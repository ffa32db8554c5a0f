"""What a run says when it ends, in the terminal and in Prefect."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from operator import itemgetter
from typing import Any

from flows.findings import Finding
from flows.project.location import Location
from flows.report.wording import forecast_decimals, interval, label, number, printable
from storage.reader import open_published

_ISSUES_SHOWN = 8
_SEVERITIES = ("error", "warning", "info")


@dataclass(frozen=True)
class Summary:
    location: Location
    as_of: date
    forecasts: Sequence[dict[str, Any]]
    findings: Sequence[Finding]

    def __str__(self) -> str:
        lines = list(describe_findings(self.findings))
        for heading, details in self._sections():
            lines += [heading, *(f"  {detail}" for detail in details)]
        lines.append(f"Database: {self.location.published}")
        return printable("\n".join(lines))

    def markdown(self) -> str:
        sections = [*self._sections(), ("Data issues", list(describe_findings(self.findings)))]
        return "\n\n".join(
            f"### {_escaped(heading)}\n\n" + "\n".join(f"- {_escaped(line)}" for line in details)
            for heading, details in sections
            if details
        )

    def _sections(self) -> Iterator[tuple[str, list[str]]]:
        for _, group in groupby(self.forecasts, itemgetter("model", "series")):
            rows = list(group)
            heading = f"{label(rows[0])} as of {self.as_of}, model {rows[0]['model']}"
            yield f"{heading}, {rows[0]['unit']}:", [_line(row) for row in rows]


def summarise(location: Location, as_of: date, of_ingest: Iterable[Finding]) -> Summary:
    with open_published(location.published) as reader:
        forecasts = reader.records("headlines", as_of=as_of)
        standing = [Finding(**row) for row in reader.records("standing_findings", as_of=as_of)]
    return Summary(location, as_of, forecasts, list(dict.fromkeys([*standing, *of_ingest])))


def describe_findings(findings: Sequence[Finding]) -> Iterator[str]:
    """The gravest first, but a few of every kind before many of one."""
    ordered = sorted(findings, key=lambda finding: _SEVERITIES.index(finding.severity))
    seen: Counter[str] = Counter()
    turns = {}
    for finding in ordered:
        turns[finding] = seen[finding.kind] // 4
        seen[finding.kind] += 1
    for finding in sorted(ordered, key=turns.__getitem__)[:_ISSUES_SHOWN]:
        yield f"{finding.severity.capitalize()}: {finding.message}"
    if len(ordered) > _ISSUES_SHOWN:
        yield f"And {len(ordered) - _ISSUES_SHOWN} more, in the view data_issues."


def _line(row: dict[str, Any]) -> str:
    value = number(row["forecast"], forecast_decimals(row))
    return f"{row['period_label']} {row['kind']}: {value} (90% interval {interval(row)})"


def _escaped(text: str) -> str:
    """Users' names stay text."""
    return re.sub(r"([\\`*_\[\]<>|&#~])", r"\\\1", " ".join(text.split()))
