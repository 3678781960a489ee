"""What two or more solver families need."""

from labcal.results import Result

__all__ = ["Result"]
