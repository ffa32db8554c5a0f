"""The command that lists the coming releases."""

from datetime import timedelta
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli import options as o
from flows.cli.opening import choose_run, published
from flows.cli.output import print_frame, remark
from flows.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def calendar(
    project: o.Folder = o.HERE,
    as_of: o.StoredDate = None,
    model: o.Model = None,
    days: Annotated[
        int | None,
        typer.Option(min=1, max=3660, metavar="N", help="Only so many days past the run's date."),
    ] = None,
    current: o.Current = False,
    style: o.Format = "table",
) -> None:
    """List each series' next release, and how far a surprise in it would move the targets."""
    import pandas as pd

    from flows.results.timing import without_late_impacts
    from flows.stored.runs import remake_command

    with published(project) as reader:
        run = choose_run(reader, as_of, model, current)
        stored = reader.table("coming_releases", run_id=run["run_id"])
        releases = pd.DataFrame(
            without_late_impacts(stored.to_pylist()), columns=stored.column_names
        )
        is_older = not reader.value("count_outlook_rows", run_id=run["run_id"])
    if releases.empty and is_older:
        raise InputError(
            f"The run as of {run['as_of']} was stored without a calendar. "
            f"`{remake_command(run)}` makes it anew."
        )
    if releases.empty:
        remark("No release is awaited. `nowcast status` shows which series have stopped.")
    elif days:
        first = releases["expected_on"].min()
        releases = releases[releases["expected_on"] <= run["as_of"] + timedelta(days)]
        if releases.empty:
            remark(f"No release is awaited before {first}.")
    if style == "table" and len(releases):
        remark("A target's column shows how far it moves if the release is one sd above expected.")
        remark("It is blank where that figure is due out before the release.")
        releases = _side_by_side(releases)
    print_frame(releases, style, digits=4)


def _side_by_side(releases: "pd.DataFrame") -> "pd.DataFrame":
    """A row for each release, and a column for each target and period."""
    headings = releases["target"] + " " + releases["target_period_label"]
    impacts = releases.assign(heading=headings).pivot_table("impact_per_sd", "series", "heading")
    each = releases.drop_duplicates("series")
    notes = (
        each["is_late"]
        .map({True: "late", False: ""})
        .where(each["is_late"] | (each["dated_by"] == "vintages"), "by its lag")
    )
    shown = each[["expected_on", "series", "period_label", "expected", "sd"]]
    return (
        shown.rename(columns={"period_label": "period"}).join(impacts, "series").assign(note=notes)
    )
