"""Tests instruments: what answers, what it reads, or what to check."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from labcal.benches.connect import Connection
from labcal.benches.file import BenchMistake
from labcal.errors import InputError
from labcal.units import format_quantity
from labcal_drivers.errors import CommunicationError, InstrumentError, InstrumentFault
from labcal_drivers.instrument import Identity, Instrument, Measurement
from labcal_drivers.roles.electrical import COUNTS, Converter


@dataclass(frozen=True)
class Finding:
    """`mistake` says that the bench file is wrong, not the instrument.

    `faulty` says that the instrument has reported faulty hardware or calibration.
    For a mistake at one `key` of the entry, `cause` says what is wrong with it.
    """

    name: str
    ok: bool
    message: str
    identity: Identity | None = None
    reading: Measurement | None = None
    mistake: bool = False
    faulty: bool = False
    key: str = ""
    cause: str = ""


def check(connection: Connection, names: Iterable[str], *, read: bool = True) -> Iterator[Finding]:
    """Without `read`, an answer is enough: the leads need not be in place yet."""
    for name in names:
        try:
            yield _examine(connection, name, read)
        except BenchMistake as error:
            yield Finding(name, False, str(error), mistake=True, key=error.key, cause=error.cause)
        except InputError as error:
            yield Finding(name, False, str(error), mistake=True)
        except InstrumentFault as error:
            yield Finding(name, False, _without_name(name, error), faulty=True)
        except InstrumentError as error:
            yield Finding(name, False, _without_name(name, error), connection.identities.get(name))


def _examine(connection: Connection, name: str, read: bool) -> Finding:
    instrument = connection.open(name)
    identity = connection.identities[name]
    who = identity.description + (f" (serial {identity.serial})" if identity.serial else "")
    if instrument.hand_set:
        return Finding(name, True, f"{who} {_by_hand(identity)}", identity)
    try:
        reading = connection.sample(name) if read else None
    except (CommunicationError, InstrumentFault):
        raise
    except InstrumentError as error:
        words = f"{who} answers, but gives no reading: {_without_name(name, error)}"
        return Finding(name, False, words, identity)
    reads = f" and reads {_shown(reading)}" if reading else ""
    words = f"{who} answers{reads}.{_about_clipping(instrument, reading)}"
    return Finding(name, True, words, identity, reading)


def _by_hand(identity: Identity) -> str:
    if "accuracy" in identity.details:
        return f"has no connection to test. Its accuracy: {identity.details['accuracy']}."
    return "is set by hand, so there is nothing to test."


def _shown(reading: Measurement) -> str:
    if reading.unit == COUNTS:
        return f"{reading.value:.10g} {COUNTS}"
    return format_quantity(reading.value, reading.unit, 7)


def _about_clipping(instrument: Instrument, reading: Measurement | None) -> str:
    if not isinstance(instrument, Converter) or reading is None:
        return ""
    low, high = instrument.limits
    if math.isinf(high - low):
        return " Give `low` and `high`, so that a clipped reading is not taken for a good one."
    return "" if low < reading.value < high else " At that reading it is clipped."


def _without_name(name: str, error: InstrumentError) -> str:
    return str(error).removeprefix(f"{name}: ")
