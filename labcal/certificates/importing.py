"""Enters a standard's own certificate in the register, from its DCC or from a labcal run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from labcal.certificates.dcc.reading import entry_fields, read_bytes
from labcal.certificates.documents import dcc_of
from labcal.certificates.readiness import same_serial
from labcal.errors import InputError
from labcal.records import Entry, Store


def import_standard(
    store: Store,
    standard: Entry | str,
    source: Path | str,
    given: Mapping[str, Any] | None = None,
    *,
    table: str = "",
    by: str = "",
) -> Entry:
    """Update an entry, or add one with this id. `source` is a DCC's path, or the id of a run.

    `given` fields come before the certificate's. `table` chooses among several devices' results.
    """
    content = read_bytes(source) if isinstance(source, Path) else _of_run(store, source)
    try:
        fields: dict[str, Any] = entry_fields(content, table)
    except InputError as error:
        raise InputError(f"{source} cannot be imported. {error}", field="source") from None
    given = dict(given or {})
    if isinstance(standard, str):
        return store.register.add(Entry(standard, **fields | given), by)
    serial = given.get("serial", standard.serial)
    if serial and fields.get("serial") and not same_serial(serial, fields["serial"]):
        raise InputError(
            f"{source} is of the item {fields['serial']}, but {standard.id} is {serial}."
        )
    own = {
        key: text for key in ("description", "model", "serial") if (text := getattr(standard, key))
    }
    # The due date belonged to the certificate before.
    return store.register.update(standard.id, {"due": ""} | fields | own | given, by)


def _of_run(store: Store, run_id: str) -> bytes:
    """Its certificate as issued or, if it has none, its draft."""
    issued = store.ledger.of_run(store.run(run_id).id)
    if issued is not None and issued.standing != "current":
        raise InputError(f"The certificate {issued.number} of run {run_id} was {issued.standing}.")
    return dcc_of(store, run_id, issued)
