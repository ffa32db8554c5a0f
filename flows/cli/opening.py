"""The project, the database and the stored run that a command is about."""

from contextlib import AbstractContextManager
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from flows.cli.output import remark
from flows.project.location import Location
from flows.summaries.wording import Row, run_in_words

if TYPE_CHECKING:
    from flows.project.project import Project
    from storage.reader import Reader


def load(folder: Path) -> "Project":
    from flows.project.project import load_project

    return load_project(folder)


def published(folder: Path) -> AbstractContextManager["Reader"]:
    from storage.reader import open_published

    return open_published(Location.of(folder).existing_published())


def choose_run(
    reader: "Reader", as_of: date | None, model: str | None, current: bool, name_it: bool = True
) -> Row:
    """Find the run, and tell the user which it is and what has happened to it."""
    from flows.stored.runs import find_meant
    from flows.summaries.provenance import provenance

    run = find_meant(reader, as_of, model, current)
    remark(*[run_in_words(run)] * name_it, *provenance(reader, run))
    if not run["is_current"]:
        remark("The date has been run again since. --current takes that run.")
    if not as_of and (last := reader.value("last_made")) and last < run["as_of"]:
        remark(f"The newest date is taken. For the run that was made last, add --as-of {last}.")
    return run
