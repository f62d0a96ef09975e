"""Ionization equilibrium. Each function returns the logit of the more ionized stage's share."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from .. import constants as const
from ..atoms.levels import quantum_concentration


def saha_logit(log_ratio: ArrayLike, abundance: ArrayLike, other: ArrayLike) -> Array:
    """Solve x_e x / (1 - x) = exp(log_ratio), where x_e = other + abundance x."""
    ratio = jnp.exp(log_ratio)
    x = 2 * ratio / (other + ratio + jnp.sqrt((other + ratio) ** 2 + 4 * abundance * ratio))
    return log_ratio - jnp.log(other + abundance * x)


def helium_iii_logit(T: Array, density: Array, helium: Array) -> Array:
    """He III against He II, with hydrogen ionized. `density` is that of hydrogen nuclei."""
    log_ratio = jnp.log(quantum_concentration(T, const.HELIUM_REDUCED_MASS) / density)
    return saha_logit(log_ratio - const.HE_II_IONIZATION / T, helium, 1 + helium)
