"""Draws the README's picture: python docs/make_figure.py."""

from pathlib import Path

import fastcount as fc

detector = fc.Detector(efficiency=0.6, noise_counts=0.3)
counts = fc.read_counts(Path(__file__).parents[1] / "examples" / "cat.csv")
result = fc.reconstruct(counts, detector, method="adaptive", parity="even")
result.uncertainty = fc.uncertainty(counts, detector, parity="even")
figure = result.plot(truth=fc.states.cat(9)).figure
figure.set_size_inches(6.4, 4)
figure.savefig(Path(__file__).with_name("cat.png"), dpi=120)
