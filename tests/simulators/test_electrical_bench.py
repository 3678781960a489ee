import numpy as np
import pytest

import labcal_simulators
from labcal_simulators.electrical.physics import ConverterErrors, Dial
from tests.simulators.clients import dial, true_volts, wire

SPAN = np.linspace(-5, 5, 101)


def start(**options):
    return labcal_simulators.start("adc", seed=2, options=options)


def test_unknown_names_are_refused_with_the_known_ones(bench):
    assert "adc" in labcal_simulators.names()
    with pytest.raises(ValueError, match=r"Known: .*adc"):
        labcal_simulators.start("oven")
    with pytest.raises(ValueError, match=r"Known: .*turn-dial"):
        bench.perform("dance", {})
    with pytest.raises(ValueError, match=r"Nodes: short"):
        wire(bench, adc0="mains")
    with pytest.raises(ValueError, match="needs a number"):
        dial(bench, float("nan"))
    assert bench.truth("b", SPAN) is None


@pytest.mark.parametrize(
    "options", [{"colour": "red"}, {"converters": "3"}, {"step": "nan"}, {"mistake": "no-short,x"}]
)
def test_bad_options(options):
    with pytest.raises(ValueError, match=r"Known: .*; source \(wavetek220 or .*gs200"):
        start(**options)


def test_a_second_converter_leaves_the_first_as_it_was():
    with start() as one, start(converters="2") as two:
        assert list(two.instruments) == ["adc", "adc_b", "dmm", "source"]
        assert np.array_equal(one.truth("device", SPAN), two.truth("a", SPAN))
        assert np.abs(two.truth("a", SPAN) - two.truth("b", SPAN)).max() > 10e-6


@pytest.mark.parametrize("seed", range(10))
def test_the_bias_is_of_the_stated_size_and_no_cubic(seed):
    errors = ConverterErrors(np.random.default_rng(seed))
    bias = errors.bias(SPAN)
    assert 30e-6 < np.abs(bias).max() < 800e-6
    assert np.std(bias - np.polyval(np.polyfit(SPAN, bias, 3), SPAN)) > 0.1e-6
    assert bias == pytest.approx([errors.error(volts) for volts in SPAN - bias], abs=1e-13)


def test_rollover_and_step():
    at = [-4, -1, 1, 4]
    with (
        start(rollover="0") as plain,
        start(rollover="2e-5") as rolled,
        start(rollover="0", step="1e-4") as stepped,
    ):
        usual = plain.truth("a", at)
        assert rolled.truth("a", at) - usual == pytest.approx([4e-5, 1e-5, 1e-5, 4e-5], rel=1e-3)
        assert stepped.truth("a", at) - usual == pytest.approx([-5e-5, -5e-5, 5e-5, 5e-5], rel=1e-3)


def test_leads_can_be_reversed_and_a_reference_is_true_within_its_uncertainty(bench):
    dial(bench, 2)
    wire(bench, adc0="source-reversed", adc1="source")
    assert true_volts(bench) == pytest.approx(-true_volts(bench, "adc:1"), abs=1e-6)
    connections = {"adc:0": "reference", "adc:1": "reference-reversed"}
    bench.perform("wire", {"connections": connections, "reference": 4.096, "u": 1e-3})
    assert 1e-6 < abs(true_volts(bench) - 4.096) < 4e-3
    assert true_volts(bench) == pytest.approx(-true_volts(bench, "adc:1"), abs=1e-6)


def test_a_meter_loads_the_divider():
    with start(adc="display") as bench:  # 10 MΩ on 5 kΩ
        dial(bench, 2)
        wire(bench, adc0="divider", dmm="source")
        ratio = true_volts(bench) / true_volts(bench, "dmm")
        assert ratio / bench.divider.cold_ratio == pytest.approx(1 - 5e-4, abs=3e-6)


def test_the_divider_warms_with_the_square_of_the_level_and_lags():
    with start(heating="1e-4") as bench:

        def change():
            return bench.divider.ratio(bench.clock.elapsed) / bench.divider.cold_ratio - 1

        assert bench.divider.cold_ratio == pytest.approx(0.5, rel=0.005)
        dial(bench, -2.5)
        assert 0 < change() < 0.9 * 25e-6
        bench.clock.sleep(60)
        assert change() == pytest.approx(25e-6, rel=0.03)


def test_the_dial_jumps_over_part_of_its_travel():
    marks = np.arange(-10, 10, 1e-3)
    steps = np.diff(np.vectorize(Dial(np.random.default_rng(0)).output)(marks) - marks)
    jumps = np.abs(steps) > 1e-4
    assert jumps.sum() == 4
    assert np.ptp(marks[1:][jumps]) < 2.01
    assert np.abs(steps).max() < 0.0201


def test_turning_the_dial_returns_at_once_and_lands_near(bench):
    wire(bench, adc0="source")
    misses = []
    for volts in SPAN:
        before, began = true_volts(bench), bench.clock.now()
        dial(bench, volts, "turn-dial")
        assert (true_volts(bench), bench.clock.now()) == (before, began)
        bench.clock.sleep(2)
        misses.append(abs(true_volts(bench) - volts))
    assert np.percentile(misses, 95) < 0.01
    assert max(misses) < 0.02
    assert bench.source_is_on
    bench.perform("source-off", {"instrument": "source"})
    assert not bench.source_is_on


def test_a_disconnected_input_wanders(live):
    live.perform("disconnect", {"instrument": "dmm"})
    assert np.ptp([live.volts("dmm", time) for time in range(10)]) > 0.005
    assert live.connections["adc:0"] == "source"


@pytest.mark.parametrize(
    ("mistake", "asked", "made"),
    [
        ("swapped-leads", ("source", "divider"), ("divider", "source")),
        ("open-input", ("source", "divider"), ("source", "open")),
        ("no-short", ("short", "short"), ("open", "open")),
    ],
)
def test_a_wiring_mistake_is_made_once_at_its_first_chance(mistake, asked, made):
    with start(mistake=mistake) as bench:
        wire(bench, adc0="source", dmm="source")
        assert set(bench.connections.values()) == {"source"}
        for expected in (made, asked):
            wire(bench, adc0=asked[0], adc1=asked[1])
            assert tuple(bench.connections.values()) == expected


def test_a_source_sticks_until_it_is_wired_again(bench):
    bench.perform("mistake", {"name": "stuck-source"})
    wire(bench, adc0="source")
    for volts in range(1, 9):
        dial(bench, volts)
    assert true_volts(bench) == pytest.approx(5, abs=0.04)
    wire(bench, adc0="source")
    for volts in range(-8, 0):
        dial(bench, volts)
        assert true_volts(bench) == pytest.approx(volts, abs=0.04)
