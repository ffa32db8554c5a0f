"""From the names that a service gives its series to the project's."""

from dataclasses import replace
from datetime import date

from flows.errors import did_you_mean
from flows.project.sources import Service
from flows.sources.batch import Batch, Context, NoSuchSeriesError
from flows.sources.files.reader import to_batch
from flows.sources.files.table import Table
from flows.system.grid import ReadOptions

_MOST_LISTED = 40


def named_batch(
    table: Table,
    place: str,
    source: Service,
    options: ReadOptions,
    context: Context,
    vintage: date | None = None,
) -> Batch:
    rows = table.rows
    if source.optional:  # A country that lacks a series may still get a row of gaps for it.
        rows = rows[rows["series"].isin(rows.loc[rows["value"].notna(), "series"])]
    if rows.empty:
        raise NoSuchSeriesError(f"{place}: the answer holds no values.", "Check the source.")
    returned = sorted(rows["series"].unique())
    # Two entries may lead to one series, so that a project outlives a change of its code.
    delivered = {source.names.get(code) for code in returned} if source.optional else set()
    unmatched: dict[str | None, NoSuchSeriesError] = {
        name: _unmatched(place, code, returned)
        for code, name in source.names.items()
        if code not in returned and name not in delivered
    }
    rows = rows.assign(series=rows["series"].map(lambda code: source.names.get(code, code)))
    batch = to_batch(replace(table, rows=rows), place, options, context, vintage)
    return replace(batch, unmatched=unmatched)


def _unmatched(place: str, code: str, returned: list[str]) -> NoSuchSeriesError:
    listed = ", ".join(f'"{name}"' for name in returned[:_MOST_LISTED])
    if len(returned) > _MOST_LISTED:
        listed += f" and {len(returned) - _MOST_LISTED:,} more"
    return NoSuchSeriesError(
        f'{place}: "{code}" in `names` matches no series.',
        f"The service returned {listed}.{did_you_mean(code, returned)} "
        "Mend the entry, or set `optional = true`.",
    )
