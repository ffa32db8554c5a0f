"""Everything public, as one fact a line. A compatible change only ever adds lines.

    python -m tests.released.describe_surface

records what is new in surface/added.txt, and writes no other file. At a release, rename added.txt
after the release's commit, and run this again. The lines of a release are never edited.
"""

import inspect
import tempfile
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Literal, get_args, get_origin, get_type_hints

import pandas as pd
import typer

import dfm_engine
import flows
from dfm_engine import DFM
from flows import load_fit
from flows.cli.app import app
from flows.project import sources
from flows.project.project import Schedule, _ProjectFile
from flows.project.recipe import MODEL_KEYS, parse_recipe
from flows.project.series import Series
from tests.projects import DATES, Folder, nowcast, vintage

FOLDER = Path(__file__).parent / "surface"
ADDED = FOLDER / "added.txt"
# No signature shows these choices, so each is tried.
AGGREGATIONS = [
    *("monthly", "monthly_yoy", "quarterly_average", "quarterly_growth", "quarterly_yoy"),
    *("quarterly_growth_change", "annual_average", "annual_growth", "annual_growth_change"),
    *("quarterly_last", "quarterly_last_growth", "quarterly_last_growth_change"),
    *("quarterly_last_yoy", "annual_last", "annual_last_growth", "annual_last_growth_change"),
]
ROTATIONS = ["principal", "varimax", "none"]


def recorded(path):
    return set(path.read_text(encoding="utf-8").splitlines())


def released():
    return set().union(*(recorded(path) for path in FOLDER.glob("*.txt") if path != ADDED))


def describe(root):
    """Each line is `subject: fact`. `root` is an empty folder to run a project in."""
    project = Folder(root, dates=DATES[:2])
    project.edit("nowcast.toml", '["gdp"]', '["gdp", "jobs"]')
    project.do("backfill")
    parts = [_engine(), _flows(), _commands(), _project_keys(), _views(project), _printed(project)]
    return {line for part in parts for line in part}


def _signature(subject, function):
    yield f"{subject}: callable"
    parameters = inspect.signature(function).parameters.values()
    for at, item in enumerate((item for item in parameters if item.name != "self"), 1):
        place = f"argument {at}" if item.kind is item.POSITIONAL_OR_KEYWORD else item.kind.name
        if item.kind in (item.VAR_KEYWORD, item.VAR_POSITIONAL):
            yield f"{subject}: {place.lower()}"
        elif item.default is item.empty:
            yield f"{subject}: {place.lower()} {item.name} is required"
        else:
            default = "a function" if callable(item.default) else repr(item.default)
            yield f"{subject}: {place.lower()} {item.name} = {default}"


def _columns(subject, names):
    return [f"{subject}: column {at:02} {name}" for at, name in enumerate(names, 1)]


def _members(subject, owner):
    """Of an instance, so that attributes which its class does not declare are seen too."""
    declared = [item.name for item in fields(owner)] if is_dataclass(owner) else []
    for name in {*dir(owner), *declared}:
        if name.startswith("_"):
            continue
        if inspect.isroutine(member := getattr(owner, name, None)):
            yield from _signature(f"{subject}.{name}", member)
            if isinstance(inspect.getattr_static(owner, name), classmethod | staticmethod):
                yield f"{subject}.{name}: called on the class"
        else:
            yield f"{subject}: attribute {name}"


def _engine():
    for name in dfm_engine.__all__:
        yield f"dfm_engine: exports {name}"
        if issubclass(exported := getattr(dfm_engine, name), Warning):
            yield from (f"{name}: is a {base.__name__}" for base in exported.__mro__[1:-3])
    yield from _signature("DFM", DFM)
    for kind in AGGREGATIONS:
        yield f"DFM: aggregation may be {DFM(aggregation={'x': kind}).aggregation['x']}"
    for kind in ROTATIONS:
        yield f"DFM: rotation may be {DFM(rotation=kind).rotation}"
    old, new = (vintage(day)[["output", "jobs", "mood"]].diff().iloc[-40:] for day in DATES[:2])
    model = DFM.recommended(targets=["jobs"])
    fit, validation = model.fit(new), DFM().validate(new, draws=100)
    draws = fit.draw(2)
    for instance in (model, fit, fit.posterior, draws, validation):
        yield from _members(type(instance).__name__, instance)
    intervals = ("factors", "loadings", "transitions", "noise")
    tables = {
        "DFM.select(factors)": DFM().select(new, factors=[1]),
        "Fit.predict()": fit.predict(),
        "Fit.predict_factors()": fit.predict_factors(),
        "Fit.news()": fit.news(old),
        "Fit.scenario()": fit.scenario({"output": {"2019-12": 0.0}}),
        "Draws.predictions.index": draws.predictions.index.to_frame(),
        **{f"Fit.intervals({of})": fit.intervals(of) for of in intervals},
        **{f"Fit.{n}": getattr(fit, n) for n in ("factors", "scaling", "volatility", "equations")},
        **{f"Validation.{n}": getattr(validation, n) for n in ("table", "factors", "densities")},
    }
    for subject, table in tables.items():
        yield from _columns(subject, table.columns)


