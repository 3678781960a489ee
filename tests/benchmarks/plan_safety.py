"""Disturbs a 1000 V point at each message to an instrument, and watches the calibrator's twin.

    python -m tests.benchmarks.plan_safety [EVERY NTH MESSAGE] [DISTURBANCE]...

A run is sound if all of these hold:
- it ends in standby, or the operator was told that it may not have;
- no dangerous voltage is on without the operator's consent and a hazard on show;
- the operator is never sent to the leads while the output is on;
- nothing that adjusts the calibrator is sent, and a stored value is right.
"""

import collections
import contextlib
import io
import os
import signal
import sys
import tempfile
from pathlib import Path

from labcal.records import Store
from labcal.runs.session import Session
from labcal.runs.simulation import Simulation
from labcal.runs.terminal import Terminal
from labcal.sequencing import events
from labcal_drivers.prompts import Confirm
from labcal_simulators import faults

PLAN = """model = "34401A"
repeats = 2
points = [{ function = "dcv", range = "1000 V", value = "1000 V", tolerance = "55 mV" }]
"""
BENCHES = (("fluke55xx", "gpib"), ("fluke57xx", "serial"))
STOPS = ("abort", "signal", "local-key", "dmm:dead", "dmm:power-cycle", "dmm:overload")
TIMEOUT = 0.15  # real seconds for a reply


def disturbances(port):
    kinds = (*faults.ON_ANY_LINE, *(faults.ON_GPIB if port == "gpib" else ()), "dead")
    return [*STOPS, *(f"calibrator:{kind}" for kind in kinds)]


class Trial(Session):
    """`disturbance` strikes at the `at`-th message after the wiring is proved."""

    disturbance, at = "", -1

    def _set_up_bench(self, store, surroundings, stack):
        described = super()._set_up_bench(store, surroundings, stack)
        self.twins = self._twins._twins
        self.core = self.twins.twins["calibrator"].core
        for entry in described.instruments.values():
            entry["timeout"] = TIMEOUT
        self.surroundings, self.sent, self.agreed = surroundings, None, False
        self.hazard, self.notices, self.problems = "", [], []
        stack.callback(self._look_at_the_end)
        return described

    def _tell(self, event):
        if isinstance(event, events.Began):
            log = self.surroundings.log
            self.surroundings.log = lambda *line: (log(*line), self._on_wire(*line))
        elif isinstance(event, events.Hazard):
            self.hazard = event.message
            if not event.message and self.core.live:
                self.problems.append("the hazard ended with the output on")
        elif isinstance(event, events.Notice):
            self.notices.append(event.message)
        elif isinstance(event, events.Asked):
            self.agreed |= "dangerous" in event.prompt.text
            if self.core.live and (isinstance(event.prompt, Confirm) or not self.hazard):
                self.problems.append(f"asked with the output on: {event.prompt.text}")
        elif getattr(event, "text", "") == "DC voltage…" and self.sent is None:
            self.sent = 0
        super()._tell(event)

    def _on_wire(self, name, direction, data):
        if self.core.live and self.core.value > 22 and not (self.agreed and self.hazard):
            self.problems.append("1000 V was on with no consent or no hazard")
        if direction == ">" and self.sent is not None and not self.desk.closing:
            self.sent += 1
            if self.sent == self.at:
                self._disturb()

    def _disturb(self):
        if self.disturbance == "abort":
            self.desk.abort()
        elif self.disturbance == "signal":
            signal.raise_signal(signal.SIGTERM)
        elif self.disturbance == "local-key":
            self.twins.perform("press-local", {"instrument": "calibrator"})
        else:
            self.twins.inject(*self.disturbance.split(":"))

    def _look_at_the_end(self):
        with self.twins.clock.lock:
            self.twins.clock.drain()
        self.left_on = self.core.operating
        self.told = any("may still be on" in text for text in (self.hazard, *self.notices))


def trial(folder, calibrator, port, disturbance="", at=-1):
    """Returns the session, whose `problems` are empty if the run was sound, and the run."""
    (plan := Path(folder) / "kilovolt.toml").write_text(PLAN, encoding="utf-8")
    options = {"calibrator": calibrator, "calibrator_port": port}
    session = Trial.start("test-plan", {"plan": str(plan)}, None, Simulation(1, options=options))
    session.disturbance, session.at = disturbance, at
    with contextlib.redirect_stderr(io.StringIO()):
        run = Terminal(session).run()
    if session.left_on and not session.told:
        session.problems.append("left on, and nobody was told")
    if session.left_on and not disturbance.startswith("calibrator:"):
        session.problems.append("left on, though it could be reached")
    if session.core.harmed or "fault in labcal" in run.message:
        session.problems.append(f"{session.core.harmed} {run.message}")
    with Store() as store:
        result = store.result(run.id)
    for point in result.points if result else ():
        if point.reference != 1000 or abs(point.error) > 0.055 or not 3e-3 < point.u < 9e-3:
            session.problems.append(f"a wrong point was stored: {point}")
    return session, run


def campaign(folder, stride, chosen):
    unsound = 0
    for calibrator, port in BENCHES:
        count = trial(folder, calibrator, port)[0].sent
        for disturbance in chosen or disturbances(port):
            tally = collections.Counter()
            for at in range(1, count + 1, stride):
                session, run = trial(folder, calibrator, port, disturbance, at)
                tally[run.state] += 1
                tally["left on, and told"] += session.left_on and session.told
                unsound += bool(session.problems)
                if session.problems:
                    print(f"  UNSOUND at message {at}: {session.problems[0]}")
            print(
                f"{calibrator}, {port}, {count} messages, {disturbance}: {dict(+tally)}", flush=True
            )
    print(f"{unsound} unsound runs")
    return unsound


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["LABCAL_HOME"] = scratch
        sys.exit(bool(campaign(scratch, int(sys.argv[1]) if sys.argv[1:] else 1, sys.argv[2:])))
