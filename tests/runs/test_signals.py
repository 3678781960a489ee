"""Signals, and terminals that fail: the run is interrupted, and its source is off."""

import errno
import io
import os
import signal
import sys
import threading
import time

import pytest

from labcal.runs import signals, terminal
from labcal.runs.session import Session
from labcal.runs.simulation import Simulation
from labcal.runs.terminal import Terminal
from labcal.sequencing import events
from tests.benchmarks.kill_campaign import SHORTER, kill_and_resume

posix = pytest.mark.skipif(os.name == "nt", reason="Windows has no such signal")


@posix
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_to_the_window_switches_the_source_off(name):
    kills, problems, _ = kill_and_resume("adc-divider", 2, 1, fronts=["window"], signals=[name])
    assert (kills, problems) == (1, [])


class Lost(io.StringIO):
    """A terminal that is closed after its first line."""

    def write(self, text):
        if "\n" in self.getvalue():
            raise OSError(errno.EIO, "Input/output error")
        return super().write(text)

    def readline(self):
        raise OSError(errno.EIO, "Input/output error")


def by_hand():
    simulation = Simulation(options={"source": "gs200"})
    session = Session.start("adc-divider", SHORTER, simulation=simulation)
    session.take_over()
    return Terminal(session)


@pytest.mark.parametrize("stream", ["stderr", "stdin"])
def test_a_lost_terminal_interrupts_the_run(monkeypatch, stream):
    monkeypatch.setattr(terminal, "outlives_terminal", lambda: False)  # the tests may be nohup's
    monkeypatch.setattr(sys, "stdin", io.StringIO("\n" * 100))
    monkeypatch.setattr(sys, stream, Lost())
    assert by_hand().run().state == "interrupted"


def test_an_undecodable_byte_is_asked_for_again(monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"\xff\n"), "utf-8"))
    assert by_hand().run().state == "interrupted"
    assert "Type it again" in capsys.readouterr().err


@posix
def test_under_nohup_the_run_outlives_its_terminal(monkeypatch):
    class HungUp(Terminal):
        def handle(self, event):
            if isinstance(event, events.Stored):
                signal.raise_signal(signal.SIGHUP)
            super().handle(event)

    monkeypatch.setattr(sys, "stderr", Lost())
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        assert HungUp(Session.start("adc-divider", SHORTER)).run().state == "complete"
    finally:
        signal.signal(signal.SIGHUP, before)


def test_closing_a_windows_console_waits_until_sources_are_off():
    finished, order = threading.Event(), []

    def windows():
        order.append(signals.console_event(finished, 2))

    assert not signals.console_event(finished, 0)  # Ctrl-C is left to Python
    with pytest.raises(KeyboardInterrupt), signals.interruptible():
        (thread := threading.Thread(target=windows)).start()
        while True:
            time.sleep(0.01)
    thread.join(0.1)
    order.append("off")
    finished.set()
    thread.join()
    assert order == ["off", True]
