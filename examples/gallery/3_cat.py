"""
A cat state, with a prior
=========================

The paper's third example. A superposition of two coherent states holds only even photon numbers.
Loss erases that pattern from the counts, so it must be given as a prior.

The paper assumes an efficiency of 0.59 where the true one is 0.614, which moves the peak up by one
photon. That is most of the error.
"""

import matplotlib.pyplot as plt

import fastcount as fc

truth = fc.states.cat(23.9)
true = fc.Detector(efficiency=0.613749, noise_counts=1.763442)
counts = fc.simulate(truth, true, shots=5_000, rng=0)

result = fc.reconstruct(counts, fc.Detector(efficiency=0.59, noise_counts=1.77), parity="even")
print(f"relative error {fc.metrics.relative_error(result, truth):.3f}; the paper has 0.125")
better = fc.reconstruct(counts, true, parity="even")
print(f"with the true detector {fc.metrics.relative_error(better, truth):.3f}")

result.plot(truth=truth)
plt.show()
