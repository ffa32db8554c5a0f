"""The stored run that a user means, and its fit."""

from collections.abc import Mapping
from datetime import date
from typing import Any

from dfm_engine import Fit
from flows.errors import InputError, did_you_mean
from storage.reader import Reader


def find_run(reader: Reader, as_of: date | None, model: str | None) -> dict[str, Any]:
    """By default the headline model's newest, and a real run before a pseudo one."""
    found = reader.records("nearest_run", as_of=as_of, model=model)
    if not found:
        models = [row["model"] for row in reader.records("stored_models")]
        if model and models:
            raise InputError(f'No run of a model "{model}" is stored.{did_you_mean(model, models)}')
        raise InputError(
            "No run is stored yet, or all are forgotten. Make one with `nowcast run`, or bring "
            "one back with `nowcast forget --as-of DATE --undo`."
        )
    if as_of and found[0]["as_of"] != as_of:
        raise InputError(
            f"No run is stored as of {as_of}; the nearest is {found[0]['as_of']}. "
            f"`nowcast run --as-of {as_of}` makes one."
        )
    return found[0]


def find_pinned(reader: Reader, as_of: date | None) -> dict[str, Any] | None:
    """The run that was published for a date, or else the last that was published."""
    return next(iter(reader.records("pinned_run", as_of=as_of)), None)


def find_meant(
    reader: Reader, as_of: date | None, model: str | None, current: bool
) -> dict[str, Any]:
    """A date that is named stands for its pinned run, which alone has the key `pinned_at`."""
    pinned = find_pinned(reader, as_of) if as_of and not current else None
    if pinned and model in (None, pinned["model"]):
        return pinned
    return find_run(reader, as_of, model)


def stored_fit(reader: Reader, run: Mapping[str, Any]) -> Fit:
    for row in reader.records("fit", run_id=run["run_id"]):
        return Fit.from_bytes(row["fit"])
    raise InputError(
        f"The fit of the run as of {run['as_of']} has been pruned. "
        f"`{remake_command(run)}` makes the run again."
        + (" As this one is pinned, then take the new one with --current." * ("pinned_at" in run))
    )


def remake_command(run: Mapping[str, Any]) -> str:
    command = "backfill --pseudo --dates" if run["is_pseudo"] else "run --as-of"
    return f"nowcast {command} {run['as_of']} --force"
