"""Tests instruments, or reads one over and over, away from the GUI thread."""

import threading
from collections.abc import Sequence
from queue import SimpleQueue

from PySide6.QtCore import QObject, QTimer, Signal

from labcal.benches.check import Finding, check
from labcal.benches.connect import Connection
from labcal.benches.file import Bench
from labcal.faults import explain
from labcal.sequencing.desk import Aborted
from labcal_drivers.instrument import Measurement
from labcal_drivers.surroundings import Surroundings

_BETWEEN_READINGS = 0.2  # seconds


class Probe(QObject):
    """`told` emits each Finding, each live Measurement, and the message of any other error."""

    told = Signal(object)
    ended = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._news: SimpleQueue[Finding | Measurement | str | None] = SimpleQueue()
        self._stop = threading.Event()
        self._timer = QTimer(self, interval=50)
        self._timer.timeout.connect(self._deliver)

    @property
    def busy(self) -> bool:
        return self._timer.isActive()

    def start(self, bench: Bench, names: Sequence[str], *, live: bool = False) -> None:
        self._stop.clear()
        self._timer.start()
        arguments = (bench, names, live, self._news, self._stop)
        threading.Thread(target=_work, args=arguments, name="labcal-probe").start()

    def stop(self) -> None:
        self._stop.set()

    def _deliver(self) -> None:
        while not self._news.empty():
            if (news := self._news.get()) is None:
                self._timer.stop()
                self.ended.emit()
            else:
                self.told.emit(news)


def _work(
    bench: Bench,
    names: Sequence[str],
    live: bool,
    news: SimpleQueue[Finding | Measurement | str | None],
    stop: threading.Event,
) -> None:
    def checkpoint() -> None:
        if stop.is_set() or not threading.main_thread().is_alive():
            raise Aborted

    surroundings = Surroundings(checkpoint=checkpoint)
    try:
        with Connection(bench, surroundings, news.put) as connection:
            for finding in check(connection, names):
                news.put(finding)
                while live and finding.ok and (reading := connection.sample(finding.name)):
                    news.put(reading)
                    surroundings.wait(_BETWEEN_READINGS)
    except Aborted:
        pass
    except Exception as error:
        news.put(explain(error))
    finally:
        news.put(None)
