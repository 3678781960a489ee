"""Back up all the records and settings to one zip file, and restore them from it."""

import errno
import json
import lzma
import shutil
import sqlite3
import time
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from labcal import __version__
from labcal.errors import InputError, LabcalError
from labcal.files.output import check_output, replacing, scratch_folder, write_file
from labcal.paths import note_input
from labcal.records import numbers
from labcal.records.database import DamagedRecords, NewerRecords, StoreError, disconnected
from labcal.records.locks import any_run_held
from labcal.records.store import FILE_NAME, Store

FORMAT = 1
_MANIFEST = "labcal-backup.json"
_SETTINGS = (".toml", ".png", ".jpg", ".jpeg", ".svg")
_COUNT = (
    "SELECT (SELECT count(*) FROM runs), (SELECT count(*) FROM certificates), "
    "(SELECT count(DISTINCT key) FROM equipment)"
)
_TALLY = "runs: {}, certificates: {}, equipment: {}"
_NOT_A_BACKUP = (
    *(KeyError, TypeError, ValueError, EOFError, RuntimeError),
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError),
)


@dataclass(frozen=True)
class Contents:
    """`set_aside` is where a restore put what it replaced; `warning` is for the user."""

    runs: int
    certificates: int
    equipment: int
    files: tuple[str, ...]
    set_aside: Path | None = None
    warning: str = ""

    def __str__(self) -> str:
        tally = _TALLY.format(self.runs, self.certificates, self.equipment)
        return f"{tally}, settings files: {len(self.files)}"


def back_up(
    store: Store, path: Path, more: Mapping[str, bytes] | None = None, *, replace: bool = False
) -> Contents:
    """Check the records and write them to `path`. It is safe while a run goes on.

    `more` holds settings files that lie outside the folder. An earlier backup that holds more
    than these records is replaced only with `replace`.
    """
    if path.suffix.lower() != ".zip":
        raise InputError(f"{path}: a backup's name must end in .zip.")
    check_output(path)
    if not replace:
        _protect_fuller_backup(path, store)
    return _write_backup(store, path, more or {})


def restore(
    path: Path, folder: Path, *, replace: bool = False, last_certificate: str = ""
) -> Contents:
    """Put a backup's records in `folder`. What it holds is replaced only if asked, and is kept.

    `last_certificate` is the last number known to have been issued, if the folder has lost it.
    """
    stated = numbers.Counts()
    stated.add([last_certificate])
    if last_certificate and not stated:
        raise InputError(f"{last_certificate!r} is not a certificate number, such as 2026-0017.")
    try:
        with scratch_folder(folder) as scratch:
            names = _unpack(path, scratch)
            found, backed_up = _inspect_backup(path, scratch, names)
            if any_run_held(folder):
                raise LabcalError("A run is going on. Restore when it has ended.")
            used = numbers.read_journal(folder)
            complete = bool(used)
            used.add([*stated.numbers(), *numbers.named_runs(folder)])
            try:
                aside = _replace_sound(scratch, folder, names, used, replace)
                complete |= aside is not None
            except DamagedRecords:
                aside = _replace_damaged(scratch, folder, names, used, backed_up, replace)
            for name in names:
                write_file(folder / name, (scratch / name).read_bytes())
    except OSError as error:
        raise LabcalError(f"{folder} cannot be restored: {error.strerror}.") from None
    # A folder that never saw the backup's numbers cannot know which came after them.
    complete &= all(used[series] >= last for series, last in backed_up.items())
    used.add(backed_up.numbers())
    warning = "" if complete or stated else _unknown_numbers(used)
    return Contents(found.runs, found.certificates, found.equipment, names, aside, warning)


