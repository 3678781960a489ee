"""Prints pip constraints that hold each dependency at the lowest version allowed."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
for requirement in project["project"]["dependencies"]:
    name, lowest = requirement.split(",")[0].split(">=")
    print(f"{name.split('[')[0]}=={lowest}")
