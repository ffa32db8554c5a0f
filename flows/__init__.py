"""The pipeline. Public are the `nowcast` command, the flows' entry points and these functions."""

import os
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

    from dfm_engine import DFM, Fit
    from flows.notebook import Nowcast

# Prefect would report its use over the internet. It reads these on import, so they come first.
os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")


def nowcast(
    data: "pd.DataFrame | str | Path",
    target: str | Sequence[str],
    *,
    series: "pd.DataFrame | None" = None,
    as_of: date | str | None = None,
    model: "DFM | None" = None,
) -> "Nowcast":
    """One run from data in levels, with the results that a project would give. It keeps nothing.

    - `data`: a frame, wide or long, or the path of any file that a project can read.
    - `target`: the series to nowcast, or a list of them.
    - `series`: a series table as a frame. Without one, it is proposed as by `nowcast init`, and
      so is a transform that it leaves empty.
    - `as_of`: the run's date; by default today. If data without vintages runs past that date, it
      is cut by its release lags.
    - `model`: a `DFM`; by default `DFM.recommended()`.

    >>> july = nowcast("demo/data/2016-07-29.csv", "GDPC1", as_of="2016-07-29")  # doctest: +SKIP
    """
    from flows.notebook import run_once

    # A frame's columns may be numbers, and a series' name is always text.
    is_list = isinstance(target, Iterable) and not isinstance(target, str)
    targets = [str(name) for name in (target if is_list else [target])]
    return run_once(data, targets, series, as_of, model)


def load_fit(
    project: str | Path,
    as_of: date | str | None = None,
    model: str | None = None,
    current: bool = False,
) -> "Fit":
    """A stored run's `Fit`, from the published database.

    - `project`: its folder.
    - `as_of`: the run's date; by default the newest.
    - `model`: its name in nowcast.toml; by default the headline model.
    - `current`: for a pinned date, take the run that is current, and not the pinned one.

    >>> fit = load_fit("demo", "2016-07-29")  # doctest: +SKIP
    """
    # Imported here, since every command imports this package and most need none of them.
    from flows.project.location import Location
    from flows.stored.runs import find_meant, stored_fit
    from storage.reader import open_published

    with open_published(Location.of(project).existing_published()) as reader:
        day = date.fromisoformat(as_of) if isinstance(as_of, str) else as_of
        return stored_fit(reader, find_meant(reader, day, model, current))
