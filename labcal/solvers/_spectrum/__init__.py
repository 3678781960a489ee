"""Spectrometer correction: a recursive filter that carries its own error bounds.

__init__.pyi lists the names that procedures and methods may use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
