"""Lets an installed copy work from inside a clone, whose source folder comes first on the path."""

import os
import sys
from importlib.machinery import EXTENSION_SUFFIXES


def built_package(here: str) -> str:
    """Return `here` if its kernels are compiled, or else the folder of the installed copy."""
    for folder in (here, *(os.path.join(entry, "fastcount") for entry in sys.path)):
        kernel = os.path.join(folder, "_kernels", "dispatch")
        if any(os.path.exists(kernel + suffix) for suffix in EXTENSION_SUFFIXES):
            return folder
    raise ImportError(
        f"the kernels in {here} are not compiled for this Python; in the folder above it, run:"
        " python -m pip install -e ."
    )
