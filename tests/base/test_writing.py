"""Atomic writes."""

import os

import pytest

import fastcount as fc


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "p.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="p.csv"):
        fc.reconstruct([500, 300, 90], fc.Detector(0.5)).save(tmp_path / "p.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
