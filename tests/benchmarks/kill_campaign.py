"""Kills runs at random moments, then resumes them and judges the result.

    python -m tests.benchmarks.kill_campaign [KILLS] [PROCEDURE]...

A child process reports each point as it is shown. A run is killed up to four times, all but the
first after resuming, before `labcal resume` finishes it.
"""

import contextlib
import io
import itertools
import json
import multiprocessing
import os
import random
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from labcal import plugins
from labcal.cli import main as labcal
from labcal.records import Store
from labcal.runs.session import Session, make_procedure
from labcal.runs.simulation import Simulation
from labcal.sequencing import events

SHORTER = {"pairs": 30, "checks": 3}
START = "spawn"


def fingerprint(point):
    values = {name: float(np.sum(reading.value)) for name, reading in point.readings.items()}
    return [point.number, point.step, point.key, values]


def settings_for(procedure):
    known = type(make_procedure(procedure).settings).model_fields
    return {key: value for key, value in SHORTER.items() if key in known}


def calibrate(pipe, what, seed):
    def show(event):
        if isinstance(event, events.Began):
            pipe.send(event.run_id)
        elif isinstance(event, events.Stored):
            pipe.send(fingerprint(event.point))

    if what in plugins.names("procedure"):
        Session.start(what, settings_for(what), simulation=Simulation(seed)).run(show)
    else:
        Session.resume(what).run(show)


@contextlib.contextmanager
def child(work, *arguments):
    ours, theirs = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.get_context(START).Process(target=work, args=(theirs, *arguments))
    process.start()
    theirs.close()
    with ours:
        yield process, ours
    process.join()


def watch(what, seed, after_points, rng):
    """The run's id and the points shown. The kill falls within two points' time of that many."""
    with child(calibrate, what, seed) as (process, pipe):
        run_id, began, shown = pipe.recv(), time.monotonic(), []
        with contextlib.suppress(EOFError):
            while True:
                if len(shown) == after_points:
                    each = (time.monotonic() - began) / len(shown) if shown else 0.05
                    threading.Timer(rng.uniform(0, 2 * each), process.kill).start()
                shown.append(pipe.recv())
    return run_id, shown


def look_at_the_store(run_id, shown):
    with Store() as store:
        stored = [fingerprint(point) for point in store.points(run_id, excluded_too=True)]
        sound = store.database.execute("PRAGMA integrity_check") == [("ok",)]
        state = store.run(run_id).state
    problems = [
        f"point {point[0]} was shown but is not stored" for point in shown if point not in stored
    ]
    return state, problems + ["the store is damaged"] * (not sound)


def resume(pipe, run_id):
    printed, code = io.StringIO(), 0
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(io.StringIO()) as errors:
        try:
            labcal(["resume", run_id, "--json"])
        except SystemExit as stop:
            code = stop.code
    pipe.send((json.loads(printed.getvalue() or "null"), code, errors.getvalue()))


def judge(document, code, errors):
    """Problems with a finished run, and whether each point of its curves holds the truth."""
    if document is None or document["state"] != "complete":
        return [f"it ended with exit {code}: {errors[-300:]}"], []
    problems, covered = [f"it ended with exit {code}"] * bool(code), []
    for name, curve in document["result"]["curves"].items():
        if curve.get("truth") is not None:
            ratio = np.abs(np.subtract(curve["bias"], curve["truth"])) / np.maximum(
                curve["U"], 1e-30
            )
            covered += list(ratio <= 1)
            if ratio.max() > 2.5:
                problems.append(f"curve {name} misses the truth by {ratio.max():.1f} U")
    return problems, covered


def kill_and_resume(procedure, seed, most_kills=4):
    """The number of kills that fell within the run, the problems, and the truth's coverage."""
    rng, what, kills, problems, done = random.Random(seed), procedure, 0, [], 0
    points = sum(step.points for step in make_procedure(procedure, settings_for(procedure)).steps())
    for moment in sorted(rng.randrange(int(0.85 * points)) for _ in range(most_kills)):
        what, shown = watch(what, seed, max(moment - done, 0), rng)
        done += len(shown)
        state, found = look_at_the_store(what, shown)
        problems += found
        if state != "interrupted":
            return kills, problems + [f"the run is {state}"] * (state != "complete"), []
        kills += 1
    with child(resume, what) as (_, pipe):
        found, covered = judge(*pipe.recv())
    return kills, problems + found, covered


def main(wanted, procedures):
    kills, covered, problems = dict.fromkeys(procedures, 0), [], []
    jobs, runs = enumerate(itertools.cycle(procedures)), 0
    with ThreadPoolExecutor(4) as pool:
        while (left := wanted - sum(kills.values())) > 0:
            batch = list(itertools.islice(jobs, -(-left // 4)))
            outcomes = pool.map(lambda job: kill_and_resume(job[1], job[0]), batch)
            for (seed, name), (count, found, holds) in zip(batch, outcomes, strict=True):
                kills[name] += count
                runs += 1
                covered += holds
                problems += [f"{name}, seed {seed}: {problem}" for problem in found]
                print(name, seed, count, *found, file=sys.stderr)
    print(f"{sum(kills.values())} kills in {runs} runs: {kills}")
    print(f"The 95 % bands of the resumed runs hold the truth at {np.mean(covered):.1%}.")
    print(f"Problems: {len(problems)}", *problems, sep="\n")
    return bool(problems)


if __name__ == "__main__":
    names = sys.argv[2:] or plugins.names("procedure")
    if "forkserver" in multiprocessing.get_all_start_methods():
        # Importing takes longer than most of these runs.
        START = "forkserver"
        modules = [plugins.load("procedure", name).__module__ for name in names]
        heavy = ["labcal.cli.terminal", "colour", "pyvisa_py", "scipy.stats", "scipy.ndimage"]
        multiprocessing.set_forkserver_preload([*modules, *heavy])
    with tempfile.TemporaryDirectory() as folder:
        os.environ["LABCAL_HOME"] = folder
        sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 100, names))
