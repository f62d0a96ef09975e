"""Injected energy, as ionizations, excitations and heat in the units of the clock."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from .. import constants as const
from ..universe import background, injection
from ..universe.cosmology import Cosmology
from ..universe.source import Effect, Surroundings
from .gas import Gas

_FEW_ATOMS = 1e-7  # below this neutral fraction, injected ionization finds nothing to ionize


class Supply(NamedTuple):
    """What injection needs at one redshift, or at each, that the unknowns do not change."""

    z: Float[Array, "*node"]
    power: Float[Array, "*node"]  # of annihilation and decay, eV/cm^3/s
    unit: Float[Array, "*node"]  # scaled K per nucleus and e-fold of the clock, in 1 eV/cm^3/s
    hubble: Float[Array, "*node"]  # 1/s, not scaled
    n_H: Float[Array, "*node"]  # 1/cm^3, in the mean: every zone gets the same for each nucleus


class Deposit(NamedTuple):
    """Per hydrogen nucleus and per e-fold of the clock."""

    ionizations: Array  # per neutral atom instead
    excitations: Array
    heat: Array  # scaled K
    helium: Array  # ionizations


def per_atom(rate: Array, neutral: Array) -> Array:
    return rate / (neutral + _FEW_ATOMS)


def supply(gas: Gas, z: Array, scaled_hubble: Array) -> Supply:
    alpha, m_e = background.constants(gas.cosmology, z)
    n_H = background.hydrogen_density(gas.cosmology) * (1 + z) ** 3
    return Supply(
        z=z,
        power=injection.injected_power(gas.cosmology, z, gas.decays),
        unit=const.KELVIN_PER_EV / (n_H * scaled_hubble * alpha**7 * m_e**2),
        hubble=scaled_hubble * alpha**5 * m_e / gas.pace(z),
        n_H=n_H,
    )


def surroundings(
    cosmology: Cosmology, now: Supply, x_e: Array, neutral: Array, log_ratio: Array
) -> Surroundings:
    """Gas with this `neutral` share of its hydrogen, and with T_m / T = exp(log_ratio)."""
    T_gamma = cosmology.T_cmb * (1 + now.z)
    return Surroundings(
        z=now.z,
        hubble=now.hubble,
        n_H=now.n_H,
        helium=background.helium_abundance(cosmology),
        T_gamma=T_gamma,
        T_m=T_gamma * jnp.exp(log_ratio),
        x_e=x_e,
        x_HI=neutral,
    )


def deposit(
    cosmology: Cosmology, now: Supply, x_e: Array, neutral: Array, log_ratio: Array,
    effect: Effect | None = None,
) -> Deposit:  # fmt: skip
    """Into those `surroundings`. `effect` is that of the cosmology's sources, if it has any."""
    gas = surroundings(cosmology, now, x_e, neutral, log_ratio)
    powers = injection.deposited(cosmology, gas, now.power, effect)
    return Deposit(
        ionizations=per_atom(now.unit * powers.hydrogen / const.H_IONIZATION, neutral),
        excitations=now.unit * powers.lyman_alpha / (0.75 * const.H_IONIZATION),
        heat=now.unit * powers.heat,
        helium=now.unit * powers.helium / const.HE_IONIZATION,
    )
