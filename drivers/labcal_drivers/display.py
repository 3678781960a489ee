"""A voltmeter that is read by eye: the operator types what it shows."""

import math
import re
from collections.abc import Mapping
from typing import ClassVar

from labcal_drivers.errors import ConfigurationError, OverloadError
from labcal_drivers.instrument import Identity, Measurement
from labcal_drivers.options import Options
from labcal_drivers.prompts import Action, Number
from labcal_drivers.roles.electrical import Accuracy, Function, MeterAsConverter, MeterSetting

_TERM = re.compile(
    r"(?P<size>(?:\d{1,9}(?:[.,]\d{0,12})?|[.,]\d{1,12})(?:e[+-]?\d\d?)?) *"
    r"(?:(?P<part>%|ppm) *(?:(?:of )?(?:reading|rdg\.?))?"
    r"|(?P<volts>[mµμu]?v)|(?P<counts>counts?|cts?|digits?|dgts?\.?|d))?",
    re.IGNORECASE,
)
_SCALES = {"%": 1e-2, "ppm": 1e-6, "v": 1.0, "mv": 1e-3, "uv": 1e-6, "µv": 1e-6, "μv": 1e-6}
_HIGHEST = 1000.0  # volts
_OVER_RANGE = 2  # a typed value beyond this many times the largest expected is a typing mistake


class Display(MeterAsConverter):
    """`resolution` and `accuracy` describe the one range on which it is used."""

    title = "Meter read by eye"
    hand_set = True
    functions = ("dcv",)
    known_options: ClassVar[Mapping[str, str]] = {
        "serial": "Serial number, for the certificate",
        "resolution": "Volts in its last digit, on the range that you use (default 0.001)",
        "accuracy": "Its limit of error from the data sheet, such as 0.5% + 2 counts",
    }

    def open(self) -> Identity:
        options = Options(self)
        self.resolution = options.number("resolution", 0.001, 1e-10, 10)
        self._limit = self._parse_accuracy() if "accuracy" in self.options else None
        self.configure("dcv", _HIGHEST)
        details = {"control": "read by eye", "resolution": f"{self.resolution:g} V"}
        details["accuracy"] = "not given"
        if self._limit is not None:
            details["accuracy"] = f"{100 * self._limit[0]:g} % of reading + {self._limit[1]:g} V"
        return Identity(self.title, options.text("serial"), details)

    def ranges(self, function: Function) -> tuple[float, ...]:
        return ()

    def configure(
        self, function: Function, maximum: float, *, nplc: float = 10, four_wire: bool = False
    ) -> MeterSetting:
        if function not in self.functions:
            raise ConfigurationError(self.name, "its entry describes DC volts only.")
        if not abs(maximum) <= _HIGHEST:
            raise ConfigurationError(self.name, f"no range holds {maximum:g} V.")
        size = max(abs(maximum), self.resolution)
        return self._adopt(MeterSetting(function, size, _OVER_RANGE * size, self.resolution))

    def read(self) -> Measurement:
        if (operator := self.surroundings.operator) is None:
            raise ConfigurationError(
                self.name, "it is read by eye, so its surroundings need an operator."
            )
        shown = {"function": "dcv", "range": self.setting.range, "resolution": self.resolution}
        value = operator.ask(
            Number(
                f"Type the reading of the meter ({self.name}), once it is steady.",
                "V",
                -self.full_scale,
                self.full_scale,
                overload=True,
                detail="Give every digit and the sign. Keep the meter on one range of DC volts.",
                action=Action("read-display", {"instrument": self.name, **shown}),
            )
        )
        if math.isinf(value):
            raise OverloadError(self.name, "it shows an overload. Choose a higher range.")
        accuracy = self.accuracy(value)
        return Measurement(value, "V", accuracy.u if accuracy else None)

    def accuracy(self, value: float, days: float | None = None) -> Accuracy | None:
        if self._limit is None or (interval := self.interval_at(days)) is None:
            return None
        limit = max(self._limit[0] * abs(value) + self._limit[1], self.resolution / 2)
        return Accuracy(limit, limit / math.sqrt(3), interval)

    def _parse_accuracy(self) -> tuple[float, float]:
        """The part of the reading, and volts. In "0.5% + 2" the 2 is counts; alone, volts."""
        given = self.options["accuracy"]
        text = re.sub(r"±|\+/?-|[()]", "", str(given)[:200])
        terms = [_TERM.fullmatch(each.strip()) for each in re.split(r"(?<!\de)\+", text)]
        relative = absolute = 0.0
        for term in terms:
            if term is None:
                raise ConfigurationError(
                    self.name,
                    'option \'accuracy\' must be like "0.5% + 2 counts" or "50 ppm + 0.1 mV", '
                    f"not {given!r}. Give a part of the range in volts.",
                    key="accuracy",
                )
            size = float(term["size"].replace(",", "."))
            if term["part"]:
                relative += size * _SCALES[term["part"].lower()]
            elif term["volts"]:
                absolute += size * _SCALES[term["volts"].lower()]
            else:
                is_counts = term["counts"] or (len(terms) > 1 and term["size"].isdigit())
                absolute += size * (self.resolution if is_counts else 1)
        return relative, absolute
