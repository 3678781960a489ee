"""Saves a bench file, keeping the comments and the order that the user gave it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit

from labcal.benches.file import FORMAT, parse_bench
from labcal.files.output import write_file

Entries = Mapping[str, Mapping[str, Any]]


def bench_text(instruments: Entries, earlier: str = "", **keys: Any) -> str:
    """The text `earlier`, changed to hold these entries and top-level keys."""
    document = tomlkit.parse(earlier)
    document.pop("simulation", None)
    document.update({"format": FORMAT, **keys})
    tables = document.setdefault("instruments", tomlkit.table(is_super_table=True))
    for name in set(tables) - set(instruments):
        del tables[name]
    for name, entry in instruments.items():
        if name not in tables:
            tables[name] = dict(entry)
        table = tables[name]
        for key in set(table) - set(entry):
            del table[key]
        for key, value in entry.items():
            if key not in table or table[key] != value:
                table[key] = value
    return tomlkit.dumps(document)


def save_bench(path: Path, text: str) -> None:
    """Refuses a text with a mistake. A failed write leaves the old file as it was."""
    parse_bench(text, str(path)).validate()
    write_file(path, text.encode())
