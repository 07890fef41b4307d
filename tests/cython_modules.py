"""Builds a Cython module against the installed fastcount, as a user would."""

import importlib.util
import os
import shutil
import subprocess
import sys
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "cython_embedding"


def compiled(source, folder):
    """Build `source` in `folder` with the example's setup.py, and import it."""
    shutil.copy(source, folder)
    script = (EXAMPLE / "setup.py").read_text().replace("embedded.pyx", source.name)
    (folder / "setup.py").write_text(script)
    unoptimised = {**os.environ, "CFLAGS": "-O0 -g0"}  # compiles five times as fast
    command = [sys.executable, "setup.py", "build_ext", "--inplace"]
    subprocess.run(command, cwd=folder, env=unoptimised, check=True)
    library = folder / (source.stem + EXTENSION_SUFFIXES[0])
    spec = importlib.util.spec_from_file_location(source.stem, library)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
