"""Atomic physics in NumPy and SciPy, and the tables built from it."""

from .hydrogenic import dipole_rate, quadrupole_rate

__all__ = ["dipole_rate", "quadrupole_rate"]
