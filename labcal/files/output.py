"""Writes files so that nothing is lost: not the earlier copy, an input or the records."""

import os
import re
import secrets
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from labcal.errors import InputError
from labcal.paths import is_input, is_own_file

# What a file of each kind begins with, and the endings that name that kind.
_KINDS = {
    "a PDF document": (rb"%PDF-", (".pdf",)),
    "an XML document": (rb"(\xef\xbb\xbf)?<(\?xml|svg|dcc:)", (".xml", ".svg")),
    "a picture": (rb"\x89PNG", (".png",)),
    "a zip archive": (rb"PK\x03\x04", (".zip", ".xlsx")),
}
_DATABASE = b"SQLite format 3\0"


def write_output(path: Path, content: bytes) -> None:
    """Write a file that the user asked for, or raise InputError and change nothing."""
    check_output(path, content)
    write_file(path, content)


def write_file(path: Path, content: bytes) -> None:
    """Replace a file in one step, with no check on what it held: for labcal's own files."""
    with replacing(path) as draft:
        draft.write_bytes(content)


def check_output(path: Path, start: bytes = b"") -> None:
    """Raise InputError if a file that begins with `start` must not be written to `path`."""
    with _naming(path):
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"{path} cannot be written: name a file in a folder that exists.")
        held = b""
        if path.is_file():
            if is_input(path):
                raise InputError(f"{path} is an input, and would be lost. Name another file.")
            with path.open("rb") as file:
                held = file.read(len(_DATABASE))
        if is_own_file(path) or held == _DATABASE:
            raise InputError(f"{path} belongs to the records or to a database. Name another file.")
    for kind, (signature, endings) in _KINDS.items():
        named = path.suffix.lower() in endings
        if held and re.match(signature, start) and not (named or re.match(signature, held)):
            raise InputError(f"{path} exists and is not {kind}. Name another file.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft beside `path`, which takes its place once it is whole and on the disk."""
    with _naming(path):
        if path.exists() and not stat.S_ISREG(path.stat().st_mode):
            yield path  # a pipe or a device has nothing to lose, and must stay what it is
            return
        target = path.resolve()  # a link keeps pointing to the file
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{path} cannot be written: it is read-only.")
        draft = target.with_name(f".labcal-{secrets.token_hex(4)}.part")
        try:
            yield draft
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            with suppress(OSError):  # there is no earlier file, or the disk has no modes
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            with suppress(OSError):
                draft.unlink()


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A folder in `parent` that is removed afterwards. Raises OSError.

    Not `tempfile`'s: on Windows that tries name after name in a folder that it may not write to.
    """
    folder = parent / f".labcal-{secrets.token_hex(4)}.part"
    folder.mkdir(mode=0o700)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}.") from None
