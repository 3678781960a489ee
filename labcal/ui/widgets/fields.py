"""What a form asks for, and the fields that a procedure's settings or a method's options need."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, get_args, get_origin

from labcal.units import format_setting

if TYPE_CHECKING:
    from labcal.methods import Option
    from labcal.sequencing import Settings

Kind = Literal["text", "flag", "file", "output", "suggested"]


@dataclass(frozen=True)
class Field:
    """With `choices` it is a list to choose from; a file may then be given in their place.

    A flag's value is "yes" or "no". A number is shown in `unit`, with a prefix. A `suggested`
    field is text, with a list that `Form.suggest` fills.
    """

    key: str
    title: str
    hint: str = ""
    choices: tuple[str, ...] = ()
    lines: int = 1
    kind: Kind = "text"
    default: str = ""
    unit: str = ""

    @property
    def name(self) -> str:
        """Its title without the unit."""
        return self.title.removesuffix(f" ({self.unit})")


def setting_fields(settings: type["Settings"], keys: Iterable[str]) -> list[Field]:
    fields = []
    for key in (key for key in keys if key not in settings.hidden()):
        info, unit = settings.model_fields[key], settings.unit_of(key)
        choices = get_args(info.annotation) if get_origin(info.annotation) is Literal else ()
        default = None if info.is_required() else info.get_default(call_default_factory=True)
        title = _titled(info.title or key.replace("_", " ").capitalize(), unit)
        field = Field(key, title, info.description or "", tuple(map(str, choices)), unit=unit)
        kind: Kind = "flag" if info.annotation is bool else "text"
        if (names := settings.shown(key).files) is not None:
            field, kind = replace(field, choices=tuple(names())), "file"
        elif settings.shown(key).standard_in:
            kind = "suggested"
        fields.append(replace(field, kind=kind, default=format_setting(default, unit)))
    return fields


def option_fields(options: Iterable["Option"]) -> list[Field]:
    """A choice begins with "Default", which leaves the option unset."""
    return [
        Field(
            option.name,
            _titled(option.title, option.unit),
            option.help,
            ("Default", *option.choices) if option.choices else (),
            kind=option.kind if option.kind in ("flag", "file", "output") else "text",
        )
        for option in options
    ]


def setting_titles(settings: type["Settings"]) -> dict[str, str]:
    """What messages call each setting, by its key."""
    return {field.key: field.name for field in setting_fields(settings, settings.model_fields)}


def _titled(title: str, unit: str) -> str:
    return f"{title} ({unit})" if unit else title
