"""Helpers that many tests share."""

import json
import re
import shlex
from dataclasses import dataclass
from pathlib import Path

from labcal.cli import main
from labcal.records import Store
from labcal.runs.session import Session
from labcal.runs.simulation import Simulation

ROOT = Path(__file__).resolve().parents[1]
RELEASE = ROOT / "tests" / "fixtures" / "release-1"
EXAMPLE = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def labcal(capsys, *arguments):
    """Run a command in this process."""
    capsys.readouterr()
    code = 0
    try:
        main([str(argument) for argument in arguments])
    except SystemExit as stop:
        code = stop.code
    return Outcome(code, *capsys.readouterr())


def simulate(procedure, settings=None, *, seed=0, listener=None, **options):
    """Run on the twins; returns record and result. `listener` gets the session and each event."""
    session = Session.start(procedure, settings, simulation=Simulation(seed, options=options))
    run = session.run(listener and (lambda event: listener(session, event)))
    with Store() as store:
        return run, store.result(run.id)


def stored_events(run, kind):
    with Store() as store:
        return [event for event in store.events(run.id) if event.kind == kind]


def run_examples(page, capsys):
    """Run a Markdown page's `python` and `sh` blocks in the current folder."""
    names = {"__name__": "__main__"}
    for language, block in EXAMPLE.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(block, page.name, "exec"), names)
            continue
        for line in block.replace("\\\n", " ").splitlines():
            words = shlex.split(line, comments=True)
            if not words:
                continue
            assert words[0] == "labcal", f"Fence what cannot run here as console: {line}"
            redirected = words[-2:-1] == [">"]
            outcome = labcal(capsys, *words[1 : -2 if redirected else None])
            assert outcome.code == 0, f"{line}\n{outcome.err}"
            if redirected:
                Path(words[-1]).write_text(outcome.out, encoding="utf-8")
