"""What the tests of the converter procedures share."""

import numpy as np

from labcal.records import Store

QUICK = {"pairs": 14, "checks": 2}
BOARD = {"adc": "serial-lines", "source": "hand-source", "dmm": "display"}
# A socket costs less to simulate than GPIB.
METER = {"adc": "hp34401a", "interface": "stream", "source": "keithley2400", "dmm": "none"}


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def covered(curve):
    """The share of the curve whose band holds the hidden truth."""
    return float(np.mean(np.abs(curve.bias - curve.truth) <= curve.expanded))


def holds_truth(curve):
    return bool(np.all(np.abs(curve.bias - curve.truth) <= 1.5 * curve.expanded))


def budget(curve):
    return {line.source: rms(line.u) for line in curve.budget}


def codes(result):
    return {warning.code for warning in result.warnings}


def stored_points(run):
    with Store() as store:
        return store.points(run.id)
