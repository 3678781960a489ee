"""Compares a procedure's curves with the hidden truth over many seeds.

python -m tests.benchmarks.procedure_study PROCEDURE [SEEDS] [--set KEY=VALUE] [--twin KEY=VALUE]

SEEDS is a count, or FIRST:LAST. `--set reference=REF` uses a 10 V reference good to 2 µV/V (k = 2).
"""

import argparse
import collections
import os
import tempfile
import time

import numpy as np

from labcal.records import Entry, Store
from labcal.runs.session import Session
from labcal.runs.simulation import Simulation
from labcal.sequencing import events
from labcal_drivers.prompts import Number
from labcal_drivers.roles.electrical import VoltageSource

REFERENCE = Entry("REF", value="10.000012 V", uncertainty="20 uV (k = 2)")


class Effort:
    """Counts the settings of the source and the typed readings of one run."""

    def __init__(self):
        self.settings = self.typed = 0
        self.problems = []

    def __call__(self, event):
        if isinstance(event, events.Asked):
            self.typed += isinstance(event.prompt, Number)
            self.problems += [event.prompt.detail] * event.problem

    def __enter__(self):
        """Every driver checks a level before it sets it."""
        check = self._check = VoltageSource.require_allowed

        def counted(source, volts):
            self.settings += 1
            check(source, volts)

        VoltageSource.require_allowed = counted
        return self

    def __exit__(self, *error):
        VoltageSource.require_allowed = self._check


def run(procedure, seed, settings, options):
    with Effort() as effort:
        session = Session.start(procedure, settings, simulation=Simulation(seed, options=options))
        record = session.run(effort)
    if record.state == "interrupted":  # a run takes Ctrl-C for itself
        raise KeyboardInterrupt
    with Store() as store:
        return record, store.result(record.id), effort


def rms(values):
    return float(np.sqrt(np.mean(np.square(np.concatenate(values)))))


def study(procedure, seeds, settings, options):
    curves, notes, efforts = collections.defaultdict(list), collections.Counter(), []
    start = time.process_time()
    for seed in seeds:
        record, result, effort = run(procedure, seed, settings, options)
        notes[record.state] += 1
        efforts.append(effort)
        for problem in effort.problems or [record.message] * (result is None):
            print(f"  seed {seed}: {problem}")
        if result:
            notes.update({warning.code for warning in result.warnings})
            for name, curve in result.curves.items():
                curves[name].append(curve)
    print(
        f"{procedure}: {dict(notes)}, {(time.process_time() - start) / len(seeds):.1f} s CPU a run"
    )
    most = [max(getattr(each, name) for each in efforts) for name in ("settings", "typed")]
    print("  at most {} settings of the source and {} typed readings".format(*most))
    for name, found in curves.items():
        errors, bands = [c.bias - c.truth for c in found], [c.expanded for c in found]
        shares = [np.mean(np.abs(c.bias - c.truth) <= c.expanded) for c in found]
        cuts = [rms([c.truth]) / rms([c.bias - c.truth]) for c in found]
        print(
            f"  {name}: band holds {np.mean(shares):.1%} (worst run {min(shares):.0%}); "
            f"rms error {rms(errors):.3g} (worst run {max(rms([e]) for e in errors):.3g}); "
            f"rms U {rms(bands):.3g}; correction cuts the error "
            f"{rms([c.truth for c in found]) / rms(errors):.1f}-fold (worst run {min(cuts):.1f}); "
            f"range at least {max(c.at[0] for c in found):g} to {min(c.at[-1] for c in found):g}"
        )
        lines = collections.defaultdict(list)
        for line in (line for curve in found for line in curve.budget):
            lines[line.source].append(line.u)
        print("    rms u:", ", ".join(f"{source} {rms(u):.2g}" for source, u in lines.items()))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("procedure")
    parser.add_argument("seeds", nargs="?", default="100")
    for flag in ("--set", "--twin"):
        parser.add_argument(flag, action="append", default=[], type=lambda text: text.split("=", 1))
    given = parser.parse_args()
    seeds = range(*map(int, given.seeds.split(":")))
    with tempfile.TemporaryDirectory() as folder:
        os.environ["LABCAL_HOME"] = folder
        with Store() as store:
            store.register.add(REFERENCE)
        study(given.procedure, seeds, dict(given.set), dict(given.twin))


if __name__ == "__main__":
    main()
