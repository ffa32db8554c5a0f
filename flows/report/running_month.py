"""How much of the running month is in, for the daily and weekly series."""

from collections import defaultdict

from flows.panel.overdue import has_stopped
from flows.report.results import Results
from flows.terms.periods import first_day, to_date

_NAMED = 4


def months_in(results: Results) -> list[str]:
    """A sentence for each month. A series that has stopped is left out."""
    by_month: dict[int, list[tuple[float, str]]] = defaultdict(list)
    for entry in results.availability:
        column = results.columns[entry["series"]]
        if column.running and not has_stopped(
            column.unit.series, "M", column.published, results.run["as_of"]
        ):
            by_month[column.running.month].append((column.running.share, entry["name"]))
    return [
        f"Of {to_date(first_day(month)):%B %Y}, {_shares(sorted(series))}."
        for month, series in sorted(by_month.items())
    ]


def _shares(series: list[tuple[float, str]]) -> str:
    (least, first), *others = series
    if len(series) > _NAMED:
        span = " to ".join(dict.fromkeys(f"{share:.0%}" for share in (least, series[-1][0])))
        return f"{span} is in for {len(series)} daily and weekly series"
    return "; ".join([f"{least:.0%} is in for {first}", *(f"{s:.0%} for {n}" for s, n in others)])
