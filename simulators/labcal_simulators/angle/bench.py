"""A dividing head on a horizontal axis. It carries an indexing table, which carries a level.

The roles, with the kind of twin that each takes:

- `encoder` (angle-readout) gets the input `degrees`: what the head's encoder reports. It may offer
  the action `cross-reference-mark`.
- `table` (indexer) is set by the operator, or calls `drive` with the degrees that it moves to.
- `level` (level) gets the input `tilt`, in degrees. Its action `find-null` may give the tilt at
  which it reads zero. If it is a Sensor, `level_dmm` (voltmeter) reads its output.
"""

import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, cast

import numpy as np
from numpy.typing import NDArray

from labcal_simulators import options
from labcal_simulators.angle.nd281 import DISPLAYS, ND281Twin
from labcal_simulators.angle.physics import CircleErrors
from labcal_simulators.bench import SimulatedBench
from labcal_simulators.roles import Output, Placed, role
from labcal_simulators.sensors import Sensor
from labcal_simulators.signals import Lagging
from labcal_simulators.twin import Signal

_ARCSECOND = 1 / 3600
_TABLE_REPEATABILITY = 0.05  # arcseconds, one standard deviation
_HEAD_SETTING = 4.0
_MISTAKES = (
    *("wrong-degree", "knocked-level", "slipped-level"),
    *("encoder-fault", "readout-restart", "open-level"),
)
_MOVES_BEFORE_A_MISTAKE = 5


def _curve_file(name: str) -> NDArray[np.float64]:
    try:
        values = np.array(Path(name).read_text().split(), dtype=np.float64)
    except OSError as error:
        raise ValueError(name) from error
    if not values.size or not (np.abs(values) < 1e5).all():
        raise ValueError(name)
    return values


