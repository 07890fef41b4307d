"""
Thermal light
=============

The paper's first example: thermal light of mean 30, of which the detector counts one photon in
three. The inverse series diverges here even on exact counts. As in the paper, the reconstruction
assumes a detector that is slightly wrong.
"""

import matplotlib.pyplot as plt

import fastcount as fc

truth = fc.states.thermal(30)
counts = fc.simulate(truth, fc.Detector(efficiency=0.34, noise_counts=0.30), shots=50_000, rng=0)

result = fc.reconstruct(counts, fc.Detector(efficiency=0.35, noise_counts=0.29))
print(result)
print(f"\nrelative error {fc.metrics.relative_error(result, truth):.3f}; the paper has 0.05")

result.plot(truth=truth)
plt.show()
