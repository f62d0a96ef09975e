"""Ionization equilibrium. Each function returns the logit of the more ionized stage's share."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from .. import constants as const
from ..atoms.levels import quantum_concentration


def saha_logit(log_ratio: Array, abundance: ArrayLike, other: ArrayLike) -> Array:
    """Solve x_e x / (1 - x) = exp(log_ratio), where x_e = other + abundance x."""
    ratio = jnp.exp(log_ratio)
    x = 2 * ratio / (other + ratio + jnp.sqrt((other + ratio) ** 2 + 4 * abundance * ratio))
    return log_ratio - jnp.log(other + abundance * x)


def helium_iii_logit(T: Array, density: Array, helium: Array) -> Array:
    """He III against He II, with hydrogen ionized. `density` is that of hydrogen nuclei.

    Saha's formula would bring back a trace of He II as T^1.5 at very high redshift. That growth is
    eased off above 1e5 K, where the trace is below 1e-6, so that x_e only ever falls with time.
    """
    log_ratio = jnp.log(quantum_concentration(T, const.HELIUM_REDUCED_MASS) / density)
    log_ratio += 1.5 / 8 * jnp.log1p((T / 1e5) ** 8)
    return saha_logit(log_ratio - const.HE_II_IONIZATION / T, helium, 1 + helium)
