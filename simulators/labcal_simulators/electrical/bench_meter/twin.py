"""The bench meters' commands, and their registered twins."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from labcal_simulators import scpi
from labcal_simulators.electrical import twin_options
from labcal_simulators.electrical.bench_meter import models
from labcal_simulators.electrical.bench_meter.meter import FUNCTIONS, Meter
from labcal_simulators.roles import Place, Placed, TwinModel
from labcal_simulators.scpi import Handler, ScpiError, bare, boolean, setting

_NOTATIONS = {
    "VOLT:DC": ":VOLTage[:DC]",
    "CURR:DC": ":CURRent[:DC]",
    "RES": ":RESistance",
    "FRES": ":FRESistance",
}
# As a part of the range, by integration time.
_RESOLUTIONS = {0.02: 1e-4, 0.06: 3e-5, 0.2: 1e-5, 1: 3e-6, 10: 1e-6, 100: 3e-7}
_TOP_RANGES_2000 = {1000: 1010, 3: 3.1}
# Settings that the twin cannot change, but that other programs ask for.
_FIXED = {
    ":DISPlay[:STATe]?": "1",
    ":DISPlay:TEXT?": '""',
    ":TRIGger:COUNt?": "+1.00000000E+00",
    ":TRIGger:DELay?": "+1.50000000E-03",
    ":TRIGger:DELay:AUTO?": "1",
    ":TRIGger:SOURce?": "IMM",
}
_FIXED_ON_TRUEVOLT = {
    "*OPT?": "0,0,0",
    ":SYSTem:LICense:CATalog?": '""',
    ":TRIGger:SLOPe?": "NEG",
    ":TRIGger:LEVel?": "+0.00000000E+00",
    ":SAMPle:COUNt:PRETrigger?": "+0",
    ":SAMPle:SOURce?": "IMM",
    ":SAMPle:TIMer?": "+1.00000000E+00",
    **{f"[:SENSe]{each}:APERture?": "+1.00000000E-01" for each in _NOTATIONS.values()},
    **{f"[:SENSe]{each}:APERture:ENABled?": "0" for each in _NOTATIONS.values()},
}
_RESET_SECONDS = 0.34


class BenchMeterTwin(Meter):
    """`local_key` makes somebody press Local just before the next reading."""

    def __init__(self, place: Place, model: models.Model) -> None:
        super().__init__(place, model)
        self.language = "SCPI"
        self.local_key = False
        family = {"hp": self._hp, "2000": self._model_2000, "6500": self._dmm6500}[model.family]
        commands = self._common() | family()
        for header in FUNCTIONS:
            commands |= self._of_function(header)
        self.parser = scpi.ScpiParser(commands, model.error_form)
        if model.family == "2000":
            self.command_ending, self.reply_ending, self.clear_reply = b"\r", b"\r", b"DCL"
        else:
            self.reply_ending = b"\r\n"

    def execute(self, message: str) -> str | None:
        if self.language != "SCPI" and not message.startswith("*"):
            return None
        return super().execute(message)

    def _common(self) -> dict[str, Handler]:
        return {
            "*IDN?": bare(lambda: self.model.identity),
            "*RST": bare(self._reset),
            ":READ?": bare(self._read),
            ":INITiate[:IMMediate]": bare(self._initiate),
            ":FETCh?": bare(self._fetch),
            ":ABORt": bare(lambda: None),
            ":STATus:PRESet": bare(lambda: None),
            ":SYSTem:LFRequency?": bare(lambda: "50"),
            "[:SENSe]:FUNCtion[:ON]": self._set_function,
            "[:SENSe]:FUNCtion[:ON]?": bare(self._function),
        }

    def _hp(self) -> dict[str, Handler]:
        state = self.state
        commands = {
            ":ROUTe:TERMinals?": bare(lambda: "REAR" if self.rear else "FRON"),
            **_answering(_FIXED),
            ":DISPlay:TEXT": lambda text: None,
            **setting("[:SENSe]:ZERO:AUTO", state, "autozero", boolean),
            **setting(":INPut:IMPedance:AUTO", state, "high resistance", boolean),
            **setting(":CALCulate:STATe", state, "math", boolean),
            **setting(":SAMPle:COUNt", state, "samples", lambda t: int(scpi.number(t, 1, 512))),
        }
        for header, notation in _NOTATIONS.items():
            commands[f"[:SENSe]{notation}:RESolution?"] = bare(partial(self._resolution, header))
        if self.model.has_rs232:
            return commands | self._remote_commands()
        for header, notation in _NOTATIONS.items():
            commands |= setting(f"[:SENSe]{notation}:ZERO:AUTO", state, "autozero", boolean)
            commands |= setting(f"[:SENSe]{notation}:NULL:STATe", state, f"{header} null", boolean)
        return commands | {
            **setting("[:SENSe]:VOLTage[:DC]:IMPedance:AUTO", state, "high resistance", boolean),
            **_answering(_FIXED_ON_TRUEVOLT),
        }

    def _model_2000(self) -> dict[str, Handler]:
        return {
            ":SYSTem:FRSWitch?": bare(lambda: "0" if self.rear else "1"),
            ":STATus:QUEue:CLEar": bare(lambda: self.parser.errors.clear()),
            ":FORMat:ELEMents": lambda text: self._require(text, "READing"),
            ":FORMat:ELEMents?": bare(lambda: "READ,,"),
            ":CONFigure?": bare(self._function),
            **setting(":SYSTem:AZERo:STATe", self.state, "autozero", boolean),
            **setting(":INITiate:CONTinuous", self.state, "continuous", boolean),
            **self._filter_and_null("REFerence"),
            **self._remote_commands(),
        }

    def _dmm6500(self) -> dict[str, Handler]:
        commands = {
            "*LANG?": bare(lambda: self.language),
            ":ROUTe:TERMinals?": bare(lambda: "REAR" if self.rear else "FRON"),
            ":FORMat:ASCii:PRECision": lambda text: self._require(text, "10"),
            **setting(
                "[:SENSe]:VOLTage[:DC]:INPutimpedance",
                self.state,
                "high resistance",
                lambda text: scpi.keyword(text, "AUTO", "MOHM10") == "AUTO",
                lambda high: "AUTO" if high else "MOHM10",
            ),
            **self._filter_and_null("RELative"),
        }
        for notation in _NOTATIONS.values():
            commands |= setting(
                f"[:SENSe]{notation}:AZERo[:STATe]", self.state, "autozero", boolean
            )
        return commands

    def _filter_and_null(self, null: str) -> dict[str, Handler]:
        commands: dict[str, Handler] = {}
        for header, notation in _NOTATIONS.items():
            root = f"[:SENSe]{notation}"
            count = f"{header} filter count"
            commands |= {
                **setting(f"{root}:AVERage[:STATe]", self.state, f"{header} filter", boolean),
                **setting(f"{root}:AVERage:COUNt", self.state, count, _filter_count),
                f"{root}:AVERage:TCONtrol": lambda text: self._require(text, "REPeat"),
                **setting(f"{root}:{null}:STATe", self.state, f"{header} null", boolean),
            }
        return commands

    def _remote_commands(self) -> dict[str, Handler]:
        def set_remote(remote: bool) -> None:
            if not self.on_rs232:
                raise ScpiError(514)
            self.remote = remote

        words = {"REMote": True, "RWLock": True, "LOCal": False}
        return {f":SYSTem:{word}": bare(partial(set_remote, on)) for word, on in words.items()}

    def _of_function(self, header: str) -> dict[str, Handler]:
        notation, is_2000 = _NOTATIONS[header], self.model.family == "2000"
        root = f"[:SENSe]{notation}"

        def show_range() -> str:
            nominal = self.state[f"{header} range"]
            if is_2000:
                return f"{nominal if 'RES' in header else _TOP_RANGES_2000.get(nominal, nominal):f}"
            return self.model.reading(nominal)

        def configure_and_read(text: str) -> str:
            self._configure(header, text)
            return self._read()

        show: Callable[[float], str] = "{:.2f}".format if is_2000 else self.model.reading
        return {
            f"{root}:RANGe[:UPPer]": partial(self._set_range, header),
            f"{root}:RANGe[:UPPer]?": bare(show_range),
            **setting(f"{root}:RANGe:AUTO", self.state, f"{header} autorange", boolean),
            **setting(f"{root}:NPLCycles", self.state, f"{header} nplc", self._nplc, show),
            f":CONFigure{notation}": partial(self._configure, header),
            f":MEASure{notation}?": configure_and_read,
        }

    def _reset(self) -> None:
        self.reset()
        self.busy_until = self.clock.elapsed + _RESET_SECONDS

    def _require(self, text: str, only: str) -> None:
        """For a setting of which the twin has one value."""
        scpi.keyword(text, only)

    def _function(self) -> str:
        header: str = self.state["function"]
        forms = {"hp": f'"{header.removesuffix(":DC")}"', "2000": f'"{header}"', "6500": header}
        return forms[self.model.family]

    def _set_function(self, text: str) -> None:
        if len(text) < 2 or text[0] not in "'\"" or text[0] != text[-1]:
            raise ScpiError(-104)
        short = scpi.keyword(f":{text[1:-1]}", *_NOTATIONS.values())
        self.state["function"] = short[1:].replace("[", "").replace("]", "")

    def _set_range(self, header: str, text: str) -> None:
        ranges = self.model.ranges[FUNCTIONS[header]]
        wanted = scpi.number(text, 0, self.full_scale(header, max(ranges)))
        self.state[f"{header} range"] = min((r for r in ranges if r >= wanted), default=max(ranges))
        self.state[f"{header} autorange"] = False

    def _nplc(self, text: str) -> float:
        allowed = self.model.nplc
        wanted = scpi.number(text, allowed[0], allowed[-1])
        return wanted if len(allowed) == 2 else min(each for each in allowed if each >= wanted)

    def _resolution(self, header: str) -> str:
        nplc, nominal = self.state[f"{header} nplc"], self.state[f"{header} range"]
        return self.model.reading(_RESOLUTIONS[nplc] * nominal)

    def _configure(self, header: str, text: str) -> None:
        """Unlike FUNC, this puts the input back to 10 MΩ."""
        self.state |= {"function": header, "high resistance": False, "autozero": True}
        self.state |= {"continuous": False, "samples": 1, f"{header} autorange": True}
        wanted = text.partition(",")[0].strip()
        if wanted.upper() not in ("", "DEF", "DEFAULT", "AUTO"):
            self._set_range(header, wanted)

    def _initiate(self) -> None:
        if self.local_key:
            self.local_key = self.remote = False
        if self.on_rs232 and self.model.family == "hp" and not self.remote:
            raise ScpiError(550)
        if self.state["continuous"]:
            self.parser.report(-213)
            if self.state["last"]:  # a free-running meter answers with an earlier reading
                return
        self.state["last"] = ",".join(self.measure() for _ in range(self.state["samples"]))

    def _fetch(self) -> str:
        if self.state["last"] is None:
            raise ScpiError(-230)
        return str(self.state["last"])

    def _read(self) -> str:
        self._initiate()
        return self._fetch()


def _answering(replies: dict[str, str]) -> dict[str, Handler]:
    def answer(reply: str, text: str) -> str:
        return reply

    return {query: partial(answer, reply) for query, reply in replies.items()}


def _filter_count(text: str) -> int:
    return int(scpi.number(text, 1, 100))


def _build(model: models.Model, place: Place) -> Placed:
    meter, mistakes = BenchMeterTwin(place, model), twin_options.option(place, "setup")
    meter.rear, meter.local_key = "rear" in mistakes, "local" in mistakes
    if "command-set" in mistakes:
        if model.family == "6500":
            meter.language = "TSP"
        elif model.has_rs232:
            meter.speaks_scpi = False
        else:
            meter.model = replace(model, identity=models.HP34401A.identity)
    return Placed(
        twin_options.connect(place, meter, has_rs232=model.has_rs232),
        address=model.address,
        bias=lambda readings: meter.errors.bias(meter.volts_range, readings),
        actions={
            "hidden-error": meter.errors.tell,
            "input-resistance": lambda _: meter.input_resistance,
        },
    )


def _build_truevolt(place: Place) -> Placed:
    return _build(models.TRUEVOLT[twin_options.variant(place, *models.TRUEVOLT)], place)


_FITS = ("meter", "voltmeter", "converter")
HP34401A = TwinModel(_FITS, partial(_build, models.HP34401A))
TRUEVOLT = TwinModel(_FITS, _build_truevolt)
KEITHLEY_2000 = TwinModel(_FITS, partial(_build, models.KEITHLEY_2000))
DMM6500 = TwinModel(_FITS, partial(_build, models.DMM6500))
