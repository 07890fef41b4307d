"""Reconstructs a simulated stream live, while a producer thread feeds it.

The light drifts from thermal to laser-like, and a sliding window follows it.
Run: python examples/live_stream.py [--seconds 10] [--plot]
"""

import argparse
import threading
import time

import numpy as np

import fastcount as fc

DETECTOR = fc.Detector(efficiency=0.6, noise_counts=0.1)
MEAN, CUTOFF, BLOCK = 5, 120, 10_000
BARS = np.array(list(" .:-=+*#%@"))


def produce(shots: fc.Accumulator, seconds: float) -> None:
    """Stand in for a driver that delivers a block of per-shot counts every 10 ms."""
    rng = np.random.default_rng(0)
    for modes in np.geomspace(1, 100, round(seconds * 100)):
        intensity = rng.gamma(modes, MEAN / modes, BLOCK)
        shots.add(rng.poisson(DETECTOR.efficiency * intensity + DETECTOR.noise_counts))
        time.sleep(0.01)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--plot", action="store_true", help="draw in a Matplotlib window")
    args = parser.parse_args()
    if args.plot:
        import matplotlib.pyplot as plt

        ax = plt.figure().subplots()

    shots = fc.Accumulator(window=10 * BLOCK)
    # A drifting mixture is still light, so the check of the model stays on.
    solver = fc.Reconstructor(DETECTOR, CUTOFF)
    p = np.zeros(CUTOFF)
    producer = threading.Thread(target=produce, args=(shots, args.seconds), daemon=True)
    producer.start()
    while producer.is_alive():
        producer.join(0.2)
        if not shots.shots:
            continue
        result = solver.solve(shots.counts, start=p, out=p)
        sketch = "".join(BARS[np.round(9 * p[:30] / p.max()).astype(int)])
        print(f"|{sketch}| mean {fc.metrics.mean(p):.2f}  g2 {fc.metrics.g2(p):.2f}", flush=True)
        if args.plot:
            ax.clear()
            result.plot(ax).set_xlim(-1, 30)
            plt.pause(0.01)


if __name__ == "__main__":
    main()
