"""The command that helps to choose among indicators."""

import sys
from collections.abc import Iterable, Iterator
from typing import Annotated, TypeVar

import typer

from flows.cli import options as o
from flows.cli.opening import load
from flows.cli.output import print_frame, remark, say_after_table
from flows.errors import InputError

T = TypeVar("T")


def indicators(
    project: o.Folder = o.HERE,
    model: o.Model = None,
    score: Annotated[
        bool, typer.Option("--score", help="Try leaving each out, in pseudo real time.")
    ] = False,
    start: o.Start = None,
    end: o.End = None,
    workers: o.Workers = 1,
    direct: o.NoPrefect = False,
    style: o.Format = "table",
) -> None:
    """Show when each indicator comes out, how much it moves the nowcast, and whether it helps."""
    from flows.steps.indicators import Indicators
    from flows.steps.ingest import ingest
    from flows.steps.publish import publish
    from flows.steps.runners import local_runner

    if (start or end) and not score:
        raise InputError("--from and --to are the span of --score. Add that, or leave them out.")
    loaded, choice = load(project), None
    if ingest(loaded).changes:
        publish(loaded)
    found = Indicators.load(loaded, loaded.model_name(model))
    if score:
        with local_runner(workers, loaded.location.seasonal_cache) as runner:
            choice = found.choose(start, end, runner, _with_bar)
    print_frame(found.table(choice), style, digits=4)
    remark(
        f'moves: how far a surprise of one sd in the next release moves "{loaded.targets[0]}", as '
        f"of {found.as_of}. A row without a series is its whole group."
    )
    if choice is None:
        remark("--score shows what leaving each out does to the errors.")
        return
    remark("error_without: the mean absolute error without it, over that with everything.")
    toml = found.toml(choice.without)
    say_after_table(f"\n{choice.verdict()}\n\n# For nowcast.toml:\n{toml}", style)


def _with_bar(items: Iterable[T], count: int, label: str) -> Iterator[T]:
    with typer.progressbar(items, count, label, file=sys.stderr) as bar:
        yield from bar
