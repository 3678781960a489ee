"""Use labcal.results.conformity."""

from labcal.results.conformity import assess

__all__ = ["assess"]
