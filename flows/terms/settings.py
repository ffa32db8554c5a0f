"""The base of every table of settings, and its errors in the user's terms."""

from collections.abc import Mapping
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError

from flows.errors import InputError, did_you_mean


def _known_zone(zone: str) -> str:
    try:
        ZoneInfo(zone or "UTC")
    except (KeyError, ValueError, OSError):
        hint = did_you_mean(zone, available_timezones()) or ' Write it like "Europe/Oslo".'
        raise ValueError(f'timezone "{zone}" is unknown.{hint}') from None
    return zone


TimeZone = Annotated[str, AfterValidator(_known_zone)]
Names = Annotated[
    tuple[str, ...], BeforeValidator(lambda value: (value,) if isinstance(value, str) else value)
]


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @classmethod
    def parse(cls, table: Any, place: str) -> Self:
        if not isinstance(table, Mapping):
            raise InputError(f"{place}: expected a table of settings, not {table!r}.")
        reject_unknown(table, cls.model_fields, place)
        try:
            return cls.model_validate(table)
        except ValidationError as error:
            raise InputError(f"{place}: {_describe(error.errors()[0])}") from None


def reject_unknown(table: Mapping[str, Any], known: Any, place: str) -> None:
    for key in table:
        if key not in known:
            hint = did_you_mean(key, known) or f" The keys are {', '.join(known)}."
            raise InputError(f'{place}: the key "{key}" is unknown.{hint}')


def _describe(error: Any) -> str:
    key, found = (error["loc"] or [""])[0], error["input"]
    if error["type"] == "missing":
        return f'the key "{key}" is missing.'
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    if error["type"] == "literal_error":
        choices = error["ctx"]["expected"]
        hint = did_you_mean(str(found), choices.split("'")[1::2]) or f" Choose {choices}."
        return f'{key} "{found}" is unknown.{hint}'
    rule = error["msg"].replace("Input should", "It must").replace("valid tuple", "list")
    return f"{key} is {found!r}. {rule}."
