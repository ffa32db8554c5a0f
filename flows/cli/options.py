"""Options that several commands share, and how their text is read."""

import calendar
import math
import re
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from flows.errors import InputError

if TYPE_CHECKING:
    from flows.panel.dated_value import DatedValue
    from flows.system.grid import ReadOptions

HERE = Path()


def _span(text: str) -> tuple[date, date]:
    """The first and last day of a day, month, quarter or year."""
    found = re.fullmatch(r"(\d{4})(?:-(\d\d)(?:-(\d\d))?|-?[Qq]([1-4]))?", text.strip())
    try:
        if found:
            year, month, day, quarter = (int(part) if part else None for part in found.groups())
            first, last = (3 * quarter - 2, 3 * quarter) if quarter else (1, 12)
            first, last = (first, last) if month is None else (month, month)
            days = (1, calendar.monthrange(year or 0, last)[1]) if day is None else (day, day)
            return date(year or 0, first, days[0]), date(year or 0, last, days[1])
    except ValueError:
        pass
    raise typer.BadParameter(
        f'"{text}" is not a date. Write it like 2024-03-31, 2024-03 or 2024Q1.'
    )


def first_day(text: str) -> date:
    return _span(text)[0]


def last_day(text: str) -> date:
    return _span(text)[1]


def date_or_pin(text: str | None) -> date | Literal["pin"] | None:
    if text is None:
        return None
    return "pin" if text.strip().lower() == "pin" else last_day(text)


def day_list(text: str | None) -> list[date]:
    return [last_day(part) for part in text.split(",")] if text is not None else []


def dated_value(text: str, place: str, example: str, may_be_missing: bool = False) -> "DatedValue":
    from flows.panel.dated_value import DatedValue

    number = r"[-+]?\d*\.?\d+(?:[eE][-+]?\d+)?"
    found = re.fullmatch(rf"(.+)[@:]([^@=]+)=\s*(?:({number}){'|missing' * may_be_missing})", text)
    if not found or math.isinf(float(found[3] or 0)):
        raise InputError(f'{place} "{text}": write it like {example}, with a decimal point.')
    return DatedValue(found[1], *_span(found[2]), float(found[3] or "nan"))


def day_option(*names: str, help: str, first: bool = False) -> Any:
    return typer.Option(*names, parser=first_day if first else last_day, metavar="DATE", help=help)


def read_options(settings: list[str] | None) -> "ReadOptions":
    """Repeating a list's key adds to the list. Any other key may only repeat its value."""
    from flows.system.grid import ReadOptions

    table: dict[str, Any] = {}
    for setting in settings or ():
        key, is_pair, value = setting.partition("=")
        if not is_pair:
            raise InputError(f"--set {setting}: write it as KEY=VALUE, like date_order=dmy.")
        key = key.strip().replace("-", "_")
        alone = ReadOptions.parse({key: value}, "--set")
        if isinstance(getattr(alone, key), tuple):
            table[key] = list(dict.fromkeys([*table.get(key, ()), *filter(None, [value])]))
        elif ReadOptions.parse({key: table.setdefault(key, value)}, "--set") != alone:
            raise InputError(
                f'--set {key} is given twice, as "{table[key]}" and as "{value}". Keep one.'
            )
    return ReadOptions.parse(table, "--set")


Folder = Annotated[Path, typer.Option("--project", metavar="DIR", help="The project's folder.")]
Format = Annotated[Literal["table", "csv", "json"], typer.Option("--format", help="How to print.")]
Direct = Annotated[
    bool,
    typer.Option(
        "--direct/--prefect", envvar="NOWCAST_DIRECT", help="Run the same steps without Prefect."
    ),
]
NoPrefect = Annotated[bool, typer.Option("--direct", help="No effect: this never uses Prefect.")]
Force = Annotated[bool, typer.Option("--force", help="Store a new run even if nothing changed.")]
Strict = Annotated[
    bool, typer.Option("--strict", help="Exit 1 if a source failed or a series is held back.")
]
Model = Annotated[str | None, typer.Option(metavar="NAME", help="The model; default: the first.")]
Vintage = Annotated[date | None, day_option(help="When data without a vintage became known.")]
AsOf = Annotated[date | None, day_option(help="Use only what was known on this date.")]
StoredDate = Annotated[
    date | None, day_option("--as-of", help="A stored date; default: the newest.")
]
Since = Annotated[
    str | None,
    typer.Option(metavar="DATE|pin", help="Explain the change since a date, or the last pin."),
]
Current = Annotated[
    bool, typer.Option("--current", help="For a pinned date: its current run, not the pinned one.")
]
Start = Annotated[date | None, day_option("--from", help="The first as-of date.", first=True)]
End = Annotated[date | None, day_option("--to", help="The last as-of date.")]
Every = Annotated[
    Literal["release", "day", "week", "month"], typer.Option(help="Which dates in the span to run.")
]
Dates = Annotated[str | None, typer.Option(metavar="D,D,...", help="Run just these dates.")]
Workers = Annotated[int, typer.Option(min=1, max=256, metavar="N", help="Local processes to use.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to use.")]
Pseudo = Annotated[
    bool, typer.Option("--pseudo", help="Pseudo real time: today's data, cut by release lags.")
]
FileSettings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="A file source's setting, such as decimal=, or value_column=Amount. "
        "Repeat it for a list.",
    ),
]
