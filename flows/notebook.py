"""One run from a frame or a file: the steps of `init` and `run`, in a folder that does not last."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from html import escape
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeAlias

import pandas as pd

from dfm_engine import DFM, Fit
from flows.errors import InputError
from flows.panel.panel import Panels
from flows.project.project import Project, load_project
from flows.project.totals import parse_totals
from flows.report.report import report_of
from flows.report.results import Results
from flows.results.news import Previous
from flows.results.run import Job, compute
from flows.scaffold.scaffold import scaffold
from flows.steps.dates import refuse_future
from flows.steps.ingest import ingest
from flows.steps.publish import publishing
from flows.steps.runs import plan_runs, raise_failures, store_runs
from flows.stored.change import NEWS_COLUMNS, as_frame, explain_fit, news_between
from flows.stored.known import load_known
from flows.stored.runs import find_run, stored_fit
from flows.summaries.run import summarise
from flows.system.grid import ReadOptions
from flows.system.saving import save_whole
from flows.terms.periods import period_end, to_date
from storage.rows import Columns, RunPart
from storage.store import open_store

Data: TypeAlias = pd.DataFrame | str | Path
# The columns that are proposed together, for a row without a transform.
_PROPOSED = ["transform", "measure", "annualize"]


@dataclass(frozen=True, repr=False, eq=False)
class Nowcast:
    """What `flows.nowcast` returns. It prints as the summary of `nowcast run`.

    - `forecasts`, `outlook`: the rows of the SQL views of those names.
    - `series`: the view `series`, and then the series table that was used. Edit it and pass it
      back as `series` to change how a series is modelled.
    - `findings`: the rows of the view `data_issues`.
    - `fit`: the engine's `Fit`, which is in the transformed units.

    >>> july.forecasts.query("series == 'GDPC1'")  # doctest: +SKIP
    """

    forecasts: pd.DataFrame
    outlook: pd.DataFrame
    series: pd.DataFrame
    findings: pd.DataFrame
    fit: Fit
    _job: Job = field(kw_only=True)
    _summary: str = field(kw_only=True)
    _page: bytes = field(kw_only=True)

    def news(self, earlier: "Nowcast") -> pd.DataFrame:
        """What moved each target's forecasts since an `earlier` result, as in the view `news`.

        >>> july.news(june).groupby("component")["impact"].sum()  # doctest: +SKIP
        """
        now, before = self._job.known, earlier._job.known
        explained = self._explain(Previous(before, before.digest))
        tables = earlier._explain(None)["news_levels"], explained["news_levels"]
        news = news_between(*map(as_frame, (*tables, explained.get("news", {}))))
        runs = {
            "model": self._job.model,
            "as_of": pd.Timestamp(now.as_of),
            "previous_as_of": pd.Timestamp(before.as_of),
            "is_pseudo": now.is_pseudo,
            "is_headline": True,
        }
        return news.assign(run_id=None, previous_run_id=None, **runs)[NEWS_COLUMNS]

    def _explain(self, previous: Previous | None) -> dict[RunPart, Columns]:
        return explain_fit(self.fit, self._job.recipe, self._job.known, previous, Panels(None))

    def report(self, path: str | Path) -> Path:
        """Write the briefing to `path`, as one HTML file.

        >>> july.report("briefing.html")  # doctest: +SKIP
        """
        return save_whole(Path(path), self._page)

    def __repr__(self) -> str:
        return self._summary

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{escape(self._summary)}</pre>'


def run_once(
    data: Data,
    targets: Sequence[str],
    series: pd.DataFrame | None,
    as_of: date | str | None,
    model: DFM | None,
) -> Nowcast:
    with TemporaryDirectory() as folder:
        try:
            project = _project(Path(folder), data, targets, series)
            project = project if model is None else _with_model(project, model)
            return _run(project, project.today() if as_of is None else _day(as_of))
        except InputError as error:
            said = str(error).replace(f"{Path(folder)}/", "").replace("in the files", "in the data")
            raise InputError(said.replace("--target", "target")) from None


def _day(as_of: date | str) -> date:
    """A month or a quarter means its last day."""
    try:
        return to_date(pd.Period(as_of, None if isinstance(as_of, str) else "D").end_time)
    except ValueError:
        raise InputError(f'as_of is {as_of!r}. Give a date, like "2024-03-31".') from None


def _project(
    folder: Path, data: Data, targets: Sequence[str], series: pd.DataFrame | None
) -> Project:
    files = [Path(data).expanduser() if isinstance(data, str | Path) else _save(data, folder)]
    if series is not None:
        table = series if "series" in series else series.rename_axis("series").reset_index()
        table = table.drop(columns=["series_group", "is_target"], errors="ignore")
        table = table.astype(object).replace("", None).astype({"series": str}).set_index("series")
        is_open = table.reindex(columns=["transform"])["transform"].isna()
        if is_open.any():
            scaffold(folder / "proposed", files, targets, ReadOptions())
            proposed = _series_table(folder / "proposed").set_index("series")[_PROPOSED]
            filled = table.combine_first(proposed.reindex(table.index[is_open]))
            table = filled.loc[table.index]
        table.to_csv(folder / "series")
        files.append(folder / "series")
    scaffold(folder / "Nowcast", files, targets, ReadOptions())
    return load_project(folder / "Nowcast")


def _series_table(root: Path) -> pd.DataFrame:
    return pd.read_csv(root / "series.csv", dtype=str, keep_default_na=False)


def _save(data: pd.DataFrame, folder: Path) -> Path:
    """Save it as Parquet, whose cells keep their types, so that no number or date is misread."""
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"data is a {type(data).__name__}. Give a DataFrame, or a file's path.")
    if any(data.index.names) or data.index.dtype.kind not in "iu":
        data = data.reset_index(names=[name or "date" for name in data.index.names])
    names = [".".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in data]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f'data has two columns called "{repeated[0]}". Rename or drop one.')
    data = data.set_axis(names, axis=1).infer_objects()
    texts = [name for name, dtype in data.dtypes.items() if dtype.kind == "O"]
    data.astype(dict.fromkeys(texts, "string")).to_parquet(folder / "frame", index=False)
    return folder / "frame"


def _with_model(project: Project, model: DFM) -> Project:
    if not isinstance(model, DFM):
        raise InputError(f"model is {model!r}. Give a DFM, such as DFM.recommended().")
    for name, setting in model.named_series().items():
        if name not in project.listed:
            raise InputError(f'model: {setting} names "{name}", which is not among the series.')
    totals, series = parse_totals(model.totals, project.series, project.targets)
    [recipe, *_] = project.recipes.values()
    model = replace(model, targets=project.targets, totals=totals)
    recipes = {"model": replace(recipe, model=model, series=series)}
    return replace(project, series=series, recipes=recipes, totals=totals)


def _run(project: Project, as_of: date) -> Nowcast:
    refuse_future(project, as_of)
    ingest(project)
    is_pseudo = _date_data(project, as_of)
    [job] = plan_runs(project, [as_of], is_pseudo, force=True)
    panels = Panels(project.location.seasonal_cache)
    result = compute(job, panels)
    raise_failures([result])
    store_runs(project, [result], None, force=True)
    with publishing(project) as reader:
        forecasts, outlook, series, findings = (
            reader.frame(f"all_{view}") for view in ("forecasts", "outlook", "series", "issues")
        )
        summary = summarise(reader, project.location, as_of, (), (), is_pseudo).results()
        run = find_run(reader, None, None)
        page = report_of(Results.load(project.location, reader, run, panels=panels))
        fit = stored_fit(reader, run)
    series = series.merge(_series_table(project.location.root).drop(columns="name"), on="series")
    return Nowcast(
        forecasts, outlook, series, findings, fit, _job=job, _summary=summary, _page=page
    )


def _date_data(project: Project, as_of: date) -> bool:
    """Data without vintages is taken as known on `as_of`, unless it plainly runs past that.

    Returns whether it does, and must be cut by its release lags.
    """
    with open_store(project.location.store) as store:
        first = store.records("vintages", series=list(project.listed))[0]["vintage"]
        known = load_known(store, project.series, project.today())
    if not as_of < first == project.today():
        return False
    for name, frequencies in known.series.items():
        for frequency, observed in frequencies.items():
            # A survey can be out before its month has ended, but a target cannot.
            last = observed.periods[-1]
            if (period_end(last, frequency) if name in project.targets else last).item() > as_of:
                return True
    ingest(project, vintage=as_of)
    return False
