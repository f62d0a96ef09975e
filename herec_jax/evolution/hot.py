"""What collisions with hot electrons do to hydrogen and helium. docs/late_gas.md has the sources.

Temperatures and energies are in K. A coefficient is in cm^3/s, or in K cm^3/s if it is for cooling.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.nn import sigmoid
from jaxtyping import Array, ArrayLike

from .. import constants as const

LYMAN_ALPHA = 0.75 * const.H_IONIZATION
_HOT = 2e4  # where the fits for hot gas take over from the atom's own recombination


class Ions(NamedTuple):
    """Per hydrogen nucleus."""

    HI: Array
    HII: Array
    HeI: Array
    HeII: Array
    HeIII: Array

    @property
    def electrons(self) -> Array:
        return self.HII + self.HeII + 2 * self.HeIII


class Bound(NamedTuple):
    """A coefficient for each kind of atom that has an electron, or for making it."""

    HI: Array
    HeI: Array
    HeII: Array


def _power(x: ArrayLike, exponent: float) -> Array:
    """Powers of one number then share its logarithm."""
    return jnp.exp(exponent * jnp.log(x))


def _slowed(T: Array) -> Array:
    return 1 / (1 + jnp.sqrt(T / 1e5))


def ionization(T: Array) -> Bound:
    """By collisions (Cen 1992)."""
    speed = jnp.sqrt(T) * _slowed(T)
    return Bound(
        HI=5.85e-11 * speed * jnp.exp(-const.H_IONIZATION / T),
        HeI=2.38e-11 * speed * jnp.exp(-const.HE_IONIZATION / T),
        HeII=5.68e-12 * speed * jnp.exp(-const.HE_II_IONIZATION / T),
    )


def line_cooling(T: Array, T_gamma: Array) -> Bound:
    """Cen 1992, and for He I Glover & Jappsen 2007. Hydrogen's is net of de-excitation."""
    excited = jnp.exp(-LYMAN_ALPHA / T) - jnp.exp(-LYMAN_ALPHA / T_gamma)
    return Bound(
        HI=7.5e-19 / const.BOLTZMANN * _slowed(T) * excited,
        HeI=1.1e-19 / const.BOLTZMANN * _power(T, 0.082) * jnp.exp(-230000 / T),
        HeII=5.54e-17 / const.BOLTZMANN * _power(T, -0.397) * _slowed(T) * jnp.exp(-473638 / T),
    )


def _hot_case_b(T: Array) -> Array:
    """Of hydrogen (Hui & Gnedin 1997)."""
    depth = 2 * const.H_IONIZATION / T
    return 2.753e-14 * depth * jnp.sqrt(depth) * _power(1 + _power(depth / 2.74, 0.407), -2.242)


def _captured_energy(T: Array) -> Array:
    """The mean of an electron that recombines with a proton (Hui & Gnedin 1997)."""
    depth = 2 * const.H_IONIZATION / T
    fit = _power(depth, 1.97) * _power(1 + _power(depth / 2.25, 0.376), -3.72)
    return 3.435e-30 / const.BOLTZMANN * T * fit / _hot_case_b(T)


def recombination(T: Array, cool: Array) -> Bound:
    """Radiative, in case B. `cool` is hydrogen's from its own atom, which He I shares when cool."""
    hot = 1 / (1 + (_HOT / T) ** 8)
    helium = 1.26e-14 * _power(2 * const.HE_IONIZATION / T, 0.75)  # Hui & Gnedin 1997
    return Bound(
        HI=cool + hot * (_hot_case_b(T) - cool),
        HeI=cool + hot * (helium - cool),
        HeII=2 * _hot_case_b(T / 4),
    )


def dielectronic(T: Array) -> Array:
    """Recombination of He II (Aldrovandi & Pequignot 1973), which takes 40.8 eV from the gas."""
    return 1.9e-3 / (T * jnp.sqrt(T)) * jnp.exp(-470000 / T) * (1 + 0.3 * jnp.exp(-94000 / T))


def free_free(T: Array) -> Array:
    """Cooling by ions of unit charge, with the Gaunt factor of Katz, Weinberg & Hernquist 1996."""
    gaunt = 1.1 + 0.34 * jnp.exp(-((5.5 - jnp.log(T) / np.log(10)) ** 2) / 3)
    return 1.42e-27 / const.BOLTZMANN * gaunt * jnp.sqrt(T)


def collisional_cooling(ions: Ions, lines: Bound, ionizing: Bound) -> Array:
    return (
        ions.HI * (lines.HI + const.H_IONIZATION * ionizing.HI)
        + ions.HeI * (lines.HeI + const.HE_IONIZATION * ionizing.HeI)
        + ions.HeII * (lines.HeII + const.HE_II_IONIZATION * ionizing.HeII)
    )


def radiative_cooling(T: Array, ions: Ions, capture: Bound) -> Array:
    """By recombination and free-free emission, with no radiation to absorb."""
    single = ions.HII * capture.HI + ions.HeII * capture.HeI
    return (
        single * _captured_energy(T)
        + ions.HeIII * capture.HeII * 4 * _captured_energy(T / 4)
        + ions.HeII * dielectronic(T) * 0.75 * const.HE_II_IONIZATION
        + (ions.HII + ions.HeII + 4 * ions.HeIII) * free_free(T)
    )


def above_the_photons(log_ratio: Array) -> Array:
    """From 0 to 1 as T_m passes twice the photons' temperature, near which they undo emission."""
    return sigmoid(8 * (log_ratio - np.log(2)))
