"""Pin a run as the published one, or take a date's runs out of use."""

import logging
from collections.abc import Sequence
from datetime import date
from typing import Any

from flows.errors import InputError, did_you_mean
from flows.panel.dated_value import DatedValue
from flows.project.project import Project
from flows.report.page import packed
from flows.report.report import report_of, write_report
from flows.report.results import Results
from flows.steps.corrections import existing_store
from flows.steps.publish import publishing, update_derived
from flows.stored.change import Since
from flows.stored.runs import find_pinned, find_run
from flows.summaries.provenance import provenance
from flows.summaries.wording import Row, point, run_in_words
from flows.system.shell import command_line
from flows.workbook.sheets import workbook_of
from storage import desk
from storage.reader import Reader

log = logging.getLogger(__name__)

_DISCARDS = "That discards the pin's note, figures, briefing and workbook."


def pin(
    project: Project,
    as_of: date | None,
    note: str | None,
    figures: Sequence[DatedValue],
    since: Since | None,
) -> str:
    """Pinning the same run again adds to its figures, and keeps its note unless given another."""
    with existing_store(project) as store:
        update_derived(project, store)
        run = find_run(store, as_of, project.model_name(None))
        day, run_id = run["as_of"], run["run_id"]
        if run["is_pseudo"]:
            raise InputError(
                f"The run as of {day} is in pseudo real time, so it cannot have been published. "
                f"`nowcast run --as-of {day}` makes a real one."
            )
        if (pinned := find_pinned(store, day)) and pinned["run_id"] != run_id:
            raise InputError(
                f"An earlier run as of {day} is pinned, and stands. To pin the new one in its "
                f"place, first run `nowcast pin --as-of {day} --undo`. {_DISCARDS}"
            )
        note = pinned["note"] if pinned and note is None else note
        desk.pin(store, run_id, note or None, _figures(store, run_id, figures))
        results = Results.load(project.location, store, run, since)
        desk.keep_files(store, run_id, packed(report_of(results)), workbook_of(results))
        lines = [f"{run_in_words(run)}.", *provenance(store, run)]
    _publish_with_report(project)
    return "\n".join(lines)


def _figures(reader: Reader, run_id: int, given: Sequence[DatedValue]) -> list[dict[str, Any]]:
    forecasts = reader.records("target_forecasts", run_id=run_id)
    new: dict[tuple[str, date], float] = {}
    for figure in given:
        own = [row for row in forecasts if row["series"] == figure.series]
        if not own:
            hint = did_you_mean(figure.series, {row["series"] for row in forecasts})
            raise InputError(f'--figure: "{figure.series}" is not a target of that run.{hint}')
        period = figure.period(own[0]["frequency"])
        if period not in [row["period"] for row in own]:
            labels = ", ".join(row["period_label"] for row in own)
            raise InputError(f'--figure: that run forecasts "{figure.series}" only for {labels}.')
        if new.setdefault((figure.series, period), figure.value) != figure.value:
            raise InputError(f'--figure: "{figure.series}" has two for one period. Keep one.')
        _warn_if_far_off(figure.value, next(row for row in own if row["period"] == period))
    earlier = reader.records("pinned_figures", run_id=run_id)
    values = {(row["series"], row["period"]): row["figure"] for row in earlier} | new
    cells = [(row["series"], row["period"]) for row in forecasts]
    return [{"series": cell[0], "period": cell[1], "figure": values.get(cell)} for cell in cells]


def _warn_if_far_off(figure: float, forecast: Row) -> None:
    """The user may have typed the rate that leads the briefing, and not the one that is scored."""
    if not forecast["lower_95"] <= figure <= forecast["upper_95"]:
        log.warning(
            "Warning: --figure %.10g for %s in %s is far from the model's %s. It is scored as %s. "
            "If you meant another rate, pin again with this one.",
            figure,
            forecast["name"],
            forecast["period_label"],
            point(forecast, forecast),
            forecast["unit"],
        )


def unpin(project: Project, as_of: date | None) -> str:
    """The default date is the newest run's, so an older pin is removed only if it is named."""
    with existing_store(project) as store:
        day = as_of or find_run(store, None, None)["as_of"]
        if not (pinned := find_pinned(store, day)):
            last = find_pinned(store, None)
            hint = f" The last pinned run is as of {last['as_of']}." if last else ""
            raise InputError(f"No run as of {day} is pinned.{hint}")
        discarded = provenance(store, pinned)
        desk.unpin(store, pinned["run_id"])
    _publish_with_report(project)
    done = f"The run as of {day} is no longer pinned, and the pin's files are discarded. It said:"
    return "\n  ".join([done, *discarded])


def forget(project: Project, as_of: date, undo: bool) -> str:
    with existing_store(project) as store:
        rows = store.records("run_dates")
        counts = {row["as_of"]: row["runs"] for row in rows if row["is_forgotten"] == undo}
        if as_of not in counts:
            if not undo and any(row["as_of"] == as_of for row in rows):
                raise InputError(
                    f"The runs as of {as_of} are forgotten already. --undo brings them back."
                )
            nearest = min(counts, key=lambda day: abs(day - as_of), default=None)
            raise InputError(
                f"No run as of {as_of} is {'forgotten' if undo else 'stored'}."
                + (f" The nearest is as of {nearest}." if nearest else "")
            )
        if not undo and find_pinned(store, as_of):
            raise InputError(
                f"The run as of {as_of} is pinned as published. "
                f"To forget it, first run `nowcast pin --as-of {as_of} --undo`. {_DISCARDS}"
            )
        desk.set_forgotten(store, as_of, not undo)
    _publish_with_report(project)
    if undo:
        return f"Brought back {counts[as_of]} run(s) as of {as_of}."
    flags = ["--project", project.location.root, "--as-of", as_of, "--undo"]
    return (
        f"Forgot {counts[as_of]} run(s) as of {as_of}.\n"
        f"To undo that: {command_line('nowcast', 'forget', *flags)}"
    )


def _publish_with_report(project: Project) -> None:
    """Also rewrite report.html, since the newest run or its pin may have changed."""
    with publishing(project) as reader:
        if reader.records("stored_models"):
            write_report(project.location, reader)
        else:
            project.location.report.unlink(missing_ok=True)
