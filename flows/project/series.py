"""One row of the series table."""

from contextlib import suppress
from typing import Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from flows.periods import Frequency, frequency_code
from flows.settings import Settings

Transform = Literal[
    "none", "diff", "log_diff", "log", "diff2", "log_diff2", "pct_change", "pct_change_diff", "yoy"
]
_PAPER_SEASONAL = {"n": "none", "s": "source", "a": "adjust"}
_SPREADSHEET_TRUTH = {
    **dict.fromkeys(("wahr", "sant", "sann", "vrai", "verdadero", "vero", "waar", "ja"), True),
    **dict.fromkeys(("falsch", "falskt", "usann", "faux", "falso", "onwaar", "nej", "nein"), False),
}


class Series(Settings):
    series: str = Field(min_length=1)
    name: str = ""
    group: str = ""
    frequency: Frequency | None = None
    transform: Transform = "none"
    annualize: bool = False
    seasonal: Literal["none", "source", "adjust"] = "none"
    blocks: tuple[str, ...] = ()
    release_lag_days: int | None = Field(default=None, ge=-366, le=3660)
    aggregate: Literal["mean", "sum", "last"] = "mean"
    measure: Literal["level", "growth", "yoy"] = "level"

    @field_validator(
        "frequency", "transform", "annualize", "seasonal", "aggregate", "measure", mode="before"
    )
    @classmethod
    def _any_spelling(cls, value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, str):
            return value
        if info.field_name == "frequency":
            return frequency_code(value)
        synonyms: dict[Any, Any] = {"seasonal": _PAPER_SEASONAL, "annualize": _SPREADSHEET_TRUTH}
        return synonyms.get(info.field_name, {}).get(value.lower(), value.lower())

    @field_validator("release_lag_days", mode="before")
    @classmethod
    def _any_notation(cls, value: Any) -> Any:
        with suppress(ValueError):
            return float(value.replace(",", ".")) if isinstance(value, str) else value
        return value

    @field_validator("blocks", mode="before")
    @classmethod
    def _split(cls, value: Any) -> Any:
        return tuple(dict.fromkeys(value.split())) if isinstance(value, str) else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.annualize and self.transform not in ("log_diff", "pct_change"):
            raise ValueError(
                f'annualize needs the transform log_diff or pct_change, not "{self.transform}".'
            )
        if self.measure != "level" and self.transform != "none":
            raise ValueError(
                f'measure "{self.measure}" says that the values are rates already, '
                'so the transform must be "none".'
            )
        return self
