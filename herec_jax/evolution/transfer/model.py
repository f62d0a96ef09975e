"""What every model of the radiation takes and gives.

Populations are excesses over equilibrium with the ground state, per nucleus. Rates and densities
are in today's atomic units, in which a change of the constants of nature mostly drops out.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ... import constants as const

Table = Array | np.ndarray  # built in NumPy, and then moved to the device
Scalar = Float[Array, ""]
Trial = tuple[Float[Array, " level"], ...]  # one for each of two trials


class Spectrum(NamedTuple):
    """The distortion f: its mean in each cell and its rise across it, or a `Ring` of each."""

    mean: Any
    rise: Any


class Plasma(NamedTuple):
    """What the photons see at one instant. Densities are in 1/cm^3."""

    hubble: Scalar  # 1/s
    nuclei: Scalar  # of the element whose lines are solved
    ground: Scalar  # the fraction of them in the ground state
    electrons: Scalar
    neutral_hydrogen: Scalar


class Constants(NamedTuple):
    """Constants of nature over their standard values."""

    alpha: Scalar
    m_e: Scalar
    two_photon: Scalar  # the decay rate of the atom's first level, at the standard alpha


def photon_states(energy: Any) -> Any:
    """8 pi nu^3 / c^3: states per cm^3 in a unit of ln nu, at an energy in K."""
    return 8 * np.pi * (energy * const.HERTZ_PER_KELVIN / const.C) ** 3


class Radiation(eqx.Module):
    """Net rates to the ground state, as a linear function of what the channels emit."""

    instants: eqx.AbstractVar[Any]  # the tables that depend on temperature, with time first
    delay: eqx.AbstractVar[Float[Table, "time level"]]  # a channel emits N + delay * rate

    @abstractmethod
    def scales(self, constants: Constants) -> Any:
        """What `respond` needs to know of the constants of nature."""

    def scales_in_time(self, constants: Constants) -> tuple[Callable[[Any], Any], Any]:
        """A function that gives a step its scales, and its input at every step."""
        if jnp.ndim(constants.alpha):
            return self.scales, constants
        steady = self.scales(constants)
        return lambda _: steady, None

    def empty(self) -> Spectrum:
        """The blackbody."""
        return Spectrum(*jnp.zeros((2, 4, self.energies().size)))

    @abstractmethod
    def energies(self) -> Float[Array, " cell"]:
        """Of the photons in the middle of each cell, in K."""

    @abstractmethod
    def respond(
        self, now: Any, scales: Any, photons: Spectrum, plasma: Plasma, trial: Trial
    ) -> tuple[Trial, tuple[Spectrum, ...]]:
        """Net rates and new fields, for two trial emissions.

        The first trial is added to the photons already there, and the second stands alone.
        """
