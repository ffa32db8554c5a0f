"""A new project, from the user's own files or from a template."""

import csv
import glob
import io
import re
import shutil
import tomllib
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path

from flows.errors import InputError, did_you_mean
from flows.project.location import PROJECT_FILE
from flows.project.series import Series
from flows.project.series_table import read_series_table
from flows.project.toml import toml_value
from flows.scaffold.advice import advice, how_published, note_on
from flows.scaffold.catalogue import Template
from flows.scaffold.proposals import Proposal, propose
from flows.scaffold.targets import Ask, as_targets, likely_target
from flows.sources.batch import Batch, Context
from flows.sources.collisions import Family, describe_collision, find_families, undated
from flows.sources.files.reader import read_file
from flows.sources.files.sheets import SeriesTableError
from flows.system.grid import ReadOptions
from flows.system.shell import command_line
from flows.system.text import guard_formula

_PROJECT_TEXT = Path(__file__).with_name("template.toml")
_SOURCE = '[[sources]]\nkind = "file"\n'


def scaffold(
    folder: Path,
    paths: Sequence[Path],
    targets: Sequence[str],
    options: ReadOptions,
    annualize: bool | None = None,
    ask: Ask | None = None,
) -> str:
    """Nothing is written until every file has been read. Returns what to tell the user."""
    _refuse_to_overwrite(folder)
    batches, given = _read_all(paths, options)
    prefixes, notes = _prefixes(batches, bool(given))
    for path, prefix in prefixes.items():
        batches[path] = _read(path, options.model_copy(update={"prefix": prefix}))
    proposals = propose(list(batches.values()), given, date.today())
    names = [item.series.series for item in proposals]
    notes += [
        f"Warning: {note if note.startswith(batch.origin) else f'{batch.origin}: {note}'}"
        for batch in batches.values()
        for note in batch.notes
    ]
    for target in targets:
        if paths and target not in names:
            absent = f'--target "{target}" is not in the files.{did_you_mean(target, names)}'
            raise InputError("\n".join([absent, *notes]))
    chosen = list(dict.fromkeys(targets)) or likely_target(proposals)
    copies = _copies(folder / "data", {path: prefixes.get(path, "") for path in batches})
    proposals = as_targets(proposals, chosen, annualize, ask)
    (folder / "data").mkdir(parents=True, exist_ok=True)
    for source, copy in copies.items():
        copy.parent.mkdir(exist_ok=True)
        shutil.copyfile(source, copy)
    text = _PROJECT_TEXT.read_text(encoding="utf-8").format(
        name=toml_value(folder.resolve().name),
        targets=toml_value(chosen),
        sources=_sources([prefixes.get(path, "") for path in batches] or [""], options),
    )
    _write(folder, text, proposals)
    return "\n".join([*notes, *advice(folder, proposals, chosen, not targets)])


def from_template(folder: Path, template: Template, annualize: bool | None = None) -> str:
    """Returns what to tell the user."""
    _refuse_to_overwrite(folder)
    text = template.project_file()
    series = [Series.parse(row, template.name) for row in template.series()]
    targets = tomllib.loads(text)["targets"]
    # --annualize is for GDP, and not for the prices that are a second target.
    rows = as_targets([Proposal(item, "the template") for item in series], targets[:1], annualize)
    published = [how_published(row.series) for row in rows if row.series.series == targets[0]]
    _write(folder, text, rows)
    project = command_line("--project", folder)
    lines = [
        f"Wrote {folder} from the template {template.name}, with {len(series)} series.",
        *published,
        f"Then: nowcast run {project}",
        f"If a series is missing or has stopped, this says what to mend: nowcast check {project}",
    ]
    return "\n".join(lines)


def _write(folder: Path, project_text: str, proposals: Sequence[Proposal]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "series.csv").write_text(_series_table(proposals), encoding="utf-8")
    (folder / PROJECT_FILE).write_text(project_text, encoding="utf-8")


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
                batches[path] = _read(path, options)
            except SeriesTableError:
                for item in read_series_table(path, str(path)):
                    if given.setdefault(item.series, item) != item:
                        raise InputError(
                            f'{path}: "{item.series}" has other settings in another series table. '
                            "Keep one of the rows."
                        ) from None
    return batches, list(given.values())


def _read(path: Path, options: ReadOptions) -> Batch:
    return read_file(path, str(path), options, Context(date.today()))


def _prefixes(batches: Mapping[Path, Batch], has_table: bool) -> tuple[dict[Path, str], list[str]]:
    """For the files whose series would collide: the words in their paths that tell them apart."""

    def words(family: Family) -> list[str]:
        return re.findall(r"[^\W_]+", str(undated(family.batch.origin)))

    prefixes, notes = dict[Path, str](), list[str]()
    for number, family in enumerate(find_families(batches.values()), 1):
        if not family.rivals:
            continue
        rival, names = family.rivals[0]
        cause = describe_collision(family.batch.origin, rival.batch.origin, names)
        if has_table:
            raise InputError(
                f"{cause} Leave out the series table, and each file's series get a prefix. Or "
                "make a project for each."
            )
        theirs = {word for other, _ in family.rivals for word in words(other)}
        prefix = "_".join(word for word in words(family) if word not in theirs) or f"file{number}"
        prefixes |= dict.fromkeys(map(Path, family.origins), prefix)
        notes += [f"Warning: {cause} If they are vintages, date their names alike."] * (not notes)
        notes.append(f'{family.batch.origin} goes in data/{prefix}, with the prefix "{prefix}.".')
    return prefixes, notes


def _sources(prefixes: Sequence[str], options: ReadOptions) -> str:
    """Files with a prefix have a folder of that name."""
    tables = []
    for prefix in dict.fromkeys(prefixes):
        own = {"path": f"data/{prefix}/*", "prefix": prefix} if prefix else {"path": "data/*"}
        keys = {"path": "", **options.model_dump(exclude_defaults=True), **own}
        tables.append(_SOURCE + "".join(f"{key} = {toml_value(keys[key])}\n" for key in keys))
    return "\n".join(tables)


def _copies(folder: Path, prefixes: Mapping[Path, str]) -> dict[Path, Path]:
    copies: dict[Path, Path] = {}
    for path, prefix in prefixes.items():
        copy = folder / prefix / path.name
        if copy.exists() and copy.samefile(path):
            continue
        if copy.exists() or copy in copies.values():
            raise InputError(f"{path}: another file would be {copy} too. Rename one of them.")
        copies[path] = copy
    return copies


def _series_table(proposals: Sequence[Proposal]) -> str:
    text = io.StringIO()
    columns = [key for key in Series.model_fields if key != "measure_in_doubt"]
    columns += ["unit"] * any(item.unit for item in proposals) + ["note"]
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    for proposal in proposals:
        item = proposal.series
        row = item.model_dump() | {
            "blocks": " ".join(item.blocks),
            "annualize": str(item.annualize).lower(),
            "running_month": str(item.running_month).lower(),
            "measure": item.measure + "?" * item.measure_in_doubt,
            "unit": proposal.unit,
            "note": note_on(proposal),
        }
        writer.writerow(
            guard_formula(c) if isinstance(c, str) else c for c in map(row.get, columns)
        )
    return text.getvalue()
