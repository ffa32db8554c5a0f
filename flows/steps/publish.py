"""Bring what is derived from runs up to date, and give the analysts a new copy."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from functools import partial

from flows.errors import InputError
from flows.ingest.names import Names
from flows.panel.column import choose_frequency
from flows.panel.history import History
from flows.panel.panel import Panels
from flows.project.project import Project
from flows.scoring.outcomes import outcomes
from flows.stored.change import explain_run
from flows.stored.known import load_history
from flows.system.shell import command_line
from storage import corrections, writes
from storage.errors import PublishingBlockedError
from storage.publishing import copying
from storage.reader import Reader
from storage.store import Store

log = logging.getLogger(__name__)


@contextmanager
def publishing(project: Project) -> Iterator[Reader]:
    """Publish the store. The block reads the new content, even if it cannot be put in place."""
    location, finish = project.location, partial(update_derived, project)
    try:
        with copying(location.store, location.published, finish) as reader:
            yield reader
    except PublishingBlockedError as error:
        command = command_line("nowcast", "ingest", "--project", location.root)
        raise PublishingBlockedError(
            f"{error} Then `{command}` publishes them, and so does the next run."
        ) from None


def publish(project: Project) -> None:
    with publishing(project):
        pass


def publish_after_failure(project: Project) -> None:
    """If publishing is blocked, only warn, so that the user still sees the first failure."""
    try:
        publish(project)
    except PublishingBlockedError as error:
        log.warning("Warning: %s", error)


def update_derived(project: Project, store: Store) -> None:
    _update_outcomes(store, project)
    _update_news(store, project)


def _update_outcomes(store: Store, project: Project) -> None:
    due = [row for row in store.records("outcomes_due") if row["series"] in project.listed]
    if not due:
        return
    names, cache = [row["series"] for row in due], project.location.seasonal_cache
    whole = load_history(store, names, date.max, store.value("last_ingest"))
    histories: dict[str, dict[str, History]] = defaultdict(dict)
    for (name, code), history in whole.one_by_one():
        histories[name][code] = history
    stored, rows = defaultdict(list), []
    for row in store.records("outcomes", series=names):
        stored[row["series"]].append(row)
    for entry in due:
        item, available = project.listed[entry["series"]], histories[entry["series"]]
        try:
            frequency = choose_frequency(item, available)
        except InputError:
            continue  # The next run says why.
        # Adjusting each vintage takes a run of X-13 for each, which is worth it only for a target.
        adjust_once = item.seasonal == "adjust" and item.series not in project.targets
        since = date.min if adjust_once else entry["since"] or date.min
        if frequency:
            rows += outcomes(
                item,
                available[frequency],
                entry["after_period"],
                project.start,
                cache,
                since=since,
                earlier=[row for row in stored[item.series] if row["released_on"] < since],
                adjust_once=adjust_once,
            )
    writes.replace_outcomes(store, due, rows)


def _update_news(store: Store, project: Project) -> None:
    """Explain a run anew when the date before it has been filled in, or run on other data."""
    for due in store.records("news_due"):
        [run] = store.records("run", run_id=due["run_id"])
        before = next(iter(store.records("run", run_id=due["previous_run_id"])), None)
        news = explain_run(store, run, before, Panels(project.location.seasonal_cache))
        writes.replace_news(store, run["run_id"], news)
        corrections.relabel_runs(store, Names.load(store).current)
        store.commit()
