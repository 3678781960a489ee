"""Why a certificate was not issued, or not accepted."""

from labcal.errors import InputError, LabcalError


class Blocked(LabcalError):
    """The draft can be issued only with a reason."""


class PassphraseNeeded(InputError):
    """The signing key is locked, and no passphrase was given."""


class NotTrusted(LabcalError):
    """The file is unsigned, was altered, or has another signer."""
