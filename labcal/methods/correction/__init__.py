"""Writes a result as a correction that works without labcal: a C header, a Python module or CSV."""
