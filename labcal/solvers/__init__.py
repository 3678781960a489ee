"""The public solvers: each method is one function that takes arrays and returns a Result.

__init__.pyi lists the names. Each is imported on first use, so that one method does not load the
libraries of the others.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
