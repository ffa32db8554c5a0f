"""A new project, from the user's own files or from a template."""

import csv
import glob
import io
import re
import shlex
import shutil
from collections.abc import Sequence
from datetime import date
from importlib.resources import files as resources
from pathlib import Path

import pandas as pd

from flows.errors import InputError, did_you_mean
from flows.grid import ReadOptions
from flows.panel.known import Observed
from flows.periods import HIGHEST_FIRST
from flows.project.location import PROJECT_FILE
from flows.project.series import Series
from flows.project.series_table import read_series_table
from flows.project.toml import toml_value
from flows.scaffold.catalogue import Template
from flows.scaffold.proposals import propose
from flows.sources.batch import Batch, Context
from flows.sources.files.reader import read_file
from flows.sources.files.sheets import SeriesTableError
from flows.text import guard_formula

_LOOKS_LIKE_GDP = re.compile(r"gdp|bnp|bip|pib", re.IGNORECASE)
_SERIES_SHOWN = 30
_MEASURES = {"level": "", "growth": ", a growth rate already", "yoy": ", year on year already"}


def scaffold(
    folder: Path, paths: Sequence[Path], targets: Sequence[str], options: ReadOptions
) -> str:
    """Nothing is written until every file has been read. Returns what to tell the user."""
    _refuse_to_overwrite(folder)
    batches, given = _read_all(paths, options)
    series = given or _proposals(list(batches.values()))
    names = [item.series for item in series]
    notes = [
        f"Warning: {batch.origin}: {note}" for batch in batches.values() for note in batch.notes
    ]
    for target in targets:
        if paths and target not in names:
            absent = f'--target "{target}" is not in the files.{did_you_mean(target, names)}'
            raise InputError("\n".join([absent, *notes]))
    chosen = list(targets) or _likely_target(series)
    copies = _copies(folder / "data", list(batches))
    (folder / "data").mkdir(parents=True, exist_ok=True)
    for source, copy in copies.items():
        shutil.copyfile(source, copy)
    (folder / "series.csv").write_text(_series_table(series), encoding="utf-8")
    template = resources("flows.scaffold").joinpath("template.toml").read_text(encoding="utf-8")
    settings = options.model_dump(exclude_defaults=True)
    text = template.format(
        name=toml_value(folder.resolve().name),
        targets=toml_value(chosen),
        settings="".join(f"{key} = {toml_value(value)}\n" for key, value in settings.items()),
    )
    (folder / PROJECT_FILE).write_text(text, encoding="utf-8")
    return "\n".join([*notes, *_advice(folder, series, chosen, not given, not targets)])


def from_template(folder: Path, template: Template) -> str:
    """Returns what to tell the user."""
    _refuse_to_overwrite(folder)
    text = template.project_file()
    series = [
        Series.parse({key: cell for key, cell in row.items() if cell}, template.name)
        for row in template.series()
    ]
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "series.csv").write_text(_series_table(series), encoding="utf-8")
    (folder / PROJECT_FILE).write_text(text, encoding="utf-8")
    project = f"--project {shlex.quote(str(folder))}"
    return (
        f"Wrote {folder} from the template {template.name}, with {len(series)} series.\n"
        f"Then: nowcast run {project}\n"
        f"If a series is missing or has stopped, this says what to mend: nowcast check {project}"
    )


def _refuse_to_overwrite(folder: Path) -> None:
    for name in (PROJECT_FILE, "series.csv"):
        if (folder / name).exists():
            raise InputError(
                f"{folder / name} exists already. Choose another folder, or remove it."
            )


def _read_all(
    paths: Sequence[Path], options: ReadOptions
) -> tuple[dict[Path, Batch], list[Series]]:
    batches, given = {}, list[Series]()
    for named in paths:
        # Windows leaves patterns to the program.
        matches = [] if named.exists() else sorted(glob.glob(str(named)))  # noqa: PTH207
        for path in [Path(match) for match in matches] or [named]:
            try:
                batches[path] = read_file(path, str(path), options, Context(date.today()))
            except SeriesTableError:
                given += read_series_table(path, str(path))
    return batches, given


def _copies(folder: Path, paths: list[Path]) -> dict[Path, Path]:
    copies: dict[Path, Path] = {}
    for path in paths:
        copy = folder / path.name
        if copy.exists() and copy.samefile(path):
            continue
        if copy.exists() or copy in copies.values():
            raise InputError(f"{path}: another file would be {copy} too. Rename one of them.")
        copies[path] = copy
    return copies


def _proposals(batches: list[Batch]) -> list[Series]:
    if not batches:
        return []
    advice = {name: code for batch in batches for name, code in batch.transforms.items()}
    rows = pd.concat([batch.rows for batch in batches]).sort_values(["period", "vintage"])
    rows = rows.drop_duplicates(["series", "frequency", "period"], keep="last").dropna()
    series = []
    for name, own in rows.groupby("series"):
        frequency = min(set(own["frequency"]), key=HIGHEST_FIRST.index)
        chosen = own[own["frequency"] == frequency]
        periods, values = chosen["period"].to_numpy("datetime64[D]"), chosen["value"].to_numpy()
        series.append(propose(name, Observed(frequency, periods, values), advice.get(name)))
    return series


def _likely_target(series: Sequence[Series]) -> list[str]:
    """Only where there is no doubt."""
    quarterly = [item.series for item in series if item.frequency == "Q"]
    named = [item.series for item in series if _LOOKS_LIKE_GDP.search(item.series)]
    everything = [item.series for item in series]
    both = [name for name in quarterly if name in named]
    return next((names for names in (both, quarterly, named, everything) if len(names) == 1), [])


def _series_table(series: Sequence[Series]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(Series.model_fields)
    for item in series:
        row = item.model_dump() | {"blocks": " ".join(item.blocks)}
        row["annualize"] = str(item.annualize).lower()
        writer.writerow(guard_formula(c) if isinstance(c, str) else c for c in row.values())
    return text.getvalue()


def _advice(
    folder: Path, series: Sequence[Series], targets: list[str], proposed: bool, guessed: bool
) -> list[str]:
    if not series:
        return [f"Wrote {folder}. Put files in data/, list them in series.csv, and name a target."]
    lines = [f"Wrote {folder}, with {len(series)} series and a copy of your files in data/."]
    if proposed:
        lines.append("These are proposals. Check them, and edit series.csv where they are wrong:")
        for item in series[:_SERIES_SHOWN]:
            how = item.transform + ", annualised" * item.annualize
            how += _MEASURES[item.measure]
            lines.append(f"  {item.series}: {item.frequency}, {how}, seasonal {item.seasonal}")
        if len(series) > _SERIES_SHOWN:
            lines.append(f"  and {len(series) - _SERIES_SHOWN} more.")
        lines.append("A growth rate takes the transform none, and the measure growth or yoy.")
    if not targets:
        lines.append(
            f'Name the series to nowcast in {PROJECT_FILE}: targets = ["{series[0].series}"].'
        )
    elif guessed:
        lines.append(f'The proposed target is "{targets[0]}". {PROJECT_FILE} can name another.')
    return [*lines, f"Then: nowcast run --project {shlex.quote(str(folder))}"]
