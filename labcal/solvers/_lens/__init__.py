"""Radial lens distortion from two views of one dot plate."""
