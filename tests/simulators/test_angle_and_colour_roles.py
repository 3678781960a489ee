"""Any twin takes any role that it fits on the angle and colour benches, a plug-in's too."""

import pytest

import labcal_simulators
from labcal_simulators import bench as benches
from labcal_simulators import roles
from labcal_simulators.roles import Placed, TwinModel
from labcal_simulators.sensors import Sensor


@pytest.fixture
def plug_in(monkeypatch):
    """Registers a model named "own", and returns the places that it is given."""

    def register(kinds, placed):
        places, built_in = [], roles.load_model
        model = TwinModel(tuple(kinds.split()), lambda place: places.append(place) or placed)
        for module in (roles, benches):
            monkeypatch.setattr(
                module, "load_model", lambda name: model if name == "own" else built_in(name)
            )
        return places

    return register


def test_a_readout_follows_the_head(plug_in):
    places = plug_in("angle-readout", Placed())
    with labcal_simulators.start("angle", options={"encoder": "own"}) as bench:
        bench.perform("check-stack", {})
        bench.perform("turn-head", {"degrees": 40})
        assert bench.instruments["encoder"]["model"] == "own"
        assert places[0].signal("degrees")(60) == pytest.approx(40, abs=0.01)


def test_a_motorised_table_tilts_a_level_that_needs_no_voltmeter(plug_in):
    places = plug_in("indexer level", Placed())
    with labcal_simulators.start("angle", options={"table": "own", "level": "own"}) as bench:
        table, level = places
        bench.perform("level", {})
        table.drive(30)
        assert level.signal("tilt")(60) == pytest.approx(30, abs=0.01)
        assert "level_dmm" not in bench.instruments


@pytest.mark.parametrize(
    ("role", "kind"), [("head", "colour-head"), ("reference", "spectroradiometer")]
)
def test_a_head_or_a_reference_sees_the_light(plug_in, role, kind):
    places = plug_in(kind, Placed())
    with labcal_simulators.start("colour", options={role: "own"}) as bench:
        assert [places[0].signal(axis)(0) for axis in "XYZ"] == pytest.approx(bench.tristimulus)


def test_a_bare_head_is_given_the_ammeters_that_are_named(plug_in):
    plug_in("colour-head", Sensor(outputs=(lambda time: 1e-7,) * 3))
    with labcal_simulators.start("colour", options={"head": "own", "pico_y": "dmm6500"}) as bench:
        models = [bench.instruments[name]["model"] for name in bench.instruments["head"]["meters"]]
    assert models == ["keithley6485", "dmm6500", "keithley6485"]


@pytest.mark.parametrize(
    ("name", "options"), [("angle", {"encoder": "cl200a"}), ("colour", {"head": "nd281"})]
)
def test_a_twin_that_does_not_fit_is_refused(name, options):
    with pytest.raises(ValueError, match="cannot be"):
        labcal_simulators.start(name, options=options)
