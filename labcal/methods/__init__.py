"""The methods of `labcal solve` and `labcal apply`: each joins a solver to its files."""

from labcal.methods.base import Data, Example, Method, Option, Options, Request

__all__ = ["Data", "Example", "Method", "Option", "Options", "Request"]
