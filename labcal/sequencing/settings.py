"""A procedure's settings, read from what people type."""

import difflib
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from labcal.errors import InputError
from labcal.records.conditions import Ambient
from labcal.records.text import parse_date
from labcal.uncertainty.stated import named_figures
from labcal.units import format_setting, parse_quantity

_BOUNDS = {"gt": "more than", "ge": "at least", "lt": "less than", "le": "at most"}


@dataclass(frozen=True)
class Unit:
    """Marks a setting's unit, for forms to show."""

    symbol: str

    def __call__(self, value: Any) -> Any:
        return parse_quantity(value, self.symbol) if isinstance(value, str) else value


def in_unit(symbol: str) -> BeforeValidator:
    """`Annotated[float, in_unit("V")]` also takes text such as "2,5 mV"."""
    return BeforeValidator(Unit(symbol))


@dataclass(frozen=True)
class Shown:
    """Says where forms show a setting: `Annotated[str, Shown("first")]`.

    A `first` setting stands above the item's details. A `never` setting is filled in by the
    procedure. With `files`, the setting is a file's path, or one of the names that `files` lists.
    A setting that only `steers` the measuring is not offered for a re-analysis. With
    `standard_in`, it is the id of a standard whose value the register holds in that unit.
    """

    place: Literal["first", "more", "never"] = "more"
    files: Callable[[], Sequence[str]] | None = None
    steers: bool = False
    standard_in: str = ""


STEERS = Shown(steers=True)


def _text(title: str, description: str) -> Any:
    return Field("", title=title, description=description, max_length=2000)


def _day(value: Any) -> Any:
    # TOML has dates of its own, so this may not be text.
    return parse_date(str(value)).isoformat() if str(value).strip() else ""


def _readable(read: Callable[[str], object]) -> BeforeValidator:
    """Keeps the text as it was typed, if `read` accepts it."""

    def checked(value: Any) -> str:
        if text := str(value).strip():
            read(text)
        return text

    return BeforeValidator(checked)


Day = Annotated[str, BeforeValidator(_day)]
Temperature = Annotated[str, _readable(lambda text: Ambient.parse("temperature", text))]
Humidity = Annotated[str, _readable(lambda text: Ambient.parse("humidity", text))]
Budget = Annotated[str, _readable(named_figures)]
# The common settings that nearly every job fills in; a form may hide the others at first.
EVERYDAY = ("item", "serial", "customer", "operator", "tolerance", "decision_rule", "conditions")
# These describe one occasion, so they are never copied from an item's last run.
OF_THE_DAY = (
    *("operator", "conditions", "temperature", "humidity"),
    *("received", "as_found", "adjustment", "remarks"),
)


class Settings(BaseModel):
    """What every procedure takes. Subclass it; give each field a title and a description."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, str_strip_whitespace=True
    )

    item: str = _text("Item", "What is calibrated")
    serial: str = _text("Serial number", "The item's serial number")
    customer: str = _text("Customer", "Name and contact")
    operator: str = _text("Operator", "Who does the work")
    tolerance: str = _text("Tolerance", "Such as 0.01 % of reading + 50 µV")
    decision_rule: Literal["simple", "guard-band", "four-outcome", "rss", "dobbert"] = Field(
        "guard-band", title="Decision rule", description="How conformity is judged (ILAC G8)"
    )
    conditions: str = _text("Conditions", "Such as 23.0 °C, 45 % relative humidity")
    temperature: Temperature = _text("Temperature", "Of the room in °C: 23.1, or 22.8 to 23.4")
    humidity: Humidity = _text("Humidity", "Relative, in %: 45, or 40 to 50")
    budget: Budget = _text("Further budget lines", "Such as Leads: 0.5 uV (rectangular)")
    traceable_to: str = _text(
        "Further standards", "Ids from the equipment register, with commas between"
    )
    received: Day = _text("Received on", "When the item came in, such as 2026-03-31")
    as_found: str = _text("Run as found", "After an adjustment: the id of the run made before it")
    adjustment: str = _text("Adjustment", "What was adjusted or repaired before this run")
    remarks: str = _text("Remarks", "For the certificate, such as the item's condition")

    @classmethod
    def read(cls, values: Mapping[str, Any]) -> Self:
        """Validate, or raise InputError naming the setting."""
        for key in values:
            if key not in cls.model_fields:
                near = difflib.get_close_matches(key, cls.model_fields, 1)
                hint = f"Did you mean {near[0]!r}? " if near else ""
                known = ", ".join(name for name in cls.model_fields if name not in cls.hidden())
                raise InputError(f"There is no setting {key!r}. {hint}The settings are: {known}.")
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            first = error.errors()[0]
            cause = first["msg"].removeprefix("Value error, ").rstrip(".")
            key = str(first["loc"][0]) if first["loc"] else ""
            for bound, words in _BOUNDS.items():
                if bound in first.get("ctx", ()) and key in cls.model_fields:
                    limit = format_setting(first["ctx"][bound], cls.unit_of(key))
                    cause = f"It must be {words} {limit}"
            if not key and (named := re.match(r"`(\w+)`", cause)):  # at odds with another setting
                raise InputError(f"{cause}.", field=named[1]) from None
            where = f"Setting {key!r}" if key else "Settings"
            raise InputError(f"{where}: {cause}.", field=key, cause=f"{cause}.") from None

    @classmethod
    def shown(cls, key: str) -> Shown:
        """Where and how forms show a setting."""
        marks = cls.model_fields[key].metadata
        return next((mark for mark in marks if isinstance(mark, Shown)), Shown())

    @classmethod
    def hidden(cls) -> set[str]:
        """The settings that no form or listing shows."""
        return {key for key in cls.model_fields if cls.shown(key).place == "never"}

    @classmethod
    def unit_of(cls, key: str) -> str:
        """The symbol of a setting's unit, or an empty string."""
        marks = (getattr(mark, "func", None) for mark in cls.model_fields[key].metadata)
        return next((mark.symbol for mark in marks if isinstance(mark, Unit)), "")


class FileSettings(Settings):
    """What the analysis of a file takes, whose readings are older than its run."""

    measured: Day = _text("Measured on", "When the readings were taken, such as 2026-03-31")
