"""Compares the points of a test plan with the hidden errors of many seeded items.

    python -m tests.benchmarks.plan_study [SEEDS] [CASE]...

On a fifth of their ranges the items are out of tolerance. The meters' twins put those ranges far
beyond their limits, where any rule rejects them. So here a further gain error spreads them evenly
from 0.5 to 1.5 tolerances, where decisions are hard.
"""

import collections
import os
import sys
import tempfile

import numpy as np

from labcal.records import Store
from labcal.results.conformity import with_decisions
from labcal.runs.session import Session
from labcal.runs.simulation import Simulation
from labcal.sequencing import events
from labcal.uncertainty.conformity import RULES

SHARE_OUTSIDE = 0.2
CASES = {
    "34401A, 5522A": ({"plan": "hp34401a"}, {}),
    "34401A, 5700A": ({"plan": "hp34401a"}, {"calibrator": "fluke57xx"}),
    "2000, 5700A": ({"plan": "keithley2000"}, {"calibrator": "fluke57xx"}),
    "hand-held, 5522A": ({"plan": "hand-held"}, {}),
    "hand-held, reference meter": ({"plan": "hand-held", "standard": "reference-meter"}, {}),
    "pressure gauge": ({"plan": "pressure-gauge"}, {}),
}


class Watched(Session):
    """Keeps `truths`, the item's true error at each stored point."""

    def _set_up_bench(self, store, surroundings, stack):
        described = super()._set_up_bench(store, surroundings, stack)
        self.twins, self.truths = self._twins._twins, []
        if "dmm" in self.twins.twins:
            self._spread_gains(self.twins.twins["dmm"].device.errors)
        return described

    def _spread_gains(self, errors):
        hidden, gains = errors.error, {}
        for point in self.procedure.points:
            rng = self.twins.rng(f"study {point.function} {point.range}")
            wanted = rng.choice([-1, 1]) * rng.uniform(0.5, 1.5) * point.limit(point.nominal)
            extra = (wanted - hidden(point.function, point.range, point.nominal)) / point.nominal
            gains.setdefault((point.function, point.range), extra * (rng.random() < SHARE_OUTSIDE))
        self.error = errors.error = lambda function, span, true: (
            hidden(function, span, true) + gains.get((function, span), 0) * true
        )

    def _tell(self, event):
        if isinstance(event, events.Stored) and "reading" in event.point:
            point = self.procedure.plan.points[int(event.point.key) - 1]
            if "dmm" not in self.twins.twins:
                self.truths.append(self.twins.item_errors[-1])
            else:
                null = self.error("dcv", 0.1, 0.0) if "null_reading" in event.point else 0.0
                self.truths.append(self.error(point.function, point.range, point.nominal) - null)
        super()._tell(event)


def run(case, seed):
    """The result, and the true error at each of its points."""
    settings, options = CASES[case]
    if settings["plan"] in ("hand-held", "pressure-gauge"):
        options = {**options, "out_of_tolerance": str(SHARE_OUTSIDE)}
    session = Watched.start("test-plan", settings, None, Simulation(seed, options=options))
    record = session.run()
    assert record.state == "complete", record.message
    with Store() as store:
        return store.result(record.id), np.array(session.truths)


def study(case, seeds):
    """Counts of points: `all`, `covered`, `outside`, and by rule those accepted, and falsely."""
    tally = collections.Counter()
    for seed in range(seeds):
        result, truths = run(case, seed)
        errors, widths, limits = np.array(
            [(p.error, p.expanded, p.tolerance) for p in result.points]
        ).T
        outside = np.abs(truths) > limits
        tally["all"] += len(truths)
        tally["covered"] += int(np.sum(np.abs(errors - truths) <= widths))
        tally["outside"] += int(outside.sum())
        for rule in RULES:
            judged = with_decisions(result, {"decision_rule": rule}).points
            accepted = np.array([point.decision == "pass" for point in judged])
            tally[rule, "accepted"] += int(accepted.sum())
            tally[rule, "falsely"] += int((accepted & outside).sum())
    return tally


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.environ["LABCAL_HOME"] = folder
        for name in sys.argv[2:] or CASES:
            found = study(name, int(sys.argv[1]) if sys.argv[1:] else 100)
            print(
                f"{name}: {found['all']} points, {found['outside']} out of tolerance; "
                f"U covers {found['covered'] / found['all']:.1%}"
            )
            for rule in RULES:
                count = found[rule, "falsely"]
                print(
                    f"  {rule}: {count} falsely accepted, {count / found['all']:.2%} of all; "
                    f"{found[rule, 'accepted']} accepted",
                    flush=True,
                )
