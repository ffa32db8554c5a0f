"""Finding the stored run that a user means."""

from datetime import date
from typing import Any

from flows.errors import InputError, did_you_mean
from storage.reader import Reader


def find_run(reader: Reader, as_of: date | None, model: str | None) -> dict[str, Any]:
    """By default the headline model's newest, and a real run before a pseudo one."""
    found = reader.records("nearest_run", as_of=as_of, model=model)
    if not found:
        models = [row["model"] for row in reader.records("stored_models")]
        if model and models:
            raise InputError(f'No run of a model "{model}" is stored.{did_you_mean(model, models)}')
        raise InputError("No run is stored yet. Make one with `nowcast run`.")
    if as_of and found[0]["as_of"] != as_of:
        raise InputError(
            f"No run is stored as of {as_of}; the nearest is {found[0]['as_of']}. "
            f"`nowcast run --as-of {as_of}` makes one."
        )
    return found[0]
