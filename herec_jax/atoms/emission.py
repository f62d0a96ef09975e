"""The photons that an atom's excited levels emit for each decay to the ground state.

The levels form a network of conductances, in which a level's departure from equilibrium is a
voltage (Ali-Haimoud 2013, arXiv:1211.4031). A net decay from one level draws a current from the
continuum through the whole network. The spectrum is the sum over such currents, each of which has
a spectrum that depends on temperature alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from .effective import Block, occupation

STEP, BINS = 0.005, 2500  # bin k is centred on ln(E / K) = k STEP

Spectra = Float[np.ndarray, "current bin"]
PerBlock = list[Float[np.ndarray, "level current"]]


class Emission(NamedTuple):
    """For each unit current, and last for cooler electrons with no current.

    The unit of the last is n_e x (1 - T_m / T) over the Saha factor's n_Q, in 1/s.
    """

    spectra: Spectra  # net photons in each bin
    impedance: Float[np.ndarray, "current current"]  # in seconds, times X_1 exp(-ionization / T)


def _conductance(
    strength: np.ndarray, rows: np.ndarray, columns: np.ndarray, T: float
) -> np.ndarray:
    """The rate each way in equilibrium, between levels with these binding energies."""
    lower = np.maximum(rows[:, None], columns)
    return strength * np.exp(lower / T) * occupation(rows[:, None] - columns, T)


def _voltages(links: list[np.ndarray], leaks: list[np.ndarray], sources: PerBlock) -> PerBlock:
    """Kirchhoff's law. `links` join each block to the one before, and `leaks` to the continuum."""
    eliminated, above = [], np.zeros((0, leaks[-1].size))
    offset, gain = np.zeros((0, sources[0].shape[1])), above
    for link, leak, source in zip(links[::-1], leaks[::-1], sources[::-1], strict=True):
        total = (leak + link.sum(1) + above.sum(0))[:, None]
        matrix = np.eye(leak.size) - above.T @ gain / total
        solution = np.linalg.solve(matrix, np.hstack([source + above.T @ offset, link]) / total)
        offset, gain, above = *np.hsplit(solution, [source.shape[1]]), link
        eliminated.append((offset, gain))
    voltages = [np.zeros((0, sources[0].shape[1]))]
    for offset, gain in reversed(eliminated):
        voltages.append(offset + gain @ voltages[-1])
    return voltages[1:]


def binned(energy: np.ndarray, photons: Float[np.ndarray, "... current"]) -> Spectra:
    """Each energy's photons, shared between the two nearest bins."""
    kept = (energy > 1) & (energy < np.exp(STEP * (BINS - 1)))
    below, share = np.divmod(np.log(energy[kept]) / STEP, 1)
    bins, shares = np.append(below, below + 1).astype(int), np.append(1 - share, share)
    return np.array(
        [np.bincount(bins, shares * np.tile(each, 2), BINS) for each in photons[kept].T]
    )


def _continua(binding: np.ndarray, energy: np.ndarray, photons: np.ndarray) -> Spectra:
    """From the photons of each level at nodes that are even in the electron's ln energy."""
    from scipy.interpolate import CubicSpline

    fine = np.linspace(np.log(energy[0]), np.log(energy[-1]), 24 * (energy.size - 1) + 1)
    spread = CubicSpline(np.log(energy), np.eye(energy.size))(fine) / 24
    return binned(binding[:, None] + np.exp(fine), spread @ photons)


def currents_from(
    blocks: Sequence[Block], levels: Sequence[int], series: Float[np.ndarray, " level"], T: float
) -> PerBlock:
    """A unit current from each of these interface levels, and one that a series shares.

    `series` has the rates of the resonance lines of the first P levels, or zero for those left out.
    """
    shared = [np.zeros(block.binding.size) for block in blocks]
    shared[1][: series.size] = series * np.exp(blocks[1].binding[: series.size] / T)
    return [
        np.column_stack([np.equal.outer(block.interface, levels), share / shared[1].sum()])
        for block, share in zip(blocks, shared, strict=True)
    ]


def emission(blocks: Sequence[Block], drawn: PerBlock, T: float, hydrogenic: bool) -> Emission:
    """For the currents `drawn`. A `hydrogenic` atom's blocks all end in the same shells."""
    drawn = [np.pad(d, ((0, 0), (0, 1))) for d in drawn]
    cooling = np.eye(drawn[0].shape[1])[-1]
    pairs = zip(blocks, (None, *blocks), strict=False)
    links = [
        _conductance(b.previous, b.binding, a.binding if a else np.zeros(0), T) for b, a in pairs
    ]
    free = [_conductance(b.free, b.binding, -b.free_energy, T) for b in blocks]
    cooler = [np.outer(1.5 - b.free_energy / T, cooling) for b in blocks]
    sources = [f @ c - d for f, c, d in zip(free, cooler, drawn, strict=True)]
    voltages = _voltages(links, [f.sum(1) for f in free], sources)

    shells, spectra = blocks[0].binding, np.zeros((cooling.size, BINS))
    size = shells.size if hydrogenic else 0
    lines, continua = (np.zeros((size, n, cooling.size)) for n in (size, free[0].shape[1]))
    for k, (block, v) in enumerate(zip(blocks, voltages, strict=True)):
        captures = free[k][..., None] * (cooler[k] - v[:, None])
        if hydrogenic:
            continua[-len(v) :] += captures
        else:
            spectra += binned(block.binding[:, None] + block.free_energy, captures)
        if k:
            gap = blocks[k - 1].binding - block.binding[:, None]
            photons = (np.sign(gap) * links[k])[..., None] * (v[:, None] - voltages[k - 1])
            if hydrogenic:
                lines[-gap.shape[0] :, -gap.shape[1] :] += photons
            else:
                spectra += binned(np.abs(gap), photons)
    if hydrogenic:
        spectra += binned(np.abs(shells - shells[:, None]), lines)
        spectra += _continua(shells, blocks[0].free_energy, continua)
    impedance = -sum(d.T @ v for d, v in zip(drawn, voltages, strict=True))
    return Emission(spectra, np.asarray(impedance)[:-1, :-1])
