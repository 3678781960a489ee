"""Use labcal.records.laboratory."""

from labcal.records.laboratory import logo_file, read_laboratory, write_details

__all__ = ["logo_file", "read_laboratory", "write_details"]
