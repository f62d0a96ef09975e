"""The few numbers on which the error of a coarse solve depends."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from ..evolution.gas import Gas
from ..universe import background

TIMES = -np.log([3000.0, 6000.0])  # when hydrogen recombines, and when helium does


class Variables(NamedTuple):
    """Where a quantity has a time, it is that of hydrogen's recombination."""

    log_density: ArrayLike  # scaled
    helium: ArrayLike  # its share of the nuclei
    log_hubble: ArrayLike  # scaled
    hubble_slope: ArrayLike  # -d ln H / d time since helium's recombination
    log_alpha: ArrayLike
    log_m_e: ArrayLike
    log_two_photon: ArrayLike
    annihilation: ArrayLike  # ln(1 + the energy for each nucleus in an e-fold, over 0.1 eV)


def annihilation_energy(gas: Gas) -> tuple[Array, Array]:
    """In eV for each nucleus in an e-fold when hydrogen recombines, and the redshift then."""
    cosmology, z = gas.cosmology, gas.redshift(TIMES)
    power = cosmology.p_ann * background.annihilation_power(cosmology) * (1 + z[0]) ** 3
    return power / (background.hydrogen_density(cosmology) * gas.scaled_hubble(z)[0]), z[0]


def variables(gas: Gas) -> Variables:
    z = gas.redshift(TIMES)
    late, early = jnp.log(gas.scaled_hubble(z))
    constants = gas.hydrogen_constants(z[0])
    return Variables(
        log_density=jnp.log(gas.scaled_density(z[0])),
        helium=gas.helium / (1 + gas.helium),
        log_hubble=late,
        hubble_slope=(early - late) / (TIMES[0] - TIMES[1]),
        log_alpha=jnp.log(constants.alpha),
        log_m_e=jnp.log(constants.m_e),
        log_two_photon=jnp.log(constants.two_photon),
        annihilation=jnp.log1p(annihilation_energy(gas)[0] / 0.1),
    )
