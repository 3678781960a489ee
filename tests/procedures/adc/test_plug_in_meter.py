"""A plug-in that gives only the Voltmeter role and a twin serves as the reference."""

import sys

import pytest

from labcal import plugins
from tests.procedures.adc.support import budget, holds_truth
from tests.support import simulate

MODULE = """
from labcal_drivers.instrument import Measurement
from labcal_drivers.roles.electrical import Voltmeter
from labcal_drivers.scpi import Scpi
from labcal_drivers.wired import Wired
from labcal_simulators.roles import Placed, TwinModel
from labcal_simulators.serial_twin import SerialTwin


class V1(Wired[Scpi], Voltmeter):
    title = "Example V1"

    def open(self):
        with self.opening(lambda: Scpi(self, timeout=3)) as scpi:
            return scpi.identify(model="V1")

    def configure_voltage(self, maximum, *, nplc=10):
        pass

    def read_voltage(self):
        volts = float(self.link.query("READ?"))
        return Measurement(volts, "V", u=5e-6 * abs(volts) + 2e-6)


class V1Twin(SerialTwin):
    def __init__(self, place):
        super().__init__(place.clock)
        self.place, self.gain = place, 1 + place.errors.normal(0, 5e-6)
        self.power_cycle()

    def power_cycle(self):
        self.heard = b""

    def receive(self, data):
        *lines, self.heard = (self.heard + data).split(b"\\n")
        for line in lines:
            if b"*IDN?" in line:
                self.send(b"EXAMPLE,V1,1,1.0\\n")
            elif b"ERR?" in line:
                self.send(b'0,"No error"\\n')
            elif b"READ?" in line:
                self.clock.sleep(0.2)
                volts = self.place.signal("volts")(self.clock.elapsed) * self.gain
                self.send(b"%.8f\\n" % (volts + self.place.noise.normal(0, 1e-6)))


MODEL = TwinModel(("voltmeter",), lambda place: Placed(V1Twin(place)))
"""


@pytest.fixture
def installed(tmp_path, monkeypatch):
    (tmp_path / "example_v1.py").write_text(MODULE)
    metadata = tmp_path / "example_v1-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: example-v1\nVersion: 1.0\n")
    points = "[labcal.drivers]\nv1 = example_v1:V1\n[labcal.twins]\nv1 = example_v1:MODEL\n"
    (metadata / "entry_points.txt").write_text(points)
    monkeypatch.syspath_prepend(tmp_path)
    plugins._registered.cache_clear()
    yield
    sys.modules.pop("example_v1", None)
    plugins._registered.cache_clear()


def test_it_completes_adc_direct(installed):
    run, result = simulate("adc-direct", {"levels": 12}, dmm="v1")
    curve = result.curves["device"]
    assert run.state == "complete" and run.snapshot.instruments["dmm"].title == "Example V1"
    assert holds_truth(curve) and max(budget(curve), key=budget(curve).get) == "Reference meter"
    assert curve.u[-1] == pytest.approx(27e-6, rel=0.1)
