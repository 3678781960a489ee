"""A run that plays itself and leaves its certificate."""

from pathlib import Path

from labcal.errors import LabcalError
from labcal.faults import explain
from labcal.records import RunRecord
from labcal.runs.session import Session
from labcal.ui.context import Context


class Demo:
    def __init__(self, context: Context, session: Session, out: Path) -> None:
        self._context = context
        self._out = out
        self._ended = False
        self._record: RunRecord | None = None
        self._failure = ""
        context.run_ended.connect(self._finish)
        context.start_run(session)

    def outcome(self) -> RunRecord | None:
        """The run, or LabcalError if its certificate could not be written."""
        if self._failure:
            raise LabcalError(self._failure)
        return self._record

    def _finish(self, record: RunRecord | None) -> None:
        if self._ended:  # the user went on to a run of their own
            return
        self._ended, self._record = True, record
        if record is not None and record.state == "complete":
            self._context.work(
                lambda: self._write(record),
                lambda path: self._context.report(f"The certificate is saved as {path}", "good"),
            )

    def _write(self, record: RunRecord) -> Path:
        from labcal.certificates import write_pdf

        try:
            self._out.mkdir(parents=True, exist_ok=True)
            path = self._out.resolve() / f"certificate-{record.id}.pdf"
            return write_pdf(self._context.store, record.id, path)
        except Exception as error:
            self._failure = explain(error)
            raise LabcalError(self._failure) from error
