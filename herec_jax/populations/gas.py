"""The gas in which the atoms recombine, as functions of the clock.

The clock, densities and rates are in atomic units scaled to today's: temperatures over
alpha^2 m_e, densities over (alpha m_e)^3 and rates over alpha^5 m_e.
"""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from .. import constants as const
from ..transfer.radiation import Constants
from ..universe import background
from ..universe.cosmology import Cosmology

_PAST_TODAY = 0.005  # in ln a
_FEW_ATOMS = 1e-7  # below this neutral fraction, injected ionization finds nothing to ionize


class Deposit(NamedTuple):
    """Per hydrogen nucleus and per e-fold of the expansion."""

    ionizations: Array  # per neutral atom instead
    excitations: Array
    heat: Array  # in units of the clock's temperature, K


class Gas(eqx.Module):
    cosmology: Cosmology
    overdensity: Float[Array, ""]

    @property
    def energy_scale(self) -> Array:
        return self.cosmology.alpha_ratio**2 * self.cosmology.m_e_ratio

    @property
    def helium(self) -> Array:
        """Helium nuclei per hydrogen nucleus."""
        return background.helium_abundance(self.cosmology)

    def constants(self, two_photon: ArrayLike = 1.0) -> Constants:
        return Constants(
            self.cosmology.alpha_ratio, self.cosmology.m_e_ratio, jnp.asarray(two_photon)
        )

    def time(self, z: ArrayLike) -> Array:
        return jnp.log(self.energy_scale / self.cosmology.T_cmb) - jnp.log1p(z)

    def redshift(self, time: ArrayLike) -> Array:
        """The clock runs on past today, where a user's H(z) may not, so z eases into 0."""
        return jnp.expm1(_PAST_TODAY * jnp.logaddexp(0.0, (self.time(0.0) - time) / _PAST_TODAY))

    def density(self, time: ArrayLike) -> Array:
        """Of hydrogen nuclei."""
        today = self.overdensity * background.hydrogen_density(self.cosmology)
        size = self.cosmology.alpha_ratio * self.cosmology.m_e_ratio
        return today / size**3 * jnp.exp(3 * (self.time(0.0) - time))

    def hubble(self, time: ArrayLike) -> Array:
        hubble = const.KM_S_MPC * background.hubble(self.cosmology, self.redshift(time))
        return hubble / (self.cosmology.alpha_ratio**3 * self.energy_scale)

    def deposit(self, z: Array, hubble: Array, x_e: Array, neutral: Array) -> Deposit:
        """Injected energy at redshift z, where the expansion rate is `hubble`."""
        cosmology = self.cosmology
        power = cosmology.p_ann * background.annihilation_power(cosmology) * (1 + z) ** 6
        # The shares of Chen & Kamionkowski 2004.
        shares = (power * neutral / 3, power * neutral / 3, power * (1 - 2 * neutral / 3))
        if cosmology.deposition is not None:
            shares = tuple(a + b for a, b in zip(shares, cosmology.deposition(z, x_e), strict=True))
        nuclei = background.hydrogen_density(cosmology) * (1 + z) ** 3
        unit = const.KELVIN_PER_EV / (
            nuclei * hubble * cosmology.alpha_ratio**3 * self.energy_scale**2
        )
        ionization, excitation, heat = (unit * share for share in shares)
        return Deposit(
            ionization / (const.H_IONIZATION * (neutral + _FEW_ATOMS)),
            excitation / (0.75 * const.H_IONIZATION),
            heat,
        )
