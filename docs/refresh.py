"""Draws the README's picture, and the figures and printed output of the guides.

Run it after a change that alters them: python docs/refresh.py
"""

import contextlib
import io
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt

import fastcount as fc

DOCS = Path(__file__).resolve().parent
EXAMPLES = DOCS.parent / "examples"
# A block of code, then any block with what it prints, then any picture of what it draws.
STEP = re.compile(
    r"(?P<block>```python\n(?P<code>.*?)```\n)"
    r"(?P<printed>\n```none\n.*?```\n)?"
    r"(?P<image>\n!\[[^\]]*\]\((?P<file>[^)]*)\)\n)?",
    re.S,
)


def draw_the_cat() -> None:
    """Draw the result of the README's first command."""
    counts = fc.read_counts(EXAMPLES / "cat.csv")
    result = fc.reconstruct(counts, fc.Detector(0.6, 0.3), parity="even", intervals=True)
    figure = plt.figure(figsize=(6.4, 4), layout="constrained")
    result.plot(figure=figure, truth=fc.states.cat(9))
    figure.savefig(DOCS / "cat.png", dpi=120)


def refresh(page: Path) -> None:
    """Run a guide's code, and replace its output and its pictures."""
    names: dict[str, Any] = {}

    def run(step: re.Match[str]) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(step["code"], names)
        if step["image"]:
            plt.savefig(page.parent / step["file"], dpi=100)
        plt.close("all")
        output = f"\n```none\n{printed.getvalue()}```\n" if step["printed"] else ""
        return step["block"] + output + (step["image"] or "")

    page.write_text(STEP.sub(run, page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    plt.switch_backend("Agg")
    draw_the_cat()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(EXAMPLES / "tutorial", "examples/tutorial")
        for guide in sorted(DOCS.glob("guides/*.md")):
            refresh(guide)
