"""Build with: python setup.py build_ext --inplace."""

from pathlib import Path

from Cython.Build import cythonize
from setuptools import setup

import fastcount

# Cython does not find an editable install on its own.
include_path = [str(Path(fastcount.__path__[0]).parent)]
setup(ext_modules=cythonize("embedded.pyx", include_path=include_path, language_level=3))
