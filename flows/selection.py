"""The flow that ranks model settings."""

from datetime import date

from prefect import flow

from flows.orchestration.tasks import PrefectOrchestrator
from flows.project.project import load_project
from flows.steps.dates import Every, Span
from flows.steps.selection import Criterion, Search, Selection, run_selection


@flow(name="nowcast-select", flow_run_name="select by {criterion}", persist_result=False)
def select(
    project: str,
    grid: dict[str, list[int | float]] | None = None,
    criterion: Criterion = "elbo",
    model: str | None = None,
    start: date | None = None,
    end: date | None = None,
    every: Every = "month",
    workers: int = 1,
    scheduler: str | None = None,
    pseudo: bool = False,
) -> Selection:
    """Rank settings as `nowcast select` does.

    The result has the ranked `table`, the `winner`, and `toml()`, which spells that out.

    - `project`: its folder.
    - `grid`: a list of values for each setting to vary.
    - `criterion`: "elbo", or "rmse" or "crps" over past dates.
    - `model`: the model whose other settings are kept; by default the headline one.
    - `start`, `end`, `every`, `workers`, `scheduler`, `pseudo`: as in `backfill`.

    >>> print(select("demo", {"factors": [1, 2, 3]}).toml())  # doctest: +SKIP
    """
    loaded, span = load_project(project), Span(start, end, every, (), pseudo)
    search = Search(loaded.model_name(model), grid or {}, criterion, span)
    return run_selection(loaded, search, PrefectOrchestrator(workers, scheduler))
