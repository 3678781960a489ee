"""Tables and instrument exports, as people save them."""

from labcal.files.formats.cgats import cgats_spectra, read_cgats
from labcal.files.formats.spectra import read_spectrum
from labcal.files.kinds import kind_of
from labcal.files.previews import Preview, preview
from labcal.files.tables.columns import (
    DIRECTION,
    TIME,
    Cgats,
    Columns,
    ReadOptions,
    Spectrum,
    Wanted,
)
from labcal.files.tables.reader import read_columns

__all__ = [
    "DIRECTION",
    "TIME",
    "Cgats",
    "Columns",
    "Preview",
    "ReadOptions",
    "Spectrum",
    "Wanted",
    "cgats_spectra",
    "kind_of",
    "preview",
    "read_cgats",
    "read_columns",
    "read_spectrum",
]
