"""A new project, from the user's own files or from a template."""

import csv
import glob
import io
import re
import shutil
import tomllib
from collections.abc import Sequence
from datetime import date
from importlib.resources import files as resources
from pathlib import Path

from flows.errors import InputError, did_you_mean
from flows.grid import ReadOptions
from flows.project.location import PROJECT_FILE
from flows.project.series import Series
from flows.project.series_table import read_series_table
from flows.project.toml import toml_value
from flows.scaffold.advice import describe_proposals, how_published, note_on
from flows.scaffold.catalogue import Template
from flows.scaffold.proposals import Proposal, at_annual_rate, propose
from flows.shell import command_line
from flows.sources.batch import Batch, Context
from flows.sources.files.reader import read_file
from flows.sources.files.sheets import SeriesTableError
from flows.text import guard_formula

_LOOKS_LIKE_GDP = re.compile(r"gdp|bnp|bip|pib", re.IGNORECASE)


def scaffold(
    folder: Path,
    paths: Sequence[Path],
    targets: Sequence[str],
    options: ReadOptions,
    annualize: bool | None = None,
) -> str:
    """Nothing is written until every file has been read. Returns what to tell the user."""
    _refuse_to_overwrite(folder)
    batches, given = _read_all(paths, options)
    proposals = propose(list(batches.values()), given, date.today())
    series = [item.series for item in proposals]
    names = [item.series for item in series]
    notes = [
        f"Warning: {batch.origin}: {note}" for batch in batches.values() for note in batch.notes
    ]
    for target in targets:
        if paths and target not in names:
            absent = f'--target "{target}" is not in the files.{did_you_mean(target, names)}'
            raise InputError("\n".join([absent, *notes]))
    chosen = list(dict.fromkeys(targets)) or _likely_target(series)
    proposals = _as_asked(proposals, chosen, annualize)
    copies = _copies(folder / "data", list(batches))
    (folder / "data").mkdir(parents=True, exist_ok=True)
    for source, copy in copies.items():
        shutil.copyfile(source, copy)
    (folder / "series.csv").write_text(_series_table(proposals), encoding="utf-8")
    template = resources("flows.scaffold").joinpath("template.toml").read_text(encoding="utf-8")
    settings = options.model_dump(exclude_defaults=True)
    text = template.format(
        name=toml_value(folder.resolve().name),
        targets=toml_value(chosen),
        settings="".join(f"{key} = {toml_value(value)}\n" for key, value in settings.items()),
    )
    (folder / PROJECT_FILE).write_text(text, encoding="utf-8")
    return "\n".join([*notes, *_advice(folder, proposals, chosen, not targets)])


def from_template(folder: Path, template: Template, annualize: bool | None = None) -> str:
    """Returns what to tell the user."""
    _refuse_to_overwrite(folder)
    text = template.project_file()
    series = [
        Series.parse({key: cell for key, cell in row.items() if cell}, template.name)
        for row in template.series()
    ]
    targets = tomllib.loads(text)["targets"]
    rows = _as_asked([Proposal(item, "the template") for item in series], targets, annualize)
    published = [how_published(row.series) for row in rows if row.series.series in targets]
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "series.csv").write_text(_series_table(rows), encoding="utf-8")
    (folder / PROJECT_FILE).write_text(text, encoding="utf-8")
    project = command_line("--project", folder)
    lines = [
        f"Wrote {folder} from the template {template.name}, with {len(series)} series.",
        *published,
        f"Then: nowcast run {project}",
        f"If a series is missing or has stopped, this says what to mend: nowcast check {project}",
    ]
    return "\n".join(lines)


def _as_asked(
    proposals: list[Proposal], targets: Sequence[str], annualize: bool | None
) -> list[Proposal]:
    if annualize is None:
        return proposals
    if not any(item.series.series in targets for item in proposals):
        raise InputError(
            "--annualize and --no-annualize are about a target. Name it with --target."
        )
    return [
        at_annual_rate(item, annualize) if item.series.series in targets else item
        for item in proposals
    ]


def _refuse_to_overwrite(folder: Path) -> None:
    if found := [name for name in (PROJECT_FILE, "series.csv") if (folder / name).exists()]:
        raise InputError(
            f"{folder / found[0]} exists already. Choose another folder, or remove "
            f"{' and '.join(found)} from this one."
        )


def _read_all(
    paths: Sequence[Path], options: ReadOptions
) -> tuple[dict[Path, Batch], list[Series]]:
    batches, given = {}, dict[str, Series]()
    for named in paths:
        # Windows leaves patterns to the program.
        matches = [] if named.exists() else sorted(glob.glob(str(named)))  # noqa: PTH207
        for path in [Path(match) for match in matches] or [named]:
            try:
                batches[path] = read_file(path, str(path), options, Context(date.today()))
            except SeriesTableError:
                for item in read_series_table(path, str(path)):
                    if given.setdefault(item.series, item) != item:
                        raise InputError(
                            f'{path}: "{item.series}" has other settings in another series table. '
                            "Keep one of the rows."
                        ) from None
    return batches, list(given.values())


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


def _likely_target(series: Sequence[Series]) -> list[str]:
    """Only where there is no doubt."""
    quarterly = [item.series for item in series if item.frequency == "Q"]
    named = [item.series for item in series if _LOOKS_LIKE_GDP.search(item.series)]
    everything = [item.series for item in series]
    both = [name for name in quarterly if name in named]
    return next((names for names in (both, quarterly, named, everything) if len(names) == 1), [])


def _series_table(proposals: Sequence[Proposal]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*Series.model_fields, "note"])
    for proposal in proposals:
        item = proposal.series
        row = item.model_dump() | {"blocks": " ".join(item.blocks), "note": note_on(proposal)}
        row["annualize"] = str(item.annualize).lower()
        writer.writerow(guard_formula(c) if isinstance(c, str) else c for c in row.values())
    return text.getvalue()


def _advice(
    folder: Path, proposals: Sequence[Proposal], targets: list[str], guessed: bool
) -> list[str]:
    series = [item.series for item in proposals]
    if not series:
        return [f"Wrote {folder}. Put files in data/, list them in series.csv, and name a target."]
    lines = [f"Wrote {folder}, with {len(series)} series and a copy of your files in data/."]
    lines += describe_proposals(proposals, targets)
    if not targets:
        lines.append(
            f'Name the series to nowcast in {PROJECT_FILE}: targets = ["{series[0].series}"].'
        )
    elif guessed:
        lines.append(f'The proposed target is "{targets[0]}". {PROJECT_FILE} can name another.')
    lines += [how_published(item) for item in series if item.series in targets]
    return [*lines, f"Then: {command_line('nowcast', 'run', '--project', folder)}"]
