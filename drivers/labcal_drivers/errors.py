"""What can go wrong with an instrument. Each message names it and says what to check."""

# Bench seconds before each new try after a CommunicationError: a knocked connector needs a moment.
RETRY_PAUSES = (0.0, 0.5, 2.0)


class InstrumentError(Exception):
    """The instrument could not do what was asked."""

    def __init__(self, instrument: str, message: str) -> None:
        super().__init__(f"{instrument}: {message}")
        self.instrument = instrument


class ConfigurationError(InstrumentError):
    """A setting or an entry of the bench file is wrong. Trying again cannot help.

    `key` is the key of that entry which is wrong, if that is known.
    """

    def __init__(self, instrument: str, message: str, *, key: str = "") -> None:
        super().__init__(instrument, message)
        self.key = key


class CommunicationError(InstrumentError):
    """No reply, a broken reply or a lost connection. `Instrument.recover` may cure it."""


class NoReplyError(CommunicationError):
    """Not one byte came in time."""


class OverloadError(InstrumentError):
    """The input is beyond the range, so there is no value."""


class InstrumentFault(InstrumentError):
    """It has reported faulty hardware or calibration, so its readings cannot be trusted."""
