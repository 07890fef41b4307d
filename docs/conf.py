"""Settings of the manual: sphinx-build -W docs site."""

import re
import warnings
from typing import Any

import fastcount

# Python would print the path of the machine that built the page.
warnings.formatwarning = lambda message, kind, *_: f"{kind.__name__}: {message}\n"

project = "fastcount"
release = fastcount.__version__
author = copyright = "The fastcount developers"
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
]
html_theme = "furo"
html_title = f"fastcount {release}"
templates_path = exclude_patterns = ["templates"]
default_role = "py:obj"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_rtype = False
# Some file systems cannot tell these pages from those of the functions.
autosummary_filename_map = {
    f"fastcount.{name}": f"fastcount.{name}-class"
    for name in fastcount.__all__
    if name != name.lower() and name.lower() in fastcount.__all__
}


def _join_names(*arguments: Any) -> None:
    """Keep the names in ":ivar low, high:" together. Sphinx would take the first for a type."""
    lines = arguments[-1]
    pattern = re.compile(r"^:(ivar|vartype) [^:]*:")
    lines[:] = [pattern.sub(lambda field: field[0].replace(", ", ","), line) for line in lines]


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", _join_names, priority=600)  # after Napoleon
