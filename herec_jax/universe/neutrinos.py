"""Massive neutrinos, and other relics with a Fermi-Dirac spectrum."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float

from herec_kernels import smoothstep

from .. import constants as const
from ..compilation import is_traced

Species = Float[Array, " species"]

DECOUPLED = (4 / 11) ** (1 / 3)  # the temperature, over the photons', at which N_eff counts one
SHARE = 3.044 / 3  # of N_eff: as in CAMB, three neutrinos share it through their temperature
TEMPERATURE = DECOUPLED * SHARE**0.25
LEEWAY = 0.05  # the massive species may count for this much more than N_eff
_RANGES = {
    "masses": (0.0, 1e6),
    "temperatures": (0.01, 2.0),
    "degeneracies": (0.0, 100.0),
    "chemical_potentials": (-2.0, 2.0),
}

# Energies are trapezoid sums in the logarithm of momentum over temperature.
_MOMENTA = np.exp(np.arange(-3.6, 3.3, 0.4))
_FERMI_DIRAC = _MOMENTA**3 / (np.exp(_MOMENTA) + 1)


def energy_ratio(mass: Array, weights: ArrayLike = _FERMI_DIRAC) -> Array:
    """The energy density over that with no mass, for a mass in units of the temperature."""
    weights = weights / (weights * _MOMENTA).sum(-1, keepdims=True)
    return (weights * jnp.sqrt(_MOMENTA**2 + mass[..., None] ** 2)).sum(-1)


def mass_for(ratio: Float[np.ndarray, " species"]) -> Float[np.ndarray, " species"]:
    """The inverse of `energy_ratio`, in NumPy. A ratio below 1 gives no mass.

    The ratio is concave in the square of the mass, so Newton's steps rise to it from below.
    """
    weights, ratio = _FERMI_DIRAC / (_FERMI_DIRAC @ _MOMENTA), np.maximum(ratio, 1.0)
    square = (ratio**2 - 1) / (weights @ (1 / _MOMENTA))
    for _ in range(5):
        energies = np.sqrt(_MOMENTA**2 + square[..., None])
        square += 2 * (ratio - energies @ weights) / (1 / energies @ weights)
    return np.sqrt(np.maximum(square, 0.0)) * (ratio > 1)


class Neutrinos(eqx.Module):
    """Massive species, as many as there are masses. One number serves for all of them.

    They count within the `N_eff` of their `Cosmology`, and the rest of that is massless. If it is
    too small for up to three ordinary neutrinos, they are cooler, as in CAMB.

    Attributes:
        masses: In eV.
        temperatures: Over the photons', as CLASS's `T_ncdm`. By default three make N_eff = 3.044.
        degeneracies: 1 is a neutrino with its antineutrino.
        chemical_potentials: Over the temperature, and opposite for the antineutrinos.
    """

    masses: Species
    temperatures: Species
    degeneracies: Species
    chemical_potentials: Species

    def __init__(
        self, masses: Any, temperatures: Any = TEMPERATURE, degeneracies: Any = 1.0,
        chemical_potentials: Any = 0.0,
    ):  # fmt: skip
        given = (masses, temperatures, degeneracies, chemical_potentials)
        for (name, (low, high)), values in zip(_RANGES.items(), given, strict=True):
            xp = jnp if is_traced(values) else np
            if (values := xp.atleast_1d(xp.asarray(values))).dtype.kind not in "iuf":
                raise ValueError(f"the neutrinos' {name} are not real numbers")
            shape = values.shape if name == "masses" else self.masses.shape
            if values.ndim > 1 or values.size not in (1, *shape):
                raise ValueError(f"the neutrinos' {name} must be one list, as long as the masses")
            if xp is np and (bad := values[~((values >= low) & (values <= high))]).size:
                raise ValueError(
                    f"the neutrinos' {name}: {bad[0]:g} is outside {low:g} to {high:g}"
                )
            setattr(self, name, xp.broadcast_to(values.astype(float), shape))

    def in_range(self) -> Bool[Array, ""]:
        inside = (
            (getattr(self, n) >= low) & (getattr(self, n) <= high)
            for n, (low, high) in _RANGES.items()
        )
        return jnp.stack(list(inside)).all()

    def shares(self) -> Species:
        """Of N_eff."""
        xi = (self.chemical_potentials / np.pi) ** 2
        asymmetry = 1 + 30 / 7 * xi + 15 / 7 * xi**2
        return self.degeneracies * (self.temperatures / DECOUPLED) ** 4 * asymmetry

    def within(self, N_eff: ArrayLike) -> "Neutrinos":
        """These, or cooler ones if they are ordinary and count for more than `N_eff`."""
        total = self.shares().sum()
        ordinary = (self.temperatures == TEMPERATURE).all() & (total < 3 * SHARE + LEEWAY)
        excess = ordinary * (total - N_eff) * smoothstep((total - N_eff) / LEEWAY)
        cooling = (1 - excess / (total + 1e-12)) ** 0.25
        return eqx.tree_at(lambda n: n.temperatures, self, self.temperatures * cooling)

    def energies(self, T: Array) -> Float[Array, "*T species"]:
        """Their densities in units of one massless species, when the photons are at T in K."""
        xi = self.chemical_potentials[:, None]
        weights = _MOMENTA**3 * (
            1 / (jnp.exp(_MOMENTA - xi) + 1) + 1 / (jnp.exp(_MOMENTA + xi) + 1)
        )
        mass = self.masses * const.KELVIN_PER_EV / (self.temperatures * jnp.asarray(T)[..., None])
        return self.shares() * energy_ratio(mass, weights)
