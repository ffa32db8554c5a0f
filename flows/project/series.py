"""One row of the series table."""

import re
import unicodedata
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from flows.project.feasts import feasts_in
from flows.project.transforms import TRANSFORMS
from flows.terms.periods import Frequency, frequency_code
from flows.terms.settings import Settings

if TYPE_CHECKING:
    TransformName = str
else:
    TransformName = Literal[*TRANSFORMS]

_SPREADSHEET_TRUTH = {
    **dict.fromkeys(("wahr", "sant", "sann", "vrai", "verdadero", "vero", "waar", "ja"), True),
    **dict.fromkeys(("falsch", "falskt", "usann", "faux", "falso", "onwaar", "nej", "nein"), False),
}
_SYNONYMS: dict[Any, Any] = {
    "seasonal": {"n": "none", "s": "source", "a": "adjust"},  # The paper's letters.
    "annualize": _SPREADSHEET_TRUTH,
    "running_month": _SPREADSHEET_TRUTH,
    "measure": {"annualised": "annualized"},
}
_MINUS = re.compile("[\u2010-\u2015\u2212]")


class Series(Settings):
    series: str = Field(min_length=1)
    name: str = ""
    group: str = ""
    frequency: Frequency | None = None
    transform: TransformName = "none"
    annualize: bool = False
    seasonal: Literal["none", "source", "adjust"] = "none"
    blocks: tuple[str, ...] = ()
    release_lag_days: int | None = Field(default=None, ge=-366, le=3660)
    aggregate: Literal["mean", "sum", "last"] = "mean"
    measure: Literal["level", "growth", "annualized", "yoy"] = "level"
    measure_in_doubt: bool = False
    running_month: bool = True
    holidays: str = ""
    headline: Literal["growth", "yoy"] | None = None

    @model_validator(mode="before")
    @classmethod
    def _question_mark(cls, row: Any) -> Any:
        """A measure such as "yoy?" is a guess, until the user takes the mark away."""
        if not str(row.get("measure")).endswith("?"):
            return row
        return {**row, "measure": row["measure"].rstrip("? ") or "level", "measure_in_doubt": True}

    @field_validator("frequency", "transform", "aggregate", "headline", *_SYNONYMS, mode="before")
    @classmethod
    def _any_spelling(cls, value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, str):
            return value
        if info.field_name == "frequency":
            return frequency_code(value)
        return _SYNONYMS.get(info.field_name, {}).get(value.lower(), value.lower())

    @field_validator("release_lag_days", mode="before")
    @classmethod
    def _any_notation(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        with suppress(ValueError):
            days = float(_MINUS.sub("-", unicodedata.normalize("NFKC", value)).replace(",", "."))
            if days.is_integer():
                return int(days)
        raise ValueError(f'release_lag_days is "{value}". Give whole days, like 30 or -7.')

    @field_validator("holidays")
    @classmethod
    def _known_feasts(cls, value: str) -> str:
        feasts_in(value)
        return value

    @field_validator("blocks", mode="before")
    @classmethod
    def _split(cls, value: Any) -> Any:
        return tuple(dict.fromkeys(value.split())) if isinstance(value, str) else value

    @property
    def is_period_growth(self) -> bool:
        """Whether it is growth on the period before, which can be put at an annual rate."""
        return TRANSFORMS[self.transform].is_period_growth or self.measure == "growth"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.annualize and not self.is_period_growth and self.measure != "annualized":
            raise ValueError(
                f'annualize needs the transform log_diff or pct_change, not "{self.transform}", '
                'or else the measure "growth".'
            )
        if TRANSFORMS[self.transform].of_year_to_date and self.seasonal == "adjust":
            raise ValueError('ytd_yoy removes the season itself, so seasonal must not be "adjust".')
        if self.holidays and self.seasonal != "adjust":
            raise ValueError(
                'holidays are taken out only where seasonal is "adjust". Write that, or leave '
                "holidays empty."
            )
        if self.measure != "level" and self.transform != "none":
            raise ValueError(
                f'measure "{self.measure}" says that the values are rates already, '
                'so the transform must be "none".'
            )
        return self


def doubted_target(name: str) -> str:
    return (
        f'How the target "{name}" is read is a guess, and its nowcast is wrong if the guess is. '
        "It may be a level or a growth rate already. Settle its transform and measure in the "
        'series table, and remove the "?" after the measure.'
    )
