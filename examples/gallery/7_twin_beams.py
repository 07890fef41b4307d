"""
Twin beams
==========

Two beams are made in pairs, and each has a little stray light. Loss blurs the tie between their
counts. The reconstruction brings back the ridge of equal photon numbers.
"""

import matplotlib.pyplot as plt

import fastcount as fc

detectors = [fc.Detector(0.7, noise_counts=0.02), fc.Detector(0.65, noise_counts=0.02)]
truth = fc.states.twin_beam(mean=3, modes=5, background=0.1)
counts = fc.simulate(truth, detectors, shots=1_000_000, rng=0)

result = fc.reconstruct_joint(counts, detectors)
print(result)
result.plot(truth=truth)
plt.show()

# %%
# Two counts on the first detector herald light that is narrower than a laser's in the second beam.
heralded = result.heralded(0, m=2)
print(f"mean {fc.metrics.mean(heralded):.2f}, g2 {fc.metrics.g2(heralded):.2f}")
