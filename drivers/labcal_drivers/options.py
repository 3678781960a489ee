"""Checked access to the options in an instrument's entry of a bench file."""

import re
from collections.abc import Collection

from labcal_drivers.errors import ConfigurationError
from labcal_drivers.instrument import Instrument

_FRACTION = re.compile(r" *([0-9]{1,12}(?:\.[0-9]{1,12})?) */ *([0-9]{1,12}(?:\.[0-9]{1,12})?) *")


class Options:
    """Refuses an option that the model does not take, so a misspelt one is never ignored."""

    def __init__(self, instrument: Instrument) -> None:
        self._name = instrument.name
        self._values = instrument.options
        for key in self._values:
            if key not in instrument.known_options:
                known = ", ".join(instrument.known_options) or "none"
                raise ConfigurationError(
                    self._name, f"there is no option {key!r}. This model takes: {known}.", key=key
                )

    def number(self, key: str, default: float, minimum: float, maximum: float) -> float:
        """A number, or a fraction written as text, such as "3.3/4095"."""
        value = self._values.get(key, default)
        if isinstance(value, str) and (parts := _FRACTION.fullmatch(value)) and float(parts[2]):
            value = float(parts[1]) / float(parts[2])
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        if not is_number or not minimum <= value <= maximum:
            raise self._refusal(key, f"a number from {minimum:g} to {maximum:g}")
        return float(value)

    def whole(self, key: str, default: int, minimum: int, maximum: int) -> int:
        """A whole number."""
        value = self.number(key, default, minimum, maximum)
        if not value.is_integer():
            raise self._refusal(key, "a whole number")
        return int(value)

    def optional_number(self, key: str, minimum: float, maximum: float) -> float | None:
        """A number, or None if the option is not given."""
        return self.number(key, minimum, minimum, maximum) if key in self._values else None

    def wholes(self, key: str, default: int, minimum: int, maximum: int) -> tuple[int, ...]:
        """A list of whole numbers, one number, or text such as "1, 3"."""
        value = self._values.get(key, default)
        items = value if isinstance(value, list | tuple) else str(value).replace(",", " ").split()
        texts = [str(item) for item in items]
        if not texts or not all(
            re.fullmatch("[0-9]{1,9}", text) and minimum <= int(text) <= maximum for text in texts
        ):
            raise self._refusal(key, f"a list of whole numbers from {minimum} to {maximum}")
        return tuple(map(int, texts))

    def flag(self, key: str) -> bool:
        """True or false; false if the option is not given."""
        value = self._values.get(key, False)
        if not isinstance(value, bool):
            raise self._refusal(key, "true or false")
        return value

    def choice(self, key: str, default: str, allowed: Collection[str]) -> str:
        """One of the `allowed` words."""
        value = self._values.get(key, default)
        if not isinstance(value, str) or value not in allowed:
            raise self._refusal(key, "one of " + ", ".join(allowed))
        return value

    def text(self, key: str) -> str:
        """Text; empty if the option is not given."""
        value = self._values.get(key, "")
        if isinstance(value, bool) or not isinstance(value, str | int):
            raise self._refusal(key, "text")
        return str(value)

    def _refusal(self, key: str, wanted: str) -> ConfigurationError:
        given = f", not {self._values[key]!r}" if key in self._values else ""
        return ConfigurationError(self._name, f"option {key!r} must be {wanted}{given}.", key=key)
