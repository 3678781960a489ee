"""Each driver on its twin, with a way to move its input and to know the truth."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np


@dataclass(frozen=True)
class Rig:
    """`move(bench, x)` sets the input for x from 0 to 1; `read` and `truth` then must agree.

    With no `truth`, a run without faults gives it, and `tolerance` is relative. `replies` is about
    how many replies a reading takes. For a source, `is_on(bench)` looks at its terminals.
    `timeout` is for a reply, in seconds; the drivers' own defaults would only waste time.
    """

    bench: str
    name: str
    move: Callable
    read: Callable
    tolerance: float
    truth: Callable | None = None
    options: dict = field(default_factory=dict)
    twin: str = ""
    replies: int = 1
    blind_to: tuple = ()
    is_on: Callable | None = None
    timeout: float = 0.25


def dial(bench, x):
    bench.perform("wire", {"connections": {"adc:0": "source", "dmm": "source"}})
    bench.perform("set-dial", {"instrument": "source", "volts": 9 * x - 4.5})


def wire(bench, x):
    bench.perform("wire", {"connections": {"dmm": "source"}})


def turn(bench, x):
    bench.perform("cross-reference-mark", {"instrument": "encoder"})  # a power cut loses it
    bench.perform("turn-head", {"degrees": 20 + 60 * x})
    bench.clock.sleep(8)


def patch(bench, x):
    bench.perform("show-patch", dict.fromkeys("rgb", 0.4 + 0.6 * x))
    bench.clock.sleep(2)


def volts(terminal):
    return lambda bench, x: bench.volts(terminal, bench.clock.elapsed)


def converter_truth(bench, x):
    true = volts("adc:0")(bench, x)
    return true + float(bench.truth("device", true))


def set_source(source, bench, x):
    source.set_voltage(9 * x - 4.5)
    return volts("dmm")(bench, x)


def on_gpib(label, **rig):
    options = rig.pop("options", {})
    return {
        f"{label}/{route}": Rig(**rig, options=options | {"route": route})
        for route in ("vxi11", "prologix")
    }


def on_every_route(label, rig, stream):
    """`stream` holds the options that put the twin on a serial line or a socket."""
    routes = {"vxi11": {}, "prologix": {"route": "prologix"}, "stream": stream}
    return {
        f"{label}/{key}": replace(rig, options=rig.options | more) for key, more in routes.items()
    }


def meter(model):
    rig = Rig(
        "meters",
        model,
        lambda bench, x: bench.perform("apply", {"volts": 9 * x - 4.5}),
        lambda it, *_: it.read_voltage().value,
        150e-6,
        lambda bench, x: 9 * x - 4.5,
        replies=6,
    )
    return on_every_route(model, rig, {"interface": "stream"})


def supply(model, variant=""):
    def read(source, bench, x):
        source.set_voltage(0.5 + 4 * x)
        source.check_output()
        return bench.outputs.get(model, 0.0)

    rig = Rig(
        "meters",
        model,
        lambda bench, x: None,
        read,
        6e-3,
        lambda bench, x: 0.5 + 4 * x,
        options={"variant": variant},
        replies=12,
        is_on=lambda bench: bool(bench.outputs),
    )
    return on_every_route(f"{model} {variant}".strip(), rig, {"interface": "stream"})


def calibrator(model):
    def terminals(bench):
        return bench.applied(bench.clock.elapsed)

    def read(source, bench, x):
        """Adds the differences of the read-back and of the terminals, so either one shows."""
        wanted = round(9 * x - 4.5, 4)
        output = source.select("dcv", wanted)
        source.operate()
        true = terminals(bench).value if terminals(bench) else 0.0
        source.check_output()
        return wanted + abs(output.value - wanted) + abs(true - wanted)

    rig = Rig(
        "verification",
        "calibrator",
        lambda bench, x: None,
        read,
        200e-6,
        lambda bench, x: 9 * x - 4.5,
        options={"calibrator": model},
        replies=10,
        is_on=lambda bench: terminals(bench) is not None,
    )
    return on_every_route(model, rig, {"calibrator_port": "serial"})


def read_board(board, bench, x):
    """The corrected reading that is farthest from the input."""
    readings = np.array([each.value for each in board.read_series(0, 8)])
    corrected = readings - bench.placed["serial-lines"].bias(readings)
    return float(corrected[np.argmax(abs(corrected - (0.3 + 2.6 * x)))])


STILL = {"drift": "0"}
_OTHERS = {
    "lawson201": Rig(
        "adc",
        "adc",
        dial,
        lambda it, *_: it.read_channel(0).value,
        30e-6,
        converter_truth,
        replies=2,
    ),
    **on_gpib(
        "hp3458a",
        bench="adc",
        name="dmm",
        move=dial,
        read=lambda it, *_: it.read_voltage().value,
        tolerance=50e-6,
        truth=volts("dmm"),
    ),
    **on_gpib(
        "gs200",
        bench="adc",
        name="source",
        move=wire,
        read=set_source,
        tolerance=1.2e-3,
        truth=lambda bench, x: 9 * x - 4.5,
        options={"source": "gs200"},
        is_on=lambda bench: bench.source_is_on,
    ),
    # A readout's and a colorimeter's last digit is steady, so only a procedure can see it stuck.
    "nd281": Rig(
        "angle",
        "encoder",
        turn,
        lambda it, *_: it.read_angle().value,
        2e-5,
        lambda bench, x: bench._encoder_reading(bench.clock.elapsed),
        replies=2,
        blind_to=("stuck",),
    ),
    "accelerometer": Rig(
        "angle",
        "level",
        turn,
        lambda it, *_: it.read_level().value,
        100e-6,
        lambda bench, x: bench.placed["level"].outputs[0](bench.clock.elapsed),
        options={"route": "ar488", **STILL},
        twin="level_dmm",
    ),
    **on_gpib(
        "keithley6485",
        bench="colour",
        name="pico_y",
        move=patch,
        read=lambda it, *_: it.read_current().value,
        tolerance=2e-3,
        options=STILL,
    ),
    "photocurrent-head": Rig(
        "colour",
        "head",
        patch,
        lambda it, *_: sum(it.read_signals().rows[0]),
        2e-3,
        options=STILL,
        twin="pico_z",
    ),
    "cl200a": Rig(
        "colour",
        "head",
        patch,
        lambda it, *_: sum(it.read_signals().rows[0]),
        3e-3,
        options={"head": "cl200a", **STILL},
        replies=2,
        blind_to=("stuck",),
    ),
    "pr655": Rig(
        "colour",
        "reference",
        patch,
        lambda it, *_: sum(it.read_spectrum().values),
        2e-3,
        options=STILL,
        replies=6,
    ),
    # A quiet converter repeats its codes, so a driver cannot tell that one is stuck. The tolerance
    # holds the twin's own spikes of 20 counts.
    "serial-lines": Rig(
        "meters",
        "serial-lines",
        lambda bench, x: bench.perform("apply", {"volts": 0.3 + 2.6 * x}),
        read_board,
        0.03,
        lambda bench, x: 0.3 + 2.6 * x,
        options={"channels": "1"},
        replies=16,
        blind_to=("stuck",),
        timeout=10,
    ),
}
_EVERY_ROUTE = {
    **meter("hp34401a"),
    **meter("truevolt"),
    **meter("keithley2000"),
    **meter("dmm6500"),
    **supply("scpi-supply"),
    **supply("scpi-supply", "E3631A"),
    **supply("keithley2400"),
    **supply("keithley2400", "2450"),
    **calibrator("fluke55xx"),
    **calibrator("fluke57xx"),
}
# Those that the test suite runs: one route for each driver's code.
_SAMPLED = ("hp34401a/vxi11", "scpi-supply/vxi11", "keithley2400/vxi11", "fluke55xx/vxi11")
RIGS = _OTHERS | {label: _EVERY_ROUTE[label] for label in _SAMPLED}
ALL_RIGS = _OTHERS | _EVERY_ROUTE
