"""The gas in which the atoms recombine, as functions of the clock.

The clock, densities and rates are in atomic units scaled to today's: temperatures over
alpha^2 m_e, densities over (alpha m_e)^3 and rates over alpha^5 m_e.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from herec_kernels import newton

from .. import constants as const
from .transfer.model import Constants
from ..universe import background, injection
from ..universe.cosmology import Cosmology

_PAST_TODAY = 0.005  # in ln a
_FEW_ATOMS = 1e-7  # below this neutral fraction, injected ionization finds nothing to ionize


class Deposit(NamedTuple):
    """Per hydrogen nucleus and per e-fold of the clock."""

    ionizations: Array  # per neutral atom instead
    excitations: Array
    heat: Array  # in units of the clock's temperature, K
    helium: Array  # ionizations


def per_atom(rate: Array, neutral: Array) -> Array:
    return rate / (neutral + _FEW_ATOMS)


class Gas(eqx.Module):
    cosmology: Cosmology
    overdensity: Float[Array, ""]
    decays: bool = eqx.field(static=True, default=True)  # False if it is known not to

    @property
    def helium(self) -> Array:
        """Helium nuclei per hydrogen nucleus."""
        return background.helium_abundance(self.cosmology)

    def time(self, z: ArrayLike) -> Array:
        energy = background.energy_scale(self.cosmology, z)
        return jnp.log(energy / self.cosmology.T_cmb) - jnp.log1p(z)

    def _stretch(self, time: ArrayLike) -> Array:
        """ln(1 + z), which goes on past today."""
        if self.cosmology.constants is None:
            return self.time(0.0) - time

        def again(u: Array) -> Array:
            energy = background.energy_scale(self.cosmology, _eased(u))
            return jnp.log(energy / self.cosmology.T_cmb) - time

        near = jax.lax.fori_loop(0, 20, lambda _, u: again(u), self.time(0.0) - time)
        return newton(lambda u: again(u) - u, near, iterations=2)

    def redshift(self, time: ArrayLike) -> Array:
        return _eased(self._stretch(time))

    def constants(self, time: ArrayLike, two_photon: ArrayLike = 1.0) -> Constants:
        """Single numbers, unless they vary."""
        alpha, m_e = background.constants(self.cosmology, self.redshift(time))
        return Constants(alpha, m_e, jnp.broadcast_to(two_photon, jnp.shape(alpha)))

    def pace(self, z: Array) -> Array | float:
        """d time / d ln a: as the atoms' energies grow, they see the photons cool faster."""
        if self.cosmology.constants is None:
            return 1.0
        return -jax.jvp(self.time, (z,), (1 + z,))[1]

    def density_at(self, z: ArrayLike, stretch: Array) -> Array:
        """Of hydrogen nuclei, where `stretch` is ln(1 + z)."""
        today = self.overdensity * background.hydrogen_density(self.cosmology)
        alpha, m_e = background.constants(self.cosmology, z)
        return today / (alpha * m_e) ** 3 * jnp.exp(3 * stretch)

    def density(self, time: ArrayLike) -> Array:
        return self.density_at(_eased(stretch := self._stretch(time)), stretch)

    def hubble_at(self, z: Array) -> Array:
        """The rate at which the clock runs."""
        alpha, m_e = background.constants(self.cosmology, z)
        return (
            const.KM_S_MPC * background.hubble(self.cosmology, z) * self.pace(z) / (alpha**5 * m_e)
        )

    def hubble(self, time: ArrayLike) -> Array:
        return self.hubble_at(self.redshift(time))

    def power(self, z: Array) -> Array:
        return injection.injected_power(self.cosmology, z, self.decays)

    def deposit(
        self, z: Array, hubble: Array, power: Array, x_e: Array, neutral: Array, log_ratio: Array
    ) -> Deposit:
        """At redshift z, where the clock runs at `hubble` and T_m / T is exp(log_ratio)."""
        cosmology, (alpha, m_e) = self.cosmology, background.constants(self.cosmology, z)
        T_m = cosmology.T_cmb * (1 + z) * jnp.exp(log_ratio)
        channels = injection.deposited(cosmology, z, power, x_e, neutral, T_m)
        nuclei = background.hydrogen_density(cosmology) * (1 + z) ** 3
        unit = const.KELVIN_PER_EV / (nuclei * hubble * alpha**7 * m_e**2)
        return Deposit(
            ionizations=per_atom(unit * channels.hydrogen / const.H_IONIZATION, neutral),
            excitations=unit * channels.lyman_alpha / (0.75 * const.H_IONIZATION),
            heat=unit * channels.heat,
            helium=unit * channels.helium / const.HE_IONIZATION,
        )


def _eased(stretch: Array) -> Array:
    """The clock runs on past today, where a user's functions may not, so z eases into 0."""
    return jnp.expm1(_PAST_TODAY * jnp.logaddexp(0.0, stretch / _PAST_TODAY))
