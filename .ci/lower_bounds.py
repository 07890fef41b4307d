"""Prints each lower bound of pyproject.toml as a pin: python .ci/lower_bounds.py build|run."""

import sys
import tomllib
from pathlib import Path

settings = tomllib.loads(Path("pyproject.toml").read_text())
project = settings["project"]
extras = [each for extra in project["optional-dependencies"].values() for each in extra]
wanted = {"build": settings["build-system"]["requires"], "run": project["dependencies"] + extras}
print(*{each.replace(">=", "==") for each in wanted[sys.argv[1]] if ">=" in each}, sep="\n")
