"""The interface levels of each atom: those with a radiative link to the ground state."""

from typing import Any, NamedTuple

import numpy as np

from .. import constants as const
from . import helium_data, hydrogenic


class Level(NamedTuple):
    name: str
    n: int
    l: int
    spin: int  # total spin for helium, 0 for hydrogen
    weight: int  # relative to the ground state
    energy: float  # above the ground state, K
    rate: float  # of its one-photon line to the ground state, 1/s; 0 if it has none
    alpha_power: int  # that rate, over an electric dipole's, scales as alpha to this power


def _hydrogen_level(n: int, l: int) -> Level:
    rate = hydrogenic.dipole_rate(n, l, 1, 0) + hydrogenic.quadrupole_rate(n, l, 1, 0)
    energy = const.H_IONIZATION * (1 - 1 / n**2)
    return Level(f"{n}{'spd'[l]}", n, l, 0, 2 * l + 1, energy, rate, 2 * (l == 2))


def _helium_level(n: int, spin: int, l: int) -> Level:
    energy = const.HE_IONIZATION - float(helium_data.binding(n, spin, l))
    weight, rate, alpha_power = 2 * l + 1, 0.0, 0
    if l == 0:
        weight = 2 * spin + 1
    elif spin == 1:
        rate, alpha_power = helium_data.TRIPLET_P_RATES[n - 2], 4
    elif l == 1:
        rate = helium_data.SINGLET_P_RATES[n - 2]
    else:  # A = 2 alpha^3 omega^2 f / weight, in atomic units
        omega, f = energy / (2 * const.RYDBERG), helium_data.SINGLET_D_STRENGTHS[n - 3]
        rate, alpha_power = const.ATOMIC_RATE * 2 * const.ALPHA**3 * omega**2 * f / weight, 2
    return Level(f"{n}^{2 * spin + 1}{'SPD'[l]}", n, l, spin, weight, energy, rate, alpha_power)


HYDROGEN_LEVELS = tuple(_hydrogen_level(n, l) for n in range(2, 9) for l in range(min(n, 3)))

# 2^3S has no line that matters. It is listed so that the tables can be compared with other codes'.
HELIUM_LEVELS = (
    _helium_level(2, 0, 0),
    _helium_level(2, 1, 0),
    *(
        _helium_level(n, spin, l)
        for n in range(2, 11)
        for spin, l in ((1, 1), (0, 2), (0, 1))
        if l < n
    ),
)


def helium_levels(shells: int) -> tuple[Level, ...]:
    """The levels that the solver follows."""
    return tuple(level for level in HELIUM_LEVELS if level.n <= shells and level.name != "2^3S")


def quantum_concentration(T: Any, reduced_mass: float) -> Any:
    """(2 pi m k T / h^2)^(3/2) in 1/cm^3, with m in electron masses."""
    mass = reduced_mass * const.ELECTRON_MASS
    return (2 * np.pi * mass * const.BOLTZMANN / const.PLANCK**2 * T) ** 1.5
