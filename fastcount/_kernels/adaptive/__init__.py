"""The kernels of the adaptive method, which docs/method.md describes."""
