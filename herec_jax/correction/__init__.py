"""The error of coarse grids, fitted to our own converged solves, and subtracted.

docs/method.md describes the fit. `python -m herec_jax.correction.build` makes it again.
"""
