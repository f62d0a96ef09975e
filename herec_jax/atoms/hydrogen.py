"""The hydrogen atom, with every (n, l) level up to a given shell."""

import numpy as np
from jaxtyping import Float

from ..constants import H_IONIZATION, HERTZ_PER_KELVIN, HYDROGEN_REDUCED_MASS, C
from . import hydrogenic
from .effective import Block, Rates, fold, occupation
from .levels import HYDROGEN_LEVELS, quantum_concentration

# The trapezoid rule in the logarithm of the free electron's energy converges exponentially.
_LOG_STEP = 0.4
_ENERGY = np.exp(np.arange(-26.0, 2.5, _LOG_STEP))  # rydbergs


def blocks(n_max: int) -> list[Block]:
    """The excited levels and their dipole transitions, in one block for each l."""
    n = np.arange(1.0, n_max + 1)
    gap = np.abs(1 / n[:, None] ** 2 - 1 / n**2)
    lines = {0: np.zeros((n_max - 1, 0))}
    for l, down, up in hydrogenic.dipole_integrals(n, n):
        part = np.s_[l:, max(l - 1, 1) :]
        lines[l] = hydrogenic.dipole_strength(l, gap[part], (down.T + up)[part])

    frequency = H_IONIZATION * HERTZ_PER_KELVIN * (1 / n[:, None] ** 2 + _ENERGY)
    modes = 8 * np.pi * (frequency / C) ** 2 * H_IONIZATION * HERTZ_PER_KELVIN * _ENERGY * _LOG_STEP
    position = {(level.n, level.l): i for i, level in enumerate(HYDROGEN_LEVELS)}
    atom = []
    for l, cross_section in hydrogenic.photoionization(n, _ENERGY):
        first = max(l, 1)
        atom.append(
            Block(
                binding=H_IONIZATION / n[first:] ** 2,
                weight=np.full(n_max - first, 2.0 * l + 1),
                interface=np.array([position.get((int(shell), l), -1) for shell in n[first:]]),
                within=None,
                previous=lines[l],
                free_energy=H_IONIZATION * _ENERGY,
                free=(2 * l + 1) * (modes * cross_section)[first:],
            )
        )
    return atom[::-1]


def with_quadrupole(atom: list[Block]) -> list[Block]:
    """Add the E2 transitions among excited levels. They reach l +- 2, so blocks merge in pairs."""
    n = np.arange(1.0, len(atom) + 1)
    gap = np.abs(1 / n[:, None] ** 2 - 1 / n**2)
    integrals = {l: parts for l, *parts in hydrogenic.quadrupole_integrals(n, n)}

    def strengths(l: int, other: int) -> np.ndarray:
        if l < other:
            return strengths(other, l).T
        if l - other == 1:
            return atom[l].previous
        if l - other == 3:
            return np.zeros((atom[l].weight.size, atom[other].weight.size))
        fall, same, _ = integrals[l]
        integral = same + same.T if l == other else fall + integrals[other][2].T
        strength = hydrogenic.quadrupole_strength(l, other, gap, integral)
        return strength[max(l, 1) :, max(other, 1) :]

    def between(rows: range, columns: range) -> np.ndarray:
        return np.block([[strengths(l, other) for other in columns] for l in rows])

    pairs = [range(l, min(l + 2, len(atom))) for l in range(0, len(atom), 2)]
    return [
        Block(
            **{
                name: np.concatenate([getattr(atom[l], name) for l in pair])
                for name in ("binding", "weight", "interface", "free")
            },
            within=between(pair, pair),
            previous=between(pair, pairs[k - 1]) if k else atom[0].previous,
            free_energy=atom[0].free_energy,
        )
        for k, pair in enumerate(pairs)
    ]


def effective_rates(
    atom: list[Block], T: float, T_m: Float[np.ndarray, " T_m"]
) -> tuple[Rates, Float[np.ndarray, " T_m"]]:
    """Rates in a blackbody at T, and the coefficient in cm^3/s of recombinations that reach n = 2.

    The latter follows from Milne's relation, with stimulated recombination included.
    """
    rates, chances = fold(atom, T)
    reach_two = rates.exits([0, 1])[:, :-1].sum(1)
    energy = atom[0].free_energy
    captures = sum(
        (chance[:, :-1] @ reach_two)
        @ (block.free * (1 + occupation(block.binding[:, None] + energy, T)))
        for block, chance in zip(atom, chances, strict=True)
    )
    electrons = np.exp(-energy / T_m[:, None])
    return rates, electrons @ captures / quantum_concentration(T_m, HYDROGEN_REDUCED_MASS)
