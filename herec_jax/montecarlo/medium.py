"""One helium line in an unchanging gas: the problem that both methods are given."""

from typing import NamedTuple

import numpy as np

from .. import constants as const
from ..atoms.atom import Atom, helium_atom
from ..atoms.levels import helium_levels
from ..atoms.tables import HELIUM_TEMPERATURES
from ..errors import unknown
from ..results.history import History
from ..universe import background

_LINES = {level.name: level for level in helium_levels(10) if level.rate}


class Medium(NamedTuple):
    """Densities are in 1/cm^3. Set `electrons` to zero to leave out electron scattering."""

    line: str
    T: float  # K
    hubble: float  # 1/s
    neutral_helium: float
    neutral_hydrogen: float
    electrons: float

    def atom(self) -> tuple[Atom, int]:
        """The atom at this temperature, and the position of the line's upper level in it."""
        atom = helium_atom(_LINES[self.line].n, np.array([self.T]))
        return atom, atom.levels.index(_LINES[self.line])

    def effective(self, escape: float) -> float:
        """The effective escape probability, from that of a photon freshly emitted in the line."""
        atom, i = self.atom()
        death = float(atom.death_probability()[0, i])
        return death * escape / (1 - (1 - death) * escape)


def medium(history: History, line: str, z: float, electron_scattering: bool = True) -> Medium:
    """The gas of a history at redshift z."""
    cosmology = history.cosmology
    if line not in _LINES:
        raise ValueError(unknown("line", line, _LINES))
    if (
        history.ok.ndim
        or cosmology.alpha_ratio != 1
        or cosmology.m_e_ratio != 1
        or not cosmology.Yp
    ):
        raise ValueError(
            "the Monte Carlo takes one history, with helium and the standard constants"
        )
    low, high = HELIUM_TEMPERATURES[[0, -1]] / float(cosmology.T_cmb) - 1
    if not low <= z <= high:
        raise ValueError(f"z = {z:g} is outside its range {low:.0f} to {high:.0f}")
    density = background.hydrogen_density(cosmology) * (1 + z) ** 3
    neutral = background.helium_abundance(cosmology) - history.x_HeII(z) - history.x_HeIII(z)
    return Medium(
        line,
        T=float(cosmology.T_cmb * (1 + z)),
        hubble=float(const.KM_S_MPC * history.hubble(z)),
        neutral_helium=float(density * neutral),
        neutral_hydrogen=float(density * (1 - history.x_HII(z))),
        electrons=float(density * history.x_e(z) * electron_scattering),
    )
