"""The smooth universe: its expansion rate and the densities of hydrogen and helium."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from .. import constants as const
from .cosmology import Cosmology
from .expansion import HubbleTable

# As in CAMB, the massive neutrino is one of three that share the standard N_eff through their
# temperature. Its energy is a trapezoid sum in the logarithm of momentum over temperature.
_MASSIVE_SHARE = 3.044 / 3
_NEUTRINO_TEMPERATURE = (4 / 11) ** (1 / 3) * _MASSIVE_SHARE**0.25
_MOMENTA = np.exp(np.arange(-3.6, 3.3, 0.4))
_FERMI_DIRAC = _MOMENTA**3 / (np.exp(_MOMENTA) + 1)
_FERMI_DIRAC /= _FERMI_DIRAC @ _MOMENTA


def photon_density(cosmology: Cosmology) -> Array:
    """Omega_gamma h^2."""
    return const.RADIATION * cosmology.T_cmb**4 / (const.C**2 * const.CRITICAL_DENSITY)


def hydrogen_density(cosmology: Cosmology) -> Array:
    """Hydrogen nuclei per cm^3 today."""
    return (1 - cosmology.Yp) * cosmology.omega_b * const.CRITICAL_DENSITY / const.HYDROGEN_MASS


def helium_abundance(cosmology: Cosmology) -> Array:
    """Helium nuclei per hydrogen nucleus."""
    return cosmology.Yp / (const.HELIUM_MASS_RATIO * (1 - cosmology.Yp))


def annihilation_power(cosmology: Cosmology) -> Array:
    """Injected today in eV/cm^3/s, per unit of `p_ann`. It grows as (1 + z)^6."""
    dark_matter = cosmology.omega_cdm * const.CRITICAL_DENSITY * const.C**2 / const.ELECTRON_VOLT
    return dark_matter**2 / 1e9


def _matter_and_radiation(cosmology: Cosmology, z: Array) -> Array:
    """Their density in units of the critical one for h = 1."""
    # With N_eff below one species all of it is massive. The corner is rounded off over 0.02.
    massive = _MASSIVE_SHARE - 0.02 * jax.nn.softplus((_MASSIVE_SHARE - cosmology.N_eff) / 0.02)
    mass = (
        cosmology.m_nu * const.KELVIN_PER_EV / (_NEUTRINO_TEMPERATURE * cosmology.T_cmb * (1 + z))
    )
    energy = (_FERMI_DIRAC * jnp.sqrt(_MOMENTA**2 + mass[..., None] ** 2)).sum(-1)
    neutrinos = 7 / 8 * (4 / 11) ** (4 / 3) * (cosmology.N_eff + massive * (energy - 1))
    radiation = photon_density(cosmology) * (1 + neutrinos) * (1 + z) ** 4
    return radiation + (cosmology.omega_b + cosmology.omega_cdm) * (1 + z) ** 3


def hubble_squared(cosmology: Cosmology, z: Array) -> Array:
    """(H / 100 km/s/Mpc)^2 from Friedmann's equation, whatever `expansion` says."""
    curvature, w0, wa = cosmology.Omega_k * cosmology.h**2, cosmology.w0, cosmology.wa
    dark_energy = cosmology.h**2 - curvature - _matter_and_radiation(cosmology, jnp.zeros(()))
    dilution = jnp.exp(3 * (1 + w0 + wa) * jnp.log1p(z) - 3 * wa * z / (1 + z))
    return _matter_and_radiation(cosmology, z) + curvature * (1 + z) ** 2 + dark_energy * dilution


def hubble(cosmology: Cosmology, z: ArrayLike) -> Array:
    """The expansion rate H(z) in km/s/Mpc.

    Above the last row of a table, H goes on in proportion to the standard one.
    """
    z, expansion = jnp.asarray(z, float), cosmology.expansion
    if expansion is None:
        return 100 * jnp.sqrt(hubble_squared(cosmology, z))
    if not isinstance(expansion, HubbleTable):
        return jax.vmap(expansion)(z.ravel()).reshape(z.shape)
    last = expansion.z.max()
    growth = _matter_and_radiation(cosmology, z) / _matter_and_radiation(cosmology, last)
    return expansion(jnp.where(z < last, z, last)) * jnp.where(z < last, 1.0, jnp.sqrt(growth))
