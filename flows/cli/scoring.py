"""The command that scores stored forecasts."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from flows.cli import options as o
from flows.cli.opening import published
from flows.cli.output import print_frame, remark
from flows.errors import InputError, did_you_mean
from flows.project.method import METHOD_REVISION
from flows.terms.forecasts import BENCHMARKS

if TYPE_CHECKING:
    import pandas as pd

    from flows.scoring.evaluation import Rivals
    from storage.reader import Reader


def evaluate(
    project: o.Folder = o.HERE,
    against: Annotated[
        Literal["first", "latest"], typer.Option(help="The release that counts as the outcome.")
    ] = "first",
    start: Annotated[
        date | None, o.day_option("--from", help="The first period.", first=True)
    ] = None,
    end: Annotated[date | None, o.day_option("--to", help="The last period.")] = None,
    exclude: Annotated[
        list[str] | None,
        typer.Option(metavar="DATE", help="A year, quarter or month to leave out."),
    ] = None,
    days: Annotated[
        str, typer.Option(metavar="N,N,...", help="Days before release to score at.")
    ] = "0,30,60,90,120",
    series: Annotated[
        list[str] | None, typer.Option("--series", metavar="SERIES", help="Default: the targets.")
    ] = None,
    model: Annotated[str | None, typer.Option(metavar="NAME", help="Default: every model.")] = None,
    pseudo: Annotated[
        bool, typer.Option("--pseudo", help="Score the pseudo real-time runs.")
    ] = False,
    all_periods: Annotated[
        bool, typer.Option("--all-periods", help="Score each horizon on all the periods it has.")
    ] = False,
    rivals: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Other people's dated forecasts to score.")
    ] = None,
    settings: o.FileSettings = None,
    style: o.Format = "table",
) -> None:
    """Score stored forecasts against outcomes, beside the historical mean and an AR(1)."""
    from flows.scoring import evaluation
    from flows.stored.scores import load_scores
    from flows.summaries.provenance import earlier_made_again

    if not all(part.strip().isdecimal() for part in days.split(",")):
        raise InputError(f'--days "{days}": give whole numbers with commas between, like 0,30,60.')
    if settings and not rivals:
        raise InputError("--set says how to read the file of --rivals. Give that too.")
    with published(project) as reader:
        listed = {row["series"]: row["target_rank"] for row in reader.records("listed_series")}
        for name in set(series or ()) - listed.keys():
            raise InputError(f'--series "{name}" is not modelled.{did_you_mean(name, listed)}')
        targets = {name: rank for name, rank in listed.items() if rank is not None}
        names = series or sorted(targets, key=targets.__getitem__)
        scores = load_scores(reader, names, against == "latest", pseudo)
        is_pseudo = pseudo or bool(scores["is_pseudo"].any())
        outdated = list(_outdated_runs(reader, is_pseudo))
        desk = reader.frame("desk_scores", against_latest=against == "latest")
        made_again = [] if is_pseudo else earlier_made_again(reader, model)
    backfill = "`nowcast backfill --pseudo --from DATE`" if is_pseudo else "`nowcast backfill`"
    for name, count, reason in outdated:
        if model in (None, name):
            remark(
                f'Warning: {count} run(s) of "{name}" {reason}. {backfill} makes them anew, '
                "with --dates for days that it would not take."
            )
    headline = scores[scores["is_headline"]]
    if model is not None:
        if model not in (models := set(scores["model"])):
            raise InputError(f'--model "{model}" has no scores.{did_you_mean(model, models)}')
        scores = scores[scores["model"] == model]
    periods = scores["period"].dt.date
    chosen = periods.between(start or date.min, end or date.max)
    for text in exclude or ():
        chosen &= ~periods.between(o.first_day(text), o.last_day(text))
    if not chosen.any():
        raise InputError(
            "No stored forecast in that span has a known outcome yet. "
            f"{backfill} makes forecasts for past dates."
        )
    if scores["is_pseudo"].any():
        remark("These runs are in pseudo real time: they saw revised data.")
    scores, horizons = scores[chosen], [int(part) for part in days.split(",")]
    others = _rivals(rivals, settings, scores, names[0]) if rivals else None
    desk = desk[desk["period"].isin(scores["period"]) & (not is_pseudo)]
    found = evaluation.evaluate(scores, horizons, others, not all_periods, desk, headline)
    remark(*made_again, *found.notes)
    if len(desk):
        remark(
            "The rows `desk` score what you pinned. Their rmse_ours is the model's on those days."
        )
    unused = evaluation.RIVAL_COLUMNS if style == "table" and not rivals and desk.empty else []
    if style == "table" and found.table[evaluation.HEADLINE_COLUMNS].isna().all(axis=None):
        unused = [*unused, *evaluation.HEADLINE_COLUMNS]
    print_frame(found.table.drop(columns=unused), style)
    remark(*found.verdicts)


def _rivals(
    path: Path, settings: list[str] | None, scores: "pd.DataFrame", series: str
) -> "Rivals":
    """Rivals are scored beside the headline model, or else beside the first model by name."""
    from flows.scoring.evaluation import Rivals
    from flows.steps.rivals import read_rivals

    ours = scores[scores["series"] == series]
    if ours.empty:
        raise InputError(
            f'--rivals is for "{series}", which has no scores in that span. '
            "Name the series that they forecast with --series."
        )
    first = ours.sort_values(["is_headline", "model"], ascending=[False, True]).iloc[0]
    taken = {*scores["model"], *BENCHMARKS}
    forecasts, notes = read_rivals(path, o.read_options(settings), first["frequency"], taken)
    remark(*(f"Warning: {note}" for note in notes))
    remark(
        f'The rivals are taken to forecast "{series}" ({first["unit"]}), '
        f'and are scored on the days of the model "{first["model"]}".'
    )
    return Rivals(series, first["model"], forecasts)


def _outdated_runs(reader: "Reader", is_pseudo: bool) -> Iterator[tuple[str, int, str]]:
    """A model, a count of its runs, and why those would not be made in the same way now."""
    from flows.stored.known import count_overtaken

    rows = reader.records("outdated_runs", is_pseudo=is_pseudo, method_revision=METHOD_REVISION)
    for row in rows:
        reason = (
            "were made by an older version of dfm-nowcast, and the method has changed since"
            if row["by_older_method"]
            else "have other settings than its latest"
        )
        yield row["model"], row["runs"], reason
    if not is_pseudo:
        for model, count in count_overtaken(reader).items():
            yield model, count, "saw data that has since been corrected or added to"