def _flows():
    # Imported late, since Prefect reads its settings from the environment on import.
    from flows.backfill import backfill
    from flows.daily import daily
    from flows.selection import select

    yield from _signature("flows.load_fit", load_fit)
    yield from _signature("flows.nowcast", flows.nowcast)
    for path, flow in {"daily": daily, "backfill": backfill, "selection": select}.items():
        subject = f"flows.{path}.{flow.fn.__name__}"
        yield f"{subject}: the Prefect flow {flow.name}"
        yield from _signature(subject, flow.fn)
    selection = inspect.signature(select.fn).return_annotation
    yield from _members("flows.selection.select()", selection(pd.DataFrame(), {}))


def _commands():
    group = typer.main.get_command(app)
    commands = {f"nowcast {name}": command for name, command in group.commands.items()}
    for subject, command in {"nowcast": group, **commands}.items():
        yield f"{subject}: command"
        hints = get_type_hints(command.callback)
        positional = [item for item in command.params if item.param_type_name == "argument"]
        for item in command.params:
            flags = [*item.opts, *item.secondary_opts]
            names = [f"argument {positional.index(item) + 1}"] if item in positional else flags
            default = str(item.default) if isinstance(item.default, Path) else item.default
            for name in names:
                yield f"{subject}: {name} " + ("is required" if item.required else f"= {default!r}")
                if item.multiple or item.nargs == -1:
                    yield f"{subject}: {name} may be repeated"
                for choice in _choices(hints[item.name]):
                    yield f"{subject}: {name} may be {choice}"


def _choices(annotation):
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def _project_keys():
    tables = {"nowcast.toml": _ProjectFile, "[schedule]": Schedule, "series table": Series}
    tables |= {f"[[sources]] {kind}": table for kind, table in sources._KINDS.items()}
    for subject, table in tables.items():
        for key, field in table.model_fields.items():
            default = field.get_default(call_default_factory=True)
            yield f"{subject}: {key} " + (
                "is required" if field.is_required() else f"= {default!r}"
            )
            yield from (f"{subject}: {key} may be {value}" for value in _choices(field.annotation))
    yield from (f"[models]: key {key}" for key in MODEL_KEYS)
    fit_options = parse_recipe({}, [Series(series="x")], ["x"], {}, "").fit_options
    yield from (f"[models]: {key} = {value!r}" for key, value in fit_options.items())


def _views(project):
    views = project.query("SELECT view_name FROM duckdb_views() WHERE NOT internal")["view_name"]
    relations = {name: name for name in views if not name.startswith("_")}
    relations["observations_as_of(date)"] = "observations_as_of(DATE '2020-01-01')"
    for subject, relation in relations.items():
        table = project.query(f"DESCRIBE FROM {relation}")
        yield from _columns(f"view {subject}", table["column_name"] + " " + table["column_type"])


def _printed(project):
    as_csv = ["--format", "csv"]
    outputs = {
        "evaluate": project.do("evaluate", *as_csv),
        "scenario": project.do("scenario", "--assume", "output@2019-12=0", *as_csv),
        "select": project.do("select", "--factors", "1", *as_csv),
        "validate": project.do("validate", "--draws", "100", *as_csv),
        "read": nowcast("read", project.root / "data" / f"{DATES[0]}.csv", *as_csv),
    }
    for command, output in outputs.items():
        yield from _columns(f"nowcast {command} --format csv", output.table().columns)


if __name__ == "__main__":
    import tests.conftest  # noqa: F401 - it turns off the analytics of Prefect

    with tempfile.TemporaryDirectory() as temporary:
        lines = sorted(describe(Path(temporary)) - released())
    ADDED.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
