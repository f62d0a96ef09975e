"""Two-photon decay and Raman scattering, from the sum over all intermediate p states."""

from functools import cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from .. import constants as const
from . import helium, hydrogenic
from .effective import occupation
from .levels import HELIUM_LEVELS, Level
from .mesh import Mesh

_HARTREE = 2 * const.H_IONIZATION


class Amplitude(NamedTuple):
    """The paths from a level j, through each p state, to the ground state. Energies are in K."""

    energy: float  # of j
    poles: Float[np.ndarray, " p"]  # energies of the p states
    residues: Float[np.ndarray, " p"]  # <j|r|p><p|r|1s>, scaled so that profiles are in 1/s/K

    def vacuum(self, photon: np.ndarray) -> np.ndarray:
        """nu^3 |nu'|^3 M^2, the rate per unit energy of the harder photon, with no radiation."""
        other, each = self.energy - photon, photon[..., None]
        M = (1 / (self.poles - each) + 1 / (self.poles - self.energy + each)) @ self.residues
        return np.abs(photon * other) ** 3 * M**2

    def resonance(self, p: np.ndarray) -> np.ndarray:
        """The coefficient of 1 / (nu - nu_p)^2 in `vacuum`, for the p states numbered from 2p."""
        return np.abs(self.poles[p] * (self.energy - self.poles[p])) ** 3 * self.residues[p] ** 2

    def stimulation(self, photon: np.ndarray, T: np.ndarray) -> np.ndarray:
        """1 + n for the softer photon of a decay, and n for the one that Raman scattering takes."""
        return occupation(self.energy - photon, T) + (photon < self.energy)

    def decay_rate(self) -> float:
        """The total rate in vacuum in 1/s, for a level with no resonance below it."""
        nodes, weights = np.polynomial.legendre.leggauss(48)
        return self.energy / 4 * float(weights @ self.vacuum(self.energy * (3 + nodes) / 4))

    def with_rate(self, rate: float) -> "Amplitude":
        return self._replace(residues=self.residues * np.sqrt(rate / self.decay_rate()))


@cache
def _hydrogen_states() -> tuple[Mesh, list[tuple[np.ndarray, np.ndarray]]]:
    mesh = Mesh(160, 0.8)
    return mesh, [mesh.states(l) for l in range(3)]


def hydrogen_amplitude(level: Level, energy: float = 1.0, rate: float = 1.0) -> Amplitude:
    """The amplitude of an ns or nd level. Its constant is fixed by the limit near a Lyman line.

    For an ion, `energy` and `rate` are its energies and two-photon rates over hydrogen's.
    """
    mesh, states = _hydrogen_states()
    energies, p = states[1]
    start, ground = states[level.l][1][:, level.n - level.l - 1], states[0][1][:, 0]
    angular = max(level.l, 1) / level.weight
    constant = hydrogenic.RATE_UNIT * 8 * const.ALPHA**6 / (27 * np.pi) * angular / _HARTREE**5
    residues = np.sqrt(constant * rate / energy**5) * mesh.dipole(p, start) * mesh.dipole(p, ground)
    return Amplitude(level.energy, energy * _HARTREE * (energies + 0.5), residues)


def helium_amplitude() -> Amplitude:
    """The amplitude of 2^1S: the model potential's shape, scaled to the adopted rate."""
    mesh = Mesh(160, 0.8)
    (_, s), (energies, p) = (helium.model_states(mesh, 0, L) for L in (0, 1))
    residues = mesh.dipole(p, s[:, 1]) * mesh.dipole(p, s[:, 0])
    amplitude = Amplitude(HELIUM_LEVELS[0].energy, const.HE_IONIZATION + energies, residues)
    return amplitude.with_rate(const.HE_TWO_PHOTON_RATE)
