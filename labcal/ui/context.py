"""What the pages share: the records, the chosen bench, each other, and a way off the GUI thread."""

import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from PySide6.QtCore import QObject, Qt, Signal

from labcal.faults import explain
from labcal.paths import protecting_inputs
from labcal.records import Store
from labcal.ui.theme import Tone

if TYPE_CHECKING:
    from labcal.runs.session import Session

T = TypeVar("T")


class Context(QObject):
    """Each page is made with this. `bench` is None for the simulated bench.

    While `session` is set a run holds the instruments, and no page may open them.
    """

    bench_changed = Signal()
    session_changed = Signal()
    run_ended = Signal(object)  # its RunRecord, or None if it never began
    page_wanted = Signal(str)
    run_wanted = Signal(object)
    result_wanted = Signal(str)
    reported = Signal(str, str)
    _returned = Signal(object)

    def __init__(self, bench: Path | None = None) -> None:
        super().__init__()
        self.store = Store()
        self.bench = bench
        self.session: Session | None = None
        self._threads: list[threading.Thread] = []
        self.closed = False
        self._returned.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    def set_bench(self, path: Path | None) -> None:
        """Call it also when the file has been saved again."""
        self.bench = path
        self.bench_changed.emit()

    def set_session(self, session: "Session | None") -> None:
        self.session = session
        self.session_changed.emit()

    def show_page(self, title: str) -> None:
        self.page_wanted.emit(title)

    def show_result(self, run_id: str) -> None:
        self.result_wanted.emit(run_id)

    def start_run(self, session: "Session") -> None:
        if self.session is not None:
            self.report("A calibration is going on. Finish or abort it first.", "warning")
        else:
            self.run_wanted.emit(session)

    def report(self, message: str, tone: Tone = "bad") -> None:
        """Put a message across the top of the window."""
        self.reported.emit(message, tone)

    def work(
        self,
        task: Callable[[], T],
        done: Callable[[T], object] = lambda value: None,
        failed: Callable[[Exception], object] | None = None,
    ) -> None:
        """Do `task` on a thread of its own, where it must touch no widget.

        Then `done` gets its value, or `failed` (by default `report`) its error, on the GUI thread.
        """

        def attempt() -> None:
            reply: Callable[[], object]
            try:
                with protecting_inputs():
                    reply = partial(done, task())
            except Exception as error:
                reply = partial(failed, error) if failed else partial(self.report, explain(error))
            self._returned.emit(reply)

        thread = threading.Thread(target=attempt, name="labcal-work")
        self._threads = [*filter(threading.Thread.is_alive, self._threads), thread]
        thread.start()

    def close(self) -> None:
        """Let work finish, so that no file is left half written."""
        self.closed = True
        for thread in self._threads:
            thread.join()
        self.store.close()

    def _deliver(self, reply: Callable[[], Any]) -> None:
        if self.closed:
            return
        try:
            reply()
        except Exception as error:
            self.report(explain(error))
