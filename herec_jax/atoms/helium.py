"""The He I atom: singlets and triplets, resolved in J.

The outer electron moves in a model potential whose depth gives each series its published quantum
defect. Published rates replace the model's for the strongest transitions into n = 2.
"""

from typing import NamedTuple

import numpy as np

from ..constants import ALPHA, ATOMIC_RATE, HELIUM_REDUCED_MASS
from .effective import Block
from .helium_data import (
    DECAYS_TO_TWO,
    HELIUM_RYDBERG,
    MIXING,
    along_series,
    binding,
)
from .levels import HELIUM_LEVELS
from .mesh import Mesh

_HARTREE = 2 * HELIUM_RYDBERG


class _Series(NamedTuple):
    n: np.ndarray
    binding: np.ndarray  # K
    states: np.ndarray
    free_energy: np.ndarray  # K
    free_states: np.ndarray


def model_states(mesh: Mesh, S: int, L: int) -> tuple[np.ndarray, np.ndarray]:
    """Energies in K, from the ionization limit, and radial states of one series."""
    from scipy.optimize import brentq

    # S states penetrate the core, whose potential is that of He II's 1s electron. The others feel
    # mostly exchange and polarization, which reach further out.
    core = -(2 + 1 / mesh.r) * np.exp(-4 * mesh.r) if L == 0 else -np.exp(-2 * mesh.r)
    depth = 0.0
    if L < 3:
        target = -binding(4, S, L) / _HARTREE
        depth = brentq(lambda d: mesh.states(L, d * core)[0][3 - L] - target, -10.0, 6.0)
    energy, states = mesh.states(L, core * np.asarray(depth))
    return _HARTREE * energy, states


def _series(mesh: Mesh, S: int, L: int, n_max: int) -> _Series:
    energy, states = model_states(mesh, S, L)
    n, free = np.arange(max(L + 1, 2), n_max + 1), energy > 0
    return _Series(n, binding(n, S, L), states[:, n - L - 1], energy[free], states[:, free])


def _strength(gap: np.ndarray, line_strength: np.ndarray) -> np.ndarray:
    """g A = 4/3 alpha^3 omega^3 times the line strength in atomic units, for a gap in K."""
    unit = HELIUM_REDUCED_MASS * ATOMIC_RATE
    return unit * 4 / 3 * ALPHA**3 * np.abs(gap / _HARTREE) ** 3 * line_strength


def _angular(S: int, L: int, J: int, other: int) -> float:
    """Line strength over the squared radial integral, from (S, L, J) to (S, L - 1, other)."""
    a, b, c, d = J + L + S, J + L - S, S + L - J, S + J - L
    if other == J - 1:
        product = (a + 1) * a * b * (b - 1) / (4 * J)
    elif other == J > 0:
        product = (2 * J + 1) * (a + 1) * b * c * (d + 1) / (4 * J * (J + 1))
    elif other == J + 1:
        product = c * (c - 1) * (d + 1) * (d + 2) / (4 * (J + 1))
    else:
        product = 0.0
    return product / (4 * L**2 - 1)


def _radial(mesh: Mesh, high: _Series, low: _Series, S: int, L: int) -> np.ndarray:
    """|<n, L|r|n', L - 1>|, with published transitions into n = 2 put in.

    The last published member of a series sets the scale of the members above it.
    """
    radial = np.abs(mesh.dipole(high.states, low.states))
    model = _strength(high.binding[:, None] - low.binding, L * radial**2)
    for key, series, view, rates in (
        ((S, L - 1, L), high, radial[:, 0], model[:, 0] / (2 * L + 1)),
        ((S, L, L - 1), low, radial[0], model[0] / (2 * L - 1)),
    ):
        for n, rate in DECAYS_TO_TWO.get(key, {}).items():
            last = n == max(DECAYS_TO_TWO[key])
            view[series.n >= n if last else series.n == n] *= np.sqrt(rate / rates[series.n == n])
    return radial


def _terms(L: int) -> list[tuple[int, int]]:
    return [(0, L)] + [(1, J) for J in range(abs(L - 1), L + 2)]


def _composition(n: np.ndarray, S: int, L: int, J: int) -> dict[int, np.ndarray]:
    """Amplitudes of pure singlet and triplet in a level. Beyond F the coupling is jj."""
    if J != L or L == 0:
        return {S: np.ones(n.size)}
    share = along_series(MIXING.get(L, {1: L / (2 * L + 1)}), n)
    return {S: np.sqrt(1 - share), 1 - S: (-1) ** S * np.sqrt(share)}


def blocks(n_max: int) -> list[Block]:
    """The excited levels and their dipole transitions, in one block for each L."""
    mesh = Mesh(10 * n_max, n_max / 12)
    series = {(S, L): _series(mesh, S, L, n_max) for S in (0, 1) for L in range(n_max + 1)}
    position = {(v.n, v.spin, v.l, (v.weight - 1) // 2): i for i, v in enumerate(HELIUM_LEVELS)}

    def lines(L: int) -> np.ndarray:
        radial = [_radial(mesh, series[S, L], series[S, L - 1], S, L) for S in (0, 1)]

        def between(S: int, J: int, S_low: int, J_low: int) -> np.ndarray:
            high, low = series[S, L], series[S_low, L - 1]
            left, right = _composition(high.n, S, L, J), _composition(low.n, S_low, L - 1, J_low)
            amplitude = np.zeros_like(radial[0])
            for spin in left.keys() & right.keys():
                angular = np.sqrt(_angular(spin, L, J, J_low))
                amplitude += angular * np.outer(left[spin], right[spin]) * radial[spin]
            return _strength(high.binding[:, None] - low.binding, amplitude**2)

        return np.block([[between(*high, *low) for low in _terms(L - 1)] for high in _terms(L)])

    def continuum(S: int, L: int, J: int) -> tuple[np.ndarray, np.ndarray]:
        """Each of the free states that the block reaches, and this term's strengths to them."""
        bound, energies, strengths = series[S, L], [], []
        for (spin, other), free in series.items():
            if abs(other - L) == 1:
                share = (spin == S) * (2 * J + 1) * max(L, other) / (2 * L + 1)
                radial = mesh.dipole(bound.states, free.free_states)
                energies.append(free.free_energy)
                gap = bound.binding[:, None] + free.free_energy
                strengths.append(_strength(gap, share * radial**2))
        return np.concatenate(energies), np.hstack(strengths)

    atom = []
    for L in range(n_max):
        levels = [(int(n), S, L, J) for S, J in _terms(L) for n in series[S, L].n]
        free = [continuum(S, L, J) for S, J in _terms(L)]
        atom.append(
            Block(
                binding=np.concatenate([series[S, L].binding for S, _ in _terms(L)]),
                weight=np.array([2.0 * J + 1 for *_, J in levels]),
                interface=np.array([position.get(level, -1) for level in levels]),
                within=None,
                previous=lines(L) if L else np.zeros((len(levels), 0)),
                free_energy=free[0][0],
                free=np.vstack([strength for _, strength in free]),
            )
        )
    return atom
