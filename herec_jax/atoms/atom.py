"""An atom as the solver sees it: a few interface levels and their rates at each temperature."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from .. import constants as const
from . import tables
from .effective import Rates
from .levels import HELIUM_LEVELS, HYDROGEN_LEVELS, Level, helium_levels, quantum_concentration


class Element(NamedTuple):
    mass: float  # g
    reduced_mass: float  # in electron masses
    ionization: float  # K
    continuum_weight: float  # of ion and electron, over the ground state's
    two_photon_rate: float  # of the first level, 1/s

    def log_saha(self, T: Any) -> Any:
        """ln(n_e X_ion / X_1) in equilibrium, with n_e in 1/cm^3, for a NumPy or JAX array."""
        states = self.continuum_weight * quantum_concentration(T, self.reduced_mass)
        return T.__array_namespace__().log(states) - self.ionization / T


HYDROGEN = Element(
    const.HYDROGEN_MASS, const.HYDROGEN_REDUCED_MASS, const.H_IONIZATION, 1, const.H_TWO_PHOTON_RATE
)
HELIUM = Element(
    const.HELIUM_MASS, const.HELIUM_REDUCED_MASS, const.HE_IONIZATION, 4, const.HE_TWO_PHOTON_RATE
)

# He II is hydrogen with twice the charge: energies go as its square, dipole rates as its fourth
# power, and two-photon rates as its sixth.
ION_ENERGY = const.HE_II_IONIZATION / const.H_IONIZATION
_ION_RATE = 16 * const.HELIUM_REDUCED_MASS / const.HYDROGEN_REDUCED_MASS
HELIUM_ION = Element(
    const.HELIUM_MASS,
    const.HELIUM_REDUCED_MASS,
    const.HE_II_IONIZATION,
    1,
    4 * _ION_RATE * const.H_TWO_PHOTON_RATE,
)


class Atom(NamedTuple):
    element: Element
    levels: tuple[Level, ...]
    T: Float[np.ndarray, " T"]
    rates: Rates

    def column(self, name: str) -> Float[np.ndarray, " level"]:
        """One field of every level."""
        return np.array([getattr(level, name) for level in self.levels])

    def boltzmann(self) -> Float[np.ndarray, "T level"]:
        """Equilibrium populations over the ground state's."""
        return self.column("weight") * np.exp(-self.column("energy") / self.T[:, None])

    def doppler_width(self) -> Float[np.ndarray, " T"]:
        """sqrt(2 k T / m c^2)."""
        return np.sqrt(2 * const.BOLTZMANN * self.T / self.element.mass) / const.C

    def first_decay(self) -> Float[np.ndarray, " level"]:
        """The two-photon rate of the first level in vacuum, and zero for the others."""
        return self.element.two_photon_rate * (np.arange(len(self.levels)) == 0)

    def death_probability(self) -> Float[np.ndarray, "T level"]:
        """The chance that a photon absorbed in a level's line is not given back at once."""
        return self.rates.out / (self.rates.out + self.column("rate"))


def _atom(
    element: Element, levels: tuple[Level, ...], table: str, T: np.ndarray, keep: list[int]
) -> Atom:
    rates = tables.effective_rates(table, T).keeping(keep)
    return Atom(element, tuple(levels[i] for i in keep), T, rates)


def helium_atom(shells: int, T: Float[np.ndarray, " T"]) -> Atom:
    keep = [HELIUM_LEVELS.index(level) for level in helium_levels(shells)]
    return _atom(HELIUM, HELIUM_LEVELS, "helium", T, keep)


def hydrogen_atom(shells: int, T: Float[np.ndarray, " T"], table: str = "hydrogen") -> Atom:
    keep = [i for i, level in enumerate(HYDROGEN_LEVELS) if level.n <= shells]
    return _atom(HYDROGEN, HYDROGEN_LEVELS, table, T, keep)


def helium_ion(shells: int, T: Float[np.ndarray, " T"]) -> Atom:
    """He II, from hydrogen at the temperature that has the same Boltzmann factors."""
    like = hydrogen_atom(shells, T / ION_ENERGY)
    levels = tuple(
        level._replace(
            energy=level.energy * ION_ENERGY, rate=level.rate * _ION_RATE * 2**level.alpha_power
        )
        for level in like.levels
    )
    return Atom(HELIUM_ION, levels, T, Rates(*(_ION_RATE * rate for rate in like.rates)))
