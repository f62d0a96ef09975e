"""The few numbers on which the error of a coarse solve depends."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from ..evolution.gas import Gas
from ..universe import background
from ..universe.cosmology import Cosmology

_TIMES = -np.log([3000.0, 6000.0])  # when hydrogen recombines, and when helium does
_MOST_ANNIHILATION = 9.0  # which is 800 eV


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


def variables(gas: Gas) -> Variables:
    cosmology, z = gas.cosmology, gas.redshift(_TIMES)
    late, early = jnp.log(gas.scaled_hubble(z))
    constants, density = gas.hydrogen_constants(z[0]), background.hydrogen_density(cosmology)
    power = cosmology.p_ann * background.annihilation_power(cosmology) * (1 + z[0]) ** 3 / density
    return Variables(
        log_density=jnp.log(gas.scaled_density(z[0])),
        helium=gas.helium / (1 + gas.helium),
        log_hubble=late,
        hubble_slope=(early - late) / (_TIMES[0] - _TIMES[1]),
        log_alpha=jnp.log(constants.alpha),
        log_m_e=jnp.log(constants.m_e),
        log_two_photon=jnp.log(constants.two_photon),
        annihilation=jnp.log1p(power * jnp.exp(-late) / 0.1),
    )


def followed_by_coarse_steps(cosmology: Cosmology, good: Array) -> tuple[Cosmology, Array]:
    """As `validity.sanitize`. The strongest annihilation in the thinnest gas keeps it so ionized
    that long steps of the transfer are unstable.
    """
    followed = jnp.less(variables(Gas(cosmology, jnp.ones(()))).annihilation, _MOST_ANNIHILATION)
    p_ann = jnp.where(followed, cosmology.p_ann, 0.0)
    return eqx.tree_at(lambda c: c.p_ann, cosmology, p_ann), good & followed
