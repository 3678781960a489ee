"""Verification of an instrument point by point, from a test plan."""
