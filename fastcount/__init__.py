"""Photon-number distributions from photon-counting histograms."""
