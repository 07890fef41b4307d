"""
Photon-added thermal light
==========================

The paper's second example. Adding one photon to thermal light empties the vacuum, which no
classical light can do. Loss fills it again, and the reconstruction takes that back.
"""

import matplotlib.pyplot as plt

import fastcount as fc

truth = fc.states.photon_added_thermal(10)
detector = fc.Detector(efficiency=0.7764, noise_counts=0.748)
counts = fc.simulate(truth, detector, shots=5_000, rng=0)

result = fc.reconstruct(counts, fc.Detector(efficiency=0.77, noise_counts=0.75))
print(f"relative error {fc.metrics.relative_error(result, truth):.3f}; the paper has 0.041")
result.plot(truth=truth)

# %%
# Why regularise? The exact inverse series fails even with a hundred times the shots and the true
# detector, since it amplifies the shot noise. fastcount warns when that happens.

counts = fc.simulate(truth, detector, shots=500_000, rng=0)
series = fc.reconstruct(counts, detector, method="direct", cutoff=13, check=False)

_, ax = plt.subplots(figsize=(5.6, 3), layout="constrained")
ax.plot(series.p, ".-", label="inverse series")
ax.plot(truth[:13], color="black", label="true $p_n$")
ax.set(xlabel="photon number $n$", ylabel="probability")
ax.legend(frameon=False)
plt.show()
