"""Bench files. A mistake in one is named by its key and its line."""

import bisect
import difflib
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from labcal import plugins
from labcal.benches.routes import address_of, is_loopback
from labcal.errors import InputError
from labcal.files.toml import read_toml, settings_text
from labcal.paths import home
from labcal_drivers.instrument import Instrument

FORMAT = 1
COMMON_KEYS = ("model", "resource", "adapter", "serial", "forwarded")
_TOP_KEYS = ("format", "instruments", "simulation", "simulated")
_TYPES = {"model": str, "resource": str, "adapter": str, "serial": str | int, "forwarded": bool}
_LARGEST = 65536


class BenchMistake(InputError):
    """`key` is that of an instrument's entry, or empty. It is no `field`, which names a setting."""

    def __init__(self, message: str, key: str = "", cause: str = "") -> None:
        super().__init__(message, cause=cause)
        self.key = key


@dataclass(frozen=True)
class Bench:
    """Entries by name. With `simulation`, labcal starts twins itself, with those options.

    `simulated` marks twins, whoever serves them. `private` ones can be reached by nobody else.
    `text` is the file's content.
    """

    instruments: dict[str, dict[str, Any]] = field(default_factory=dict)
    simulation: dict[str, str] | None = None
    simulated: bool = False
    source: str = "The bench"
    text: str = ""
    private: bool = False

    def driver(self, name: str) -> type[Instrument]:
        """Check an entry, and return its driver class."""
        entry = self.instruments.get(name)
        if entry is None:
            known = ", ".join(self.instruments) or "none"
            raise InputError(f"{self.source} has no instrument {name!r}. It has: {known}.")
        where = ("instruments", name)
        if not name.strip() or not name.isprintable() or set(name) & set("<>#"):
            raise self.mistake(where, "a name must be plain text, without <, > or #.")
        for key, kind in _TYPES.items():
            if key in entry and not isinstance(entry[key], kind):
                wanted = "true or false" if kind is bool else "text in quotes"
                raise self.mistake((*where, key), f"it must be {wanted}, not {entry[key]!r}.")
        if "model" not in entry:
            misspelt = difflib.get_close_matches("model", list(entry), 1)
            raise self.mistake((*where, *misspelt), 'the key "model" is missing.')
        try:
            driver: type[Instrument] = plugins.load("driver", entry["model"])
        except InputError as error:
            raise self.mistake((*where, "model"), str(error)) from None
        self.refuse_unknown(where, entry, [*COMMON_KEYS, *driver.known_options])
        return driver

    def validate(self) -> None:
        """Check every entry, and that no two have the same address."""
        seen: dict[tuple[str, str], str] = {}
        for name, entry in self.instruments.items():
            self.driver(name)
            other = seen.setdefault(address_of(entry), name)
            if other != name and entry.get("resource"):
                raise self.mistake(
                    ("instruments", name, "resource"), f"{other} is at that address already."
                )

    def mistake(self, keys: tuple[str, ...], message: str) -> InputError:
        """The error for the value at `keys`, with its line number."""
        line = _line_of(self.text, keys)
        place = f"{self.source}, line {line}" if line else self.source
        key = keys[2] if len(keys) == 3 else ""
        return BenchMistake(f"{place}, {'.'.join(keys)}: {message}", key, message)

    def refuse_unknown(
        self, where: tuple[str, ...], keys: Iterable[str], known: Iterable[str]
    ) -> None:
        known = list(dict.fromkeys(known))
        for key in keys:
            if key not in known:
                close = difflib.get_close_matches(key, known, 1)
                hint = f"Did you mean {close[0]}? " if close else ""
                raise self.mistake(
                    (*where, key), f"there is no such key. {hint}The keys are: {', '.join(known)}."
                )


def default_path() -> Path:
    """The bench that the window uses unless told otherwise."""
    return home() / "bench.toml"


def read_bench(path: Path) -> Bench:
    """Read a bench file. Its entries are checked when they are used, or by `validate`."""
    text = settings_text(path)
    if len(text) > _LARGEST:
        raise InputError(f"{path} is too large for a bench file: the limit is 64 KiB.")
    read_toml(path)  # for its advice on broken TOML
    return parse_bench(text.replace("\N{NO-BREAK SPACE}", " "), str(path))


def parse_bench(text: str, source: str) -> Bench:
    """Parse the text of a bench file. `source` names it in messages."""
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not valid TOML: {error}.") from None
    bench = Bench(source=source, text=text)
    if str(document.get("format", FORMAT)) != str(FORMAT):
        found = document["format"]
        raise bench.mistake(("format",), f"it is {found!r}, and this labcal reads {FORMAT}.")
    bench.refuse_unknown((), document, _TOP_KEYS)
    if not isinstance(document.get("simulated", False), bool):
        raise bench.mistake(("simulated",), "it must be true or false.")
    instruments, simulation = document.get("instruments", {}), document.get("simulation")
    advice = "each instrument needs a table of its own, such as [instruments.dmm]."
    if not isinstance(instruments, dict):
        raise bench.mistake(("instruments",), advice)
    for name, entry in instruments.items():
        if not isinstance(entry, dict):
            raise bench.mistake(("instruments", name), advice)
    if simulation is None:
        simulated = document.get("simulated", False) or reaches_twins(instruments)
        return replace(bench, instruments=instruments, simulated=simulated)
    if instruments or not isinstance(simulation, dict):
        raise bench.mistake(("simulation",), "use a [simulation] table or instruments, not both.")
    options = {
        key: str(value).lower() if isinstance(value, bool) else str(value)
        for key, value in simulation.items()
    }
    return replace(bench, simulation=options, simulated=True)


def reaches_twins(instruments: Mapping[str, Mapping[str, Any]]) -> bool:
    """What answers on this computer is taken for a twin, unless its entry says `forwarded`."""
    return any(is_loopback(each) and not each.get("forwarded") for each in instruments.values())


def _line_of(text: str, keys: tuple[str, ...]) -> int | None:
    """Where the key is set or, if it is absent, where its table begins.

    tomllib keeps no positions, so this seeks the shortest start of the file that holds the key.
    """
    lines = [f"{line}\n" for line in text.split("\n")]
    longest_value = min(50, 300_000 // (len(text) + 1))  # lines; fewer where parsing is slow

    def holds_key(count: int) -> bool:
        for end in range(count, min(count + longest_value, len(lines)) + 1):
            try:
                table: Any = tomllib.loads("".join(lines[:end]))
            except ValueError:
                continue
            for key in keys:
                table = table.get(key) if isinstance(table, dict) else None
            return table is not None
        return False

    if not holds_key(len(lines)):
        return _line_of(text, keys[:-1]) if len(keys) > 1 else None
    return bisect.bisect_left(range(len(lines) + 1), True, key=holds_key)