class AngleBench(SimulatedBench):
    OPTIONS: ClassVar[Mapping[str, options.Option]] = {
        "encoder": role("nd281", "angle-readout"),
        "table": role("indexing-table", "indexer"),
        "level": role("accelerometer", "level"),
        "level_dmm": role("hp3458a", "voltmeter"),
        "display": options.choice(*DISPLAYS),
        "display_step": options.choice("1", "2", "5"),
        "referenced": options.choice("true", "false"),
        "table_scale": options.choice("with-head", "against-head"),
        "encoder_sixth": options.number(0.0, 0, 100),
        "table_sixth": options.number(0.0, 0, 100),
        "table_roughness": options.number(0.0, 0, 100),
        "encoder_curve": options.Option(None, "a text file of arcseconds", _curve_file),
        "drift": options.number(None, -1000, 1000),
        "mistake": options.several(*_MISTAKES),
    }

    def build(self) -> None:
        self._encoder = CircleErrors(self.rng("encoder"), self.options["encoder_sixth"])
        self._table = CircleErrors(self.rng("table"), self.options["table_sixth"])
        if self.options["encoder_curve"] is not None:
            self._encoder.amplitudes[:-1] = 0
            self._encoder.detail = self.options["encoder_curve"]
        if roughness := self.options["table_roughness"]:
            self._table.detail = self.rng("teeth").normal(0, roughness, 360)
        self.curves = {"a": self._encoder, "b": self._table}
        self._operator = self.noise("hand")
        self._mistakes = list(self.options["mistake"])
        self._moves = 0
        self._level_connected = True
        # True angles, all counted the way that the head counts.
        self._head = Lagging(0.0, 0.05)
        self._head_rest = self._table_rest = 0.0
        self._mount = self.rng("mount").uniform(-0.5, 0.5)
        self._tilt = Lagging(self._mount, Output().settling)
        self._readout = self._place("encoder", {"degrees": self._encoder_reading})
        self.readout = self._readout.twin
        if self.options["referenced"] == "false" and self.readout is not None:
            self.readout.power_cycle()
        self.place("table", self.options["table"], drive=self._move_table)
        self._level = self._place("level", {"tilt": lambda time: self._tilt(time)})
        self._tilt = Lagging(self._mount, self._level.output.settling)
        if isinstance(self._level, Sensor):
            (volts,) = self._level.outputs
            # With a lead open, the load resistor holds the meter's input at zero.
            self._place("level_dmm", {"volts": lambda time: self._level_connected * volts(time)})
            self.instruments["level"]["voltmeter"] = "level_dmm"
            self.instruments["level"] = self.instruments.pop("level")  # opened after its meter
        self.actions = {
            "check-stack": self._check_stack,
            "turn-head": self._turn_head,
            "set-table": self._set_table,
            "level": self._set_level,
            "mistake": partial(self._plan_mistake, _MISTAKES),
        }

    def _place(self, name: str, inputs: Mapping[str, Signal]) -> Placed:
        return self.place(name, self.options[name], inputs) or Placed()

    def _encoder_reading(self, time: float) -> float:
        true = self._head(time)
        return true + float(self._encoder(true)) * _ARCSECOND

    def _move_level(self, delay: float, duration: float) -> None:
        start = self.clock.elapsed + delay
        tilt = self._head_rest + self._table_rest + self._mount
        self._tilt.move(start, _nearest(tilt, self._tilt(start)), duration)

    def _check_stack(self, arguments: Mapping[str, Any]) -> None:
        self.spend(self._operator.uniform(3, 5))
        if cross := self._readout.actions.get("cross-reference-mark"):
            cross({})
        self._level_connected = not self._makes_mistake("open-level")

    def _turn_head(self, arguments: Mapping[str, Any]) -> None:
        """The operator steers by the readout, and stops a few arcseconds off."""
        wanted = options.number_argument(arguments, "degrees")
        miss = float(np.clip(self._operator.normal(0, 1), -2.4, 2.4)) * _HEAD_SETTING
        true = wanted + (miss - float(self._encoder(wanted))) * _ARCSECOND
        self._head_rest = _nearest(true, self._head_rest)
        reaction, duration = self._operator.uniform(0.3, 0.6), self._operator.uniform(2, 3)
        self._head.move(self.clock.elapsed + reaction, self._head_rest, duration)
        self._move_level(reaction, duration)

    def _set_table(self, arguments: Mapping[str, Any]) -> None:
        position = round(options.number_argument(arguments, "position"))
        self._moves += 1
        if self._moves > _MOVES_BEFORE_A_MISTAKE and self._mistakes:
            self._moves = 0
            if self._makes_mistake("wrong-degree"):
                position += 1
            elif self._makes_mistake("knocked-level"):
                self._mount += 700 * _ARCSECOND
            elif self._makes_mistake("slipped-level"):
                self._mount += 6 * _ARCSECOND
            elif self._makes_mistake("encoder-fault") and isinstance(self.readout, ND281Twin):
                self.readout.error = "SIGNAL"
            elif self._makes_mistake("readout-restart") and self.readout is not None:
                self.readout.power_cycle()
        self._move_table(position)

    def _move_table(self, position: float | None) -> None:
        if position is None:
            return
        error = float(self._table(position)) + self._operator.normal(0, _TABLE_REPEATABILITY)
        sense = 1 if self.options["table_scale"] == "with-head" else -1
        self._table_rest = sense * (position - error * _ARCSECOND)
        self._move_level(self._operator.uniform(0.3, 0.6), self._operator.uniform(2, 3))

    def _set_level(self, arguments: Mapping[str, Any]) -> None:
        """Turn the accelerometer on its mount until its output is near zero."""
        find_null = self._level.actions.get("find-null")
        null = cast(float, find_null({})) if find_null else 0.0
        null += self._operator.uniform(-20, 20) * _ARCSECOND
        self._mount = null - self._head_rest - self._table_rest
        self._move_level(0.1, self._operator.uniform(4, 6))


def _nearest(angle: float, to: float) -> float:
    """The same direction, counted within half a turn of `to`."""
    return to + math.remainder(angle - to, 360)
