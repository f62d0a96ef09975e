"""The baryons as the dark matter meets them: their density, their speed, and their accretion."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from .. import constants as const
from ..universe import background
from ..universe.cosmology import Cosmology
from ..universe.source import Surroundings

STREAMING = 30.0  # rms speed of the baryons past the dark matter before recombination, km/s


def at_most_one(x: ArrayLike) -> Array:
    """min(x, 1) for positive x, with the corner rounded off over 2%."""
    return jnp.exp(-jnp.logaddexp(0.0, -50 * jnp.log(x)) / 50)


def baryon_density(cosmology: Cosmology, z: Array) -> Array:
    """In g/cm^3."""
    return cosmology.omega_b * const.CRITICAL_DENSITY * (1 + z) ** 3


def streaming_speed(z: Array, early: ArrayLike = STREAMING) -> Array:
    """The rms in cm/s. It falls as 1 + z once the photons let the baryons go."""
    return at_most_one((1 + z) / 1000) * 1e5 * early


def sound_speed(gas: Surroundings) -> Array:
    """The isothermal one in cm/s, of hydrogen alone, as the models of accretion take it."""
    return jnp.sqrt((1 + at_most_one(gas.x_e)) * const.BOLTZMANN * gas.T_m / const.PROTON_MASS)


def effective_speed(sound: Array, streaming: Array) -> Array:
    """One speed for all holes: the larger of `sound` and sqrt(sound streaming), with no corner.

    These are the limits of <(sound^2 + v^2)^-3>^(-1/6) over the holes' speeds v.
    """
    larger = (sound + streaming + jnp.hypot(sound - streaming, 0.02 * sound)) / 2
    return jnp.sqrt(sound * larger)


def bondi_rate(mass: ArrayLike, density: Array, speed: Array) -> Array:
    """4 pi rho (G M)^2 / v^3 in g/s, for a mass in g."""
    return 4 * jnp.pi * density * (const.GRAVITY * mass) ** 2 / speed**3


def eddington_rate(mass: ArrayLike) -> ArrayLike:
    """The Eddington luminosity over c^2 in g/s, for a mass in g."""
    return 4 * jnp.pi * const.GRAVITY * mass * const.PROTON_MASS / (const.THOMSON * const.C)


def dark_matter_energy(cosmology: Cosmology, z: Array) -> Array:
    """In eV/cm^3."""
    return background.dark_matter_density(cosmology) * (1 + z) ** 3