def _write_backup(store: Store, path: Path, more: Mapping[str, bytes]) -> Contents:
    with replacing(path) as draft, scratch_folder(path.parent) as scratch:
        files = {file.name: file.read_bytes() for file in _settings(store.folder)} | dict(more)
        _copy_database(store.database.path, scratch / FILE_NAME)
        try:
            with Store(scratch) as copy:
                _check_pages(copy)
                _read_everything(copy)
                numbers.carry_into(copy.database, numbers.read_journal(store.folder))
                contents = _count(copy, tuple(sorted(files)))
        except DamagedRecords as error:
            message = str(error).replace(str(scratch), str(store.folder))
            raise DamagedRecords(f"No backup was made. {message}") from error
        manifest = {"format": FORMAT, "software": __version__, "files": sorted(files)}
        with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(_MANIFEST, json.dumps(manifest))
            archive.write(scratch / FILE_NAME, FILE_NAME)
            for name, content in files.items():
                archive.writestr(name, content)
    return contents


def _protect_fuller_backup(path: Path, store: Store) -> None:
    """Records only grow. Fewer than a backup holds means that some are lost, or another folder."""
    if not path.is_file():
        return
    try:
        with scratch_folder(path.parent) as scratch, zipfile.ZipFile(path) as archive:
            archive.extract(FILE_NAME, scratch)
            with closing(sqlite3.connect(scratch / FILE_NAME)) as connection:
                earlier = connection.execute(_COUNT).fetchone()
    except (*_NOT_A_BACKUP, sqlite3.DatabaseError):
        return
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
    (now,) = store.database.execute(_COUNT)
    if any(old > new for old, new in zip(earlier, now, strict=True)):
        raise LabcalError(
            f"{path} holds more ({_TALLY.format(*earlier)}) than the records do "
            f"({_TALLY.format(*now)}), and was left as it is. If records are lost, restore it. "
            "Otherwise name another file, or give --replace."
        )


def _unpack(path: Path, scratch: Path) -> tuple[str, ...]:
    """Returns the names of the settings files."""
    note_input(path)
    try:
        archive = zipfile.ZipFile(path)
    except OSError as error:
        raise InputError(f"The backup {path} cannot be read: {error.strerror}.") from None
    except _NOT_A_BACKUP:
        raise InputError(f"{path} is not a labcal backup, or it is cut short.") from None
    try:
        with archive:
            manifest = json.loads(archive.read(_MANIFEST))
            if manifest["format"] != FORMAT:
                raise InputError(
                    f"{path} has format {manifest['format']!r}; this labcal reads format {FORMAT}."
                )
            names = tuple(manifest["files"])
            if not all(Path(n).name == n and n.lower().endswith(_SETTINGS) for n in names):
                raise InputError(f"{path} names a file that is not one of labcal's settings.")
            needed = 3 * sum(archive.getinfo(name).file_size for name in (FILE_NAME, *names))
            if needed > shutil.disk_usage(scratch).free:
                raise LabcalError(f"Restoring {path} needs {needed / 1e6:.0f} MB free.")
            for name in (FILE_NAME, *names):
                archive.extract(name, scratch)
    except InputError:
        raise
    except (*_NOT_A_BACKUP, OSError) as error:
        # A damaged offset makes zipfile seek before the start; any other error is the disk's.
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise
        raise InputError(f"{path} is damaged, or is not a labcal backup.") from None
    return names


def _inspect_backup(
    path: Path, scratch: Path, names: tuple[str, ...]
) -> tuple[Contents, numbers.Counts]:
    try:
        with Store(scratch) as store:
            _check_pages(store)
            return _count(store, names), numbers.stored_counts(store.database)
    except (DamagedRecords, NewerRecords) as error:
        cause = "is from a newer labcal" if isinstance(error, NewerRecords) else "is damaged"
        raise InputError(f"The backup {path} {cause}. Nothing was changed.") from None


def _check_pages(store: Store) -> None:
    if store.database.execute("PRAGMA integrity_check") != [("ok",)]:
        raise DamagedRecords("The records are damaged: restore an earlier backup.")


