"""The commands that examine a model."""

from typing import Annotated, Any, Literal

import typer

from flows.cli import options as o
from flows.cli.opening import load
from flows.cli.output import print_frame, remark, say_after_table
from flows.cli.prefect_setup import prefect_starting
from flows.errors import InputError

_Values = Annotated[str | None, typer.Option(metavar="X,Y,...", help="Values to try.")]


def select(
    project: o.Folder = o.HERE,
    by: Annotated[
        Literal["elbo", "rmse", "crps"],
        typer.Option(help="The ELBO as of --to, or the first target's loss from --from to --to."),
    ] = "elbo",
    factors: _Values = None,
    loading_lags: _Values = None,
    factor_lags: _Values = None,
    loading_shrinkage: _Values = None,
    transition_shrinkage: _Values = None,
    model: o.Model = None,
    start: o.Start = None,
    end: o.End = None,
    every: o.Every = "month",
    workers: o.Workers = 1,
    scheduler: o.Scheduler = None,
    pseudo: o.Pseudo = False,
    direct: o.Direct = False,
    style: o.Format = "table",
) -> None:
    """Rank model settings. With no values to try, it tries one to five factors."""
    with prefect_starting(direct) as await_prefect:
        from flows.steps.dates import Span
        from flows.steps.orchestrator import Orchestrator
        from flows.steps.selection import GRID, Search, run_selection

        texts = (factors, loading_lags, factor_lags, loading_shrinkage, transition_shrinkage)
        grid = {key: _numbers(key, text) for key, text in zip(GRID, texts, strict=True) if text}
        loaded = load(project)
        search = Search(loaded.model_name(model), grid, by, Span(start, end, every, (), pseudo))
        if direct:
            selection = run_selection(loaded, search, Orchestrator(workers, scheduler))
        else:
            await_prefect()
            from flows.selection import select as flow

            root = str(loaded.location.root)
            selection = flow(root, grid, by, model, start, end, every, workers, scheduler, pseudo)
    print_frame(selection.table, style, digits=7)
    say_after_table(f"\n# The best, for nowcast.toml:\n{selection.toml()}", style)


def _numbers(key: str, text: str) -> list[Any]:
    try:
        return [int(part) if part.strip().isdecimal() else float(part) for part in text.split(",")]
    except ValueError:
        flag = key.replace("_", "-")
        raise InputError(
            f'--{flag} "{text}": give numbers with commas between, like 1,2,3.'
        ) from None


def validate(
    project: o.Folder = o.HERE,
    draws: Annotated[
        int, typer.Option(min=100, metavar="N", help="Gibbs draws; the first tenth is burn-in.")
    ] = 20_000,
    model: o.Model = None,
    direct: o.NoPrefect = False,
    style: o.Format = "table",
) -> None:
    """Fit the newest data, compare with Gibbs sampling, and publish the comparison."""
    from flows.report.validation import write_validation
    from flows.steps.validation import run_validation

    loaded = load(project)
    name = loaded.model_name(model)
    found = run_validation(loaded, name, draws)
    if found.without:
        remark(
            f"The Gibbs sampler lacks {', '.join(found.without)}. So this compares the two methods "
            f'on "{name}" without those options, and says nothing about them.'
        )
    table = found.table.pivot_table("value", "block", "statistic", sort=False).reset_index()
    print_frame(table if style == "table" else found.table, style, digits=5)
    remark(
        f"Factors identified by: {', '.join(map(str, found.model.identify))}.",
        f"Variational fit: {found.variational_seconds:.3f} s. "
        f"{draws:,} Gibbs draws: {found.gibbs_seconds:.1f} s.",
        f"Plots: {write_validation(found, name, loaded.location.root / 'validation.html')}",
    )
