"""The temperature of the electrons, and how fast they recombine at it."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from herec_kernels import chebyshev

from .. import constants as const
from ..atoms import tables
from .balance import Balance

_COMPTON = 8 * const.THOMSON * const.RADIATION / (3 * const.ELECTRON_MASS * const.C)


def case_b(series: Float[Array, "*T term"], log_T_m: Float[Array, "*T"]) -> Float[Array, "*T"]:
    """Recombination to n = 2 in cm^3/s. Past the table's ends it follows the classical formula."""
    offset = (log_T_m - tables.LOG_ELECTRON_MIDDLE) / tables.LOG_ELECTRON_HALF_WIDTH
    inside = 0.99 * offset / (0.99**32 + offset**32) ** (1 / 32)
    return tables.classical_case_b(jnp.exp(log_T_m)) * jnp.exp(chebyshev(inside, series))


def compton_rate(scaled_T: Array, alpha: Array, scaled_hubble: Array) -> Array:
    """Of the exchange of heat with the photons, per e-fold, for a gas of electrons alone."""
    return _COMPTON * scaled_T**4 * alpha**5 / scaled_hubble


def thermal_balance(
    compton: Array, heat: Array, x_e: Array, helium: Array, adiabatic: ArrayLike
) -> Balance:
    """For ln(T_m / T): `adiabatic` cooling, Compton heating, and `heat` per nucleus over k T."""
    particles = 1 + helium + x_e
    coupled = compton * x_e / particles
    gain = coupled + heat / (1.5 * particles)
    return Balance(drift=-coupled - adiabatic, gain=gain, loss=jnp.zeros(()))