def _read_everything(store: Store) -> None:
    """SQLite's own check does not look inside a stored value."""
    for run in store.runs():
        for revision in store.revisions(run.id):
            store.result(run.id, revision.number)
    for issued in store.ledger.all():
        store.ledger.content(issued, "pdf")
        store.ledger.content(issued, "dcc")


def _count(store: Store, files: tuple[str, ...]) -> Contents:
    ((runs, certificates, equipment),) = store.database.execute(_COUNT)
    return Contents(runs, certificates, equipment, files)


def _replace_sound(
    scratch: Path, folder: Path, names: tuple[str, ...], used: numbers.Counts, replace: bool
) -> Path | None:
    """Adds the folder's numbers to `used`. Raises DamagedRecords before it changes anything."""
    aside = None
    with Store(folder) as store, store.ledger.turn():
        held = _count(store, tuple(name for name in names if (folder / name).exists()))
        used.add(numbers.stored_counts(store.database).numbers())
        if held.runs or held.equipment or held.files:
            _require_consent(folder, str(held), replace)
            aside = _new_name(folder, ".zip")
            _write_backup(store, aside, {})
        _carry_numbers(scratch, used)
        _copy_database(scratch / FILE_NAME, folder / FILE_NAME)
    return aside


def _replace_damaged(
    scratch: Path,
    folder: Path,
    names: tuple[str, ...],
    used: numbers.Counts,
    backed_up: numbers.Counts,
    replace: bool,
) -> Path:
    """Adds to `used` the numbers that can still be read."""
    _require_consent(folder, "damaged ones", replace)
    with disconnected(folder / FILE_NAME):
        damaged = sorted(folder.glob(f"{FILE_NAME}*"))
        with scratch_folder(folder) as copies:
            for file in damaged:
                shutil.copyfile(file, copies / file.name)
            used.add(numbers.salvage(copies / FILE_NAME, backed_up).numbers())
        _carry_numbers(scratch, used)
        aside = _new_name(folder, "")
        aside.mkdir()
        for name in names:
            if (folder / name).exists():
                shutil.copyfile(folder / name, aside / name)
        try:
            for file in damaged:
                file.replace(aside / file.name)
        except PermissionError:
            raise LabcalError(
                f"Another program has {folder / FILE_NAME} open. Close every other labcal, and "
                "restore again."
            ) from None
        (scratch / FILE_NAME).replace(folder / FILE_NAME)
    return aside


def _carry_numbers(scratch: Path, used: numbers.Counts) -> None:
    with Store(scratch) as restored:
        numbers.carry_into(restored.database, used)


def _unknown_numbers(used: numbers.Counts) -> str:
    last = ", ".join(used.certificates()) or "none"
    return (
        "This folder has no complete record of the run ids and certificate numbers given since the "
        f"backup was made, so they could be given again. The last certificates found: {last}. If "
        "a later one was issued, run `labcal restore` again with --replace --last-certificate "
        "NUMBER, or set a new number prefix for the laboratory."
    )


def _require_consent(folder: Path, held: str, replace: bool) -> None:
    if not replace:
        raise InputError(
            f"{folder} already holds records ({held}). With --replace they are set aside, and the "
            "backup takes their place."
        )


def _new_name(folder: Path, suffix: str) -> Path:
    stem, count = f"before-restore-{time.strftime('%Y%m%d')}", 1
    while (path := folder / f"{stem}-{count}{suffix}").exists():
        count += 1
    return path


def _settings(folder: Path) -> list[Path]:
    return [
        file for file in folder.iterdir() if file.suffix.lower() in _SETTINGS and file.is_file()
    ]


def _copy_database(source: Path, target: Path) -> None:
    """SQLite's own copy is all or nothing, and other connections may stay open."""
    try:
        with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(target)) as new:
            old.backup(new)
    except sqlite3.Error as error:
        if error.sqlite_errorname in ("SQLITE_CORRUPT", "SQLITE_NOTADB"):
            raise DamagedRecords("The records are damaged: restore a backup.") from None
        raise StoreError(f"The records in {source} cannot be copied: {error}.") from None
