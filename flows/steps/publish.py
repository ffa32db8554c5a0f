"""Bring what is derived from runs up to date, and give the analysts a new copy."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from flows.errors import InputError
from flows.ingest.derive import DAWN
from flows.ingest.names import Names
from flows.ingest.offers import group_changes
from flows.panel.column import choose_frequency
from flows.panel.panel import Panels
from flows.project.project import Project
from flows.scoring.outcomes import History, outcomes
from flows.stored.change import explain_run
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
    # Adjusting each vintage takes a run of X-13 for each, which is worth it only for a target.
    adjusted = {item.series for item in project.series if item.seasonal == "adjust"}
    once = adjusted - set(project.targets)
    whole = [row | {"since": None} for row in due if row["series"] in once]
    _derive_outcomes(store, project, whole, adjust_once=True)
    others = [row for row in due if row["series"] not in once]
    _derive_outcomes(store, project, others, adjust_once=False)


def _derive_outcomes(
    store: Store, project: Project, due: list[dict[str, Any]], adjust_once: bool
) -> None:
    if not due:
        return
    names, since = [row["series"] for row in due], min(row["since"] or DAWN for row in due)
    histories: dict[str, dict[str, History]] = {name: {} for name in names}
    for (name, frequency), changes in group_changes(
        store.frame("history", series=names, since=[since] * len(names))
    ):
        histories[name][frequency] = History(frequency, changes)
    earlier: dict[str, list[dict[str, Any]]] = {name: [] for name in names}
    for row in store.records("outcomes", series=names, since=since):
        earlier[row["series"]].append(row)
    rows = []
    for entry in due:
        item, available = project.listed[entry["series"]], histories[entry["series"]]
        try:
            chosen = choose_frequency(item, available)
        except InputError:
            continue  # The next run says why.
        if chosen:
            cache = project.location.seasonal_cache
            history, after = available[chosen], entry["after_period"]
            known = earlier[item.series]
            rows += outcomes(item, history, after, known, project.start, cache, adjust_once)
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
