"""The temperature of the electrons, and how fast they recombine at it."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from herec_kernels import chebyshev

from ..atoms import tables
from .balance import Balance
from .gas import Epoch


def case_b(series: Float[Array, "*T term"], log_T_m: Float[Array, "*T"]) -> Float[Array, "*T"]:
    """Recombination to n = 2 in cm^3/s. Past the table's ends it follows the classical formula."""
    offset = (log_T_m - tables.LOG_ELECTRON_MIDDLE) / tables.LOG_ELECTRON_HALF_WIDTH
    inside = 0.99 * offset / (0.99**32 + offset**32) ** (1 / 32)
    return tables.classical_case_b(jnp.exp(log_T_m)) * jnp.exp(chebyshev(inside, series))


def with_case_b(epochs: Epoch, series: Float[Array, "*T term"]) -> Epoch:
    return epochs._replace(case_b=series, equilibrium_case_b=case_b(series, -epochs.time))


def thermal_balance(now: Epoch, heat: Array, x_e: Array, helium: Array) -> Balance:
    """For ln(T_m / T): adiabatic cooling, Compton heating, and `heat` in K per nucleus."""
    particles = 1 + helium + x_e
    coupled = now.compton * x_e / particles
    gain = coupled + heat / (1.5 * now.scaled_T * particles)
    return Balance(drift=-coupled - now.adiabatic, gain=gain, loss=jnp.zeros(()))
