"""Put a value of the user's in the place of a source's, for the model alone."""

import logging
import math
from datetime import date
from typing import Any

import numpy as np

from flows.errors import InputError, did_you_mean
from flows.ingest.names import Names
from flows.panel.column import build_column, choose_frequency
from flows.panel.dated_value import DatedValue
from flows.panel.known import Cell, Known
from flows.panel.overrides import in_words
from flows.project.project import Project
from flows.steps.corrections import Corrected, data_day, existing_store, refuse_former_name
from flows.steps.publish import publish
from flows.stored.known import Overrides, is_outdated, load_known
from flows.terms.periods import period_label
from storage import corrections
from storage.store import Store

log = logging.getLogger(__name__)

# A value is far off if it is this many times the range of its neighbours from their middle.
_NEIGHBOURS, _FAR_OFF = 24, 3


def override(project: Project, given: DatedValue, reason: str, since: date | None) -> Corrected:
    since = since or project.today()
    if given.series not in project.listed:
        hint = did_you_mean(given.series, project.listed)
        raise InputError(f'"{given.series}" is not in the series table.{hint}')
    item, value = project.listed[given.series], None if math.isnan(given.value) else given.value
    with existing_store(project) as store:
        refuse_former_name(given.series, Names.load(store))
        now, then = (load_known(store, [item], day) for day in (project.today(), since))
        if not (frequency := choose_frequency(item, now.series.get(item.series, {}))):
            raise InputError(f'"{item.series}" has no data yet. `nowcast ingest` stores it.')
        cell = Cell(item.series, frequency, given.period(frequency))
        _refuse_outside(now, cell, value)
        # Build the column, to refuse now a value that the series' transform cannot take.
        changed = now.with_values({cell: value}).series[item.series][frequency]
        build_column(item, changed, project.start, project.location.seasonal_cache)
        if value is not None:
            _warn_if_far_off(now, cell, value)
        details = {"value": value, "reason": reason, "replaced": then.value(cell)}
        corrections.log_override(store, "override", since, cell._asdict() | details)
        outdated = _outdated(store, project, item.series, since)
    publish(project)
    seen, source = in_words(value), in_words(now.value(cell))
    done = f"From {since} on the model sees {seen} for {cell}. The source has {source}."
    return Corrected(project.location.root, [done], outdated)


def undo_override(
    project: Project, given: DatedValue, reason: str, since: date | None
) -> Corrected:
    """Undo it from `since` on, or without that for all dates."""
    with existing_store(project) as store:
        refuse_former_name(given.series, Names.load(store))
        cells = Overrides.load(store, store.value("last_ingest")).cells_from(since or date.min)
        own = [cell for cell in cells if cell.series == given.series]
        found = [cell for cell in own if cell.period == given.period(cell.frequency)]
        if not found:
            others = f" There are overrides of {', '.join(map(str, cells))}." if cells else ""
            raise InputError(f'"{given.series}" has no override for that period.{others}')
        for cell in found:
            details = cell._asdict() | {"reason": reason or None}
            corrections.log_override(store, "undo_override", since, details)
        outdated = _outdated(store, project, given.series, since or date.min)
    publish(project)
    when = f"From {since} on" if since else "On every date"
    done = [f"{when} the model sees the source's value for {found[0]} again."]
    return Corrected(project.location.root, done, outdated)


def _refuse_outside(known: Known, cell: Cell, value: float | None) -> None:
    """Refuse a period that the source lacks. A coming value may still be set to missing."""
    periods = known.series[cell.series][cell.frequency].periods
    first, last = (period_label(period, cell.frequency) for period in periods[[0, -1]])
    is_coming = cell.period > periods[-1].item()
    if is_coming and value is not None:
        raise InputError(
            f"{cell} is not out yet: the last value is for {last}. "
            "`nowcast scenario` shows what a value would do, and =missing keeps it out."
        )
    if cell.period < periods[0].item():
        raise InputError(f"{cell} lies before the series' first value, for {first}.")
    if known.value(cell) is None and not is_coming and (value is None or cell.frequency == "W"):
        nearest = min(periods.tolist(), key=lambda period: abs(period - cell.period))
        label = period_label(nearest, cell.frequency)
        raise InputError(f"The source has no value for {cell}. The nearest is for {label}.")


def _warn_if_far_off(known: Known, cell: Cell, value: float) -> None:
    """The user may have typed a change, as `scenario` takes it, where the source has a level."""
    observed = known.series[cell.series][cell.frequency]
    nearest = np.argsort(np.abs(observed.periods - np.datetime64(cell.period)), stable=True)
    # Without the value itself, which may be overridden just because it is absurd.
    nearby = observed.values[nearest[observed.periods[nearest] != cell.period][:_NEIGHBOURS]]
    if len(nearby) and abs(value - np.median(nearby)) > _FAR_OFF * np.ptp(nearby):
        log.warning(
            "Warning: %.10g is far from the values around %s, which run from %.10g to %.10g. "
            "It is taken in the source's units. If you meant a change, override it again.",
            value,
            cell,
            nearby.min(),
            nearby.max(),
        )


def _outdated(store: Store, project: Project, series: str, since: date) -> list[dict[str, Any]]:
    return [
        run
        for run in store.records("current_runs")
        if run["as_of"] >= since and is_outdated(store, run, data_day(project, run), [series])
    ]
