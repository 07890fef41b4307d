"""The sums by block, against sums over the shots themselves."""

import pickle

import numpy as np
import pytest

import fastcount as fc


def assert_matches(drift, shots):
    shots = np.asarray(shots, float)
    assert len(drift.shots) <= 256
    assert len(drift.shots) >= min(len(shots), 64)
    assert drift.shots.sum() == len(shots)
    assert (
        0.4 < drift.shots.min() / drift.shots.mean() <= drift.shots.max() / drift.shots.mean() < 3
    )
    starts = (drift.shots.cumsum() - drift.shots).astype(int)
    np.testing.assert_array_equal(drift.sums, np.add.reduceat(shots, starts))
    np.testing.assert_array_equal(drift.squares, np.add.reduceat(shots**2, starts))
    np.testing.assert_array_equal(drift.counts, np.bincount(shots.astype(int)))


def cuts(rng, size):
    return np.sort(rng.integers(0, size + 1, rng.choice([0, 3, 40])))


@pytest.mark.parametrize("dtype", ["u1", "i1", "i2", "u4", "i8", "f8", ">i4"])
def test_any_split_of_any_shots(dtype, instruction_set):
    rng = np.random.default_rng(0)
    for size in (1, 100, 5000, 70_001, 600_000):
        mean = rng.choice([0.01, 0.3, 2, 20, 70, 70 if dtype[1] == "1" else 900])
        shots = rng.poisson(mean, size).astype(dtype)
        run = fc.Accumulator()
        for block in np.split(shots, cuts(rng, size)):
            run.add(block)
        assert_matches(run.drift, shots)


def test_long_faint_run_with_a_bright_spell():
    rng = np.random.default_rng(1)
    shots = rng.poisson(np.repeat([0.01, 9, 0.01], 700_000)).astype(np.uint8)
    (run := fc.Accumulator()).add(shots)
    assert_matches(run.drift, shots)


def test_window_merge_pickle_and_refusal():
    shots = np.random.default_rng(2).poisson(3, 30_000)
    first, second, window = fc.Accumulator(), fc.Accumulator(20_000), fc.Accumulator(7000)
    assert first.drift is None
    first.add(shots[:10_000])
    with pytest.raises(ValueError, match="negative"):
        first.add(np.append(shots, -1))
    for block in np.split(shots, 30):
        second.add(block)
        window.add(block)
    first.merge(second)
    assert_matches(pickle.loads(pickle.dumps(first)).drift, shots)
    assert_matches(pickle.loads(pickle.dumps(window)).drift, shots[-7000:])
    first.clear()
    assert first.drift is None


def tags_of(rng, shots):
    """Return times in windows of 100, of which the first 50 are a gate."""
    return np.sort(100 * np.repeat(np.arange(len(shots)), shots) + rng.integers(0, 50, sum(shots)))


@pytest.mark.parametrize("mean", [0.002, 0.5, 30, 1500])
def test_windows(mean, instruction_set):
    rng = np.random.default_rng(3)
    for _ in range(4):
        size = int(rng.uniform(0.3, 1) * min(300_000, 100_000 / mean))
        shots = rng.poisson(mean * rng.choice([0, 1], size // 7 + 1).repeat(7)[:size])
        times = tags_of(rng, shots)
        gates = fc.GateCounter(window=100, start=0)
        for block in np.split(times, cuts(rng, len(times))):
            gates.add(block)
        gates.advance(100 * size)
        assert_matches(gates.drift, shots)


@pytest.mark.parametrize("gates", [{"window": 100, "start": 0}, {"trigger": 0, "width": 50}])
@pytest.mark.parametrize("chosen", [{"channels": [2]}, {"modes": [1, 2, 3]}])
def test_gates_and_modes(gates, chosen):
    rng = np.random.default_rng(4)
    shots = rng.poisson([[0.05], [0.2], [0.01]], (3, 9000))
    parts = [100 * np.arange(9000 * ("trigger" in gates)), *(tags_of(rng, x) for x in shots)]
    times, channels = np.concatenate(parts), np.repeat(range(4), list(map(len, parts)))
    counter = fc.GateCounter(**gates, **chosen)
    for block in np.split(times.argsort(kind="stable"), np.sort(rng.integers(0, 2000, 9))):
        counter.add(times[block], channels[block])
    counter.advance(900_000)
    drifts = pickle.loads(pickle.dumps(counter)).drift
    if "channels" in chosen:
        return assert_matches(drifts, shots[1])
    for drift, own in zip(drifts, shots, strict=True):
        assert_matches(drift, own)
    starts = (drift.shots.cumsum() - drift.shots).astype(int)
    np.testing.assert_array_equal(
        drifts.products[1, 2], np.add.reduceat(shots[1] * shots[2], starts)
    )


def test_a_tag_far_out_of_order_is_refused_at_once():
    gates = fc.GateCounter(window=1, start=0)
    with pytest.raises(ValueError, match="order|before"):
        gates.add([1, 2**62, 3])
    gates.add([5, 2**62])
    assert gates.drift.shots.sum() == 2**62
    assert gates.drift.sums[0] == 1


def test_a_file_of_shots(tmp_path):
    shots = np.random.default_rng(5).poisson([1, 4], (3000, 2))
    np.savetxt(path := tmp_path / "shots.csv", shots, "%d", ",")
    batch = fc.read_counts(path, layout="shots", runs="columns")
    (run := fc.JointAccumulator()).add(shots[:1000])
    (later := fc.JointAccumulator()).add(shots[1000:])
    run.merge(pickle.loads(pickle.dumps(later)))
    for found in (batch, fc.read_joint(path, layout="shots"), run):
        for drift, own in zip(found.drift, shots.T, strict=True):
            assert_matches(drift, own)
