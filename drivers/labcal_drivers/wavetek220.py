"""Wavetek 220: a source with a dial and no known remote interface, so the operator sets it."""

from collections.abc import Mapping
from typing import ClassVar

from labcal_drivers.hand_source import HandSource


class Wavetek220(HandSource):
    """Its range is not known, so it has no limits of its own."""

    title = called = "Wavetek 220"
    known_options: ClassVar[Mapping[str, str]] = {
        key: HandSource.known_options[key] for key in ("serial", "ceiling")
    }
