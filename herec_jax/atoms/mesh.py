"""Radial states of one electron on a Lagrange-Laguerre mesh (Baye 2015), in atomic units.

The states of positive energy are a quadrature of the continuum, so a sum over all of them is a
sum over a complete set.
"""

import numpy as np
from jaxtyping import Float


class Mesh:
    """`size` points out to a radius of about 4 `size` `scale`."""

    def __init__(self, size: int, scale: float):
        k = np.arange(size)
        x = np.linalg.eigvalsh(np.diag(2.0 * k + 1) + np.diag(k[1:], -1))  # Laguerre zeros
        apart = x[:, None] - x + np.eye(size)
        kinetic = (-1.0) ** (k[:, None] - k) * (x[:, None] + x) / np.sqrt(np.outer(x, x)) / apart**2
        np.fill_diagonal(kinetic, (4 + (4 * size + 2) * x - x**2) / (12 * x**2))
        self.r = scale * x
        self._kinetic = kinetic / (2 * scale**2)

    def states(
        self, l: int, core: Float[np.ndarray, " point"] | float = 0.0
    ) -> tuple[Float[np.ndarray, " state"], Float[np.ndarray, "point state"]]:
        """Energies and orthonormal states in the potential -1/r + core."""
        potential = l * (l + 1) / (2 * self.r**2) - 1 / self.r + core
        energy, states = np.linalg.eigh(self._kinetic + np.diag(potential))
        return energy, states

    def dipole(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """<left|r|right> for two sets of states."""
        return (left.T * self.r) @ right
