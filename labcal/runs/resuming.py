"""What must hold for an interrupted run to go on."""

from collections.abc import Mapping

from labcal.errors import InputError
from labcal.records import Recorder, RunRecord, Store
from labcal.records.snapshot import InstrumentRecord


def interrupted_run(run_id: str) -> RunRecord:
    with Store() as store:
        run = store.run(run_id)
    if run.state != "interrupted":
        raise InputError(f"Run {run_id} is {run.state}; only an interrupted run can resume.")
    return run


def last_time(store: Store, run: RunRecord) -> float:
    points = store.points(run.id, excluded_too=True)
    return max([run.started, *(item.time for item in (*points, *store.events(run.id)))])


def require_same_kind(run: RunRecord, simulated: bool) -> None:
    if simulated != run.simulated:
        raise InputError(f"Run {run.id} cannot mix simulated and real instruments.")


def reopen(
    store: Store, run: RunRecord, instruments: Mapping[str, InstrumentRecord], now: float
) -> Recorder:
    """Go on recording, with the gap noted, if the instruments are those that the run began with."""
    for name, before in run.snapshot.instruments.items():
        found = instruments.get(name)
        if found is None or (found.model, found.serial) != (before.model, before.serial):
            raise InputError(
                f"Run {run.id} began with {before.title} {before.serial} as "
                f"{before.label.lower()}, and can only go on with that instrument."
            )
    gap = (now - last_time(store, run)) / 60
    recorder = store.reopen(run.id)
    recorder.note(now, "resumed", "", f"The run was resumed after {gap:.1f} min.")
    return recorder


def advice(run_id: str) -> str:
    """What to tell the operator when a disk error has stopped a run."""
    return (
        "The run has stopped, and every reading that was shown is stored. "
        f"When the disk works again, go on with: labcal resume {run_id}"
    )
