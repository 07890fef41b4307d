"""
Fitting a named state
=====================

Squeezed light comes in pairs, and loss breaks them up. So its counts give both the squeezing and
the efficiency, without a calibration.
"""

import matplotlib.pyplot as plt

import fastcount as fc

counts = fc.simulate(fc.states.squeezed_vacuum(0.9), fc.Detector(0.6), shots=200_000, rng=0)

found = fc.fit(counts, fc.Detector(1), "squeezed_vacuum", free=["efficiency"])
print(found)
found.plot()
plt.show()

# %%
# With no model named, the simplest that fits is chosen.
print(fc.fit(counts, fc.Detector(0.6)))
