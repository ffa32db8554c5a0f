"""All that decides a run apart from its data."""

import hashlib
import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import date
from functools import cached_property
from typing import Any

from dfm_engine import DFM
from flows.errors import InputError, did_you_mean
from flows.project.method import METHOD_REVISION
from flows.project.series import Series
from flows.project.totals import weight_series
from flows.project.without import kept_series, needed_series
from flows.terms.settings import reject_unknown

_FIT_DEFAULTS = {"tolerance": 1e-7, "max_iterations": 1000, "standardize": True}
# The series table and the project supply these.
_DERIVED = ("series_blocks", "targets", "totals", "percent_rates")
BLOCKS_UNUSED = (
    "The series table has blocks, which the preset does not use. To use them, add a table "
    '[models.NAME] with preset = "recommended" and blocks = true. With blocks = false, '
    "this is not said again."
)
MODEL_KEYS = (
    *(item.name for item in fields(DFM) if item.name not in _DERIVED),
    *_FIT_DEFAULTS,
    "preset",
    "without",
)


@dataclass(frozen=True)
class Recipe:
    """A new setting needs a default under which runs come out as they did without it."""

    model: DFM
    fit_options: Mapping[str, Any] = field(default_factory=lambda: dict(_FIT_DEFAULTS))
    series: tuple[Series, ...] = ()
    start: date | None = None
    horizon: int = 6

    @property
    def targets(self) -> list[str]:
        return [str(name) for name in self.model.targets]

    @property
    def parts(self) -> dict[str, list[str]]:
        """Of each total."""
        return {
            name: [*total["add"], *total["changes"], *total["subtract"], *total.get("weights", ())]
            for name, total in self.model.totals.items()
        }

    @property
    def weight_series(self) -> list[str]:
        return weight_series(self.model.totals)

    @cached_property
    def settings(self) -> str:
        """As stored with a run. Labels are left out, since changing one needs no new run."""
        described = {
            **self.model.settings(),
            **self.fit_options,
            "start": self.start and self.start.isoformat(),
            "horizon": self.horizon,
            "series": [
                item.model_dump(
                    exclude={"name", "group", "headline", "measure_in_doubt"}, exclude_defaults=True
                )
                for item in self.series
            ],
        }
        return json.dumps(described, ensure_ascii=False)

    @cached_property
    def digest(self) -> str:
        """Of the method's revision and the settings that differ from the defaults.

        So a new setting at its default changes nothing. A preset counts by what it resolves to.
        """
        settings, defaults = json.loads(self.settings), json.loads(Recipe(DFM()).settings)
        settings["series"] = [sorted(item.items()) for item in settings["series"]]
        chosen = sorted((key, value) for key, value in settings.items() if value != defaults[key])
        return hashlib.sha256(json.dumps([METHOD_REVISION, chosen]).encode()).hexdigest()[:32]

    @classmethod
    def from_settings(cls, settings: str) -> "Recipe":
        stored = json.loads(settings)
        return cls(
            DFM(**{item.name: stored[item.name] for item in fields(DFM) if item.name in stored}),
            {key: stored.get(key, default) for key, default in _FIT_DEFAULTS.items()},
            tuple(Series(**item) for item in stored["series"]),
            stored["start"] and date.fromisoformat(stored["start"]),
            stored["horizon"],
        )

    def model_for(self, aggregation: Mapping[str, str]) -> DFM:
        """The model with the aggregation that the panel found, unless the user chose another."""
        rates = [item.series for item in self.series if item.measure == "yoy"]
        return replace(
            self.model,
            aggregation={**aggregation, **self.model.aggregation},
            percent_rates=[name for name in rates if name in aggregation],
        )


def parse_recipe(
    table: Any,
    series: Sequence[Series],
    targets: Sequence[str],
    totals: Mapping[str, Any],
    place: str,
) -> Recipe:
    """Of a `[models.NAME]` table."""
    if not isinstance(table, dict):
        raise InputError(f"{place}: expected a table such as [models.paper], not {table!r}.")
    reject_unknown(table, MODEL_KEYS, place)
    arguments = dict(table)
    needed = needed_series(targets, totals)
    series = kept_series(arguments.pop("without", ()), series, needed, place)
    options = {key: arguments.pop(key, default) for key, default in _FIT_DEFAULTS.items()}
    for key, value in options.items():
        expected = type(_FIT_DEFAULTS[key])
        if type(value) is not expected or (expected is not bool and not 0 < value < 1e9):
            raise InputError(
                f"{place}: {key} is {value!r}. Give a value like {_FIT_DEFAULTS[key]}."
            )
    if "tolerance" in table:
        arguments["forecast_tolerance"] = 0.0  # As when the engine's `fit` is given one.
    preset = arguments.pop("preset", "paper")
    if preset not in ("paper", "recommended"):
        raise InputError(f'{place}: preset "{preset}" is unknown. Choose "recommended" or "paper".')
    modelled = [item for item in series if item.series not in weight_series(totals)]
    arguments |= _blocks(arguments.pop("blocks", False), modelled, place)
    try:
        model = (DFM if preset == "paper" else DFM.recommended)(
            **arguments, targets=targets, totals=totals
        )
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None
    listed = [item.series for item in series]
    for name, key in model.named_series().items():
        if name not in listed:
            hint = did_you_mean(str(name), listed)
            what = "is not a listed series" + ", or is in without" * ("without" in table)
            raise InputError(f'{place}: {key} names "{name}", which {what}.{hint}')
    return Recipe(model, options, series)


def leaves_blocks_unused(series: Sequence[Series], tables: Collection[Mapping[str, Any]]) -> bool:
    """Whether the preset ignores the table's blocks, and no model shows that the user knows."""
    has_preset = any(table.get("preset") == "recommended" for table in tables)
    is_said = any("blocks" in table for table in tables)
    return has_preset and not is_said and any(item.blocks for item in series)


def _blocks(asked: Any, series: Sequence[Series], place: str) -> dict[str, Any]:
    if asked is False:
        return {}
    known = list(dict.fromkeys(block for item in series for block in item.blocks))
    counts = dict.fromkeys(known, 1) if asked is True else asked
    if not isinstance(counts, dict):
        raise InputError(f"{place}: blocks must be true, or a table like {{ global = 2 }}.")
    for block in counts:
        if block not in known:
            raise InputError(f'{place}: no series is in "{block}".{did_you_mean(block, known)}')
    members = {item.series: [block for block in item.blocks if block in counts] for item in series}
    for name, blocks in members.items():
        if not blocks:
            raise InputError(
                f'{place}: "{name}" is in none of the blocks. Give it one in the series table.'
            )
    return {"blocks": counts, "series_blocks": members}
