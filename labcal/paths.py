"""Where labcal keeps things, and which files no output may replace."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from fnmatch import fnmatch
from pathlib import Path

from labcal.errors import LabcalError

_OWN = (
    "records.sqlite*",
    "laboratory.toml",
    "bench.toml",
    "instrument-faults.*",
    "logo.*",
    "numbers.txt",
    "locks",
    "logs",
    "before-restore-*",
)
_inputs: ContextVar[set[Path] | None] = ContextVar("inputs", default=None)


def _chosen_home() -> Path:
    if chosen := os.environ.get("LABCAL_HOME"):
        return Path(chosen).expanduser()
    from platformdirs import user_data_path

    return user_data_path("labcal", appauthor=False)


def home() -> Path:
    """The folder of records and settings: `LABCAL_HOME`, else the user's data folder."""
    folder = _chosen_home()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise LabcalError(
            f"The data folder {folder} cannot be made: {error.strerror}. "
            "Set LABCAL_HOME to a folder that you can write to."
        ) from None
    return folder


def is_own_file(path: Path) -> bool:
    """Whether `path` is one of the files that labcal keeps in its data folder."""
    place, folder = path.resolve(), _chosen_home().resolve()
    if not place.is_relative_to(folder) or place == folder:
        return False
    return any(fnmatch(place.relative_to(folder).parts[0].lower(), own) for own in _OWN)


@contextmanager
def protecting_inputs() -> Iterator[None]:
    """Within one command or task, a file that was read cannot be replaced by an output."""
    token = _inputs.set(set())
    try:
        yield
    finally:
        _inputs.reset(token)


def note_input(path: Path) -> None:
    """Every reader calls this for each file that it reads."""
    if (inputs := _inputs.get()) is not None:
        inputs.add(path)


def is_input(path: Path) -> bool:
    """Whether the existing file `path` was read in this command or task, under any name."""
    return any(each.exists() and path.samefile(each) for each in _inputs.get() or ())


def _shipped(folder: str) -> Path:
    """A folder that is inside the package when installed, and beside it in a checkout."""
    package = Path(__file__).resolve().parent
    return package / folder if (package / folder).is_dir() else package.parent / folder


def configs() -> Path:
    """The folder of example settings."""
    return _shipped("configs")


def manual() -> Path:
    """The folder of the manual's pages."""
    return _shipped("docs")


def no_instruments() -> Path:
    """The bench of a real run whose readings all come from files."""
    return configs() / "bench-none.toml"
