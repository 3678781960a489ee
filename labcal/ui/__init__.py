"""The window. `launch` is its door, and the only module here that imports without Qt."""

from pathlib import Path

ICON = Path(__file__).with_name("icon.png")
