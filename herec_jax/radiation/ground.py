"""The photons of transitions to the ground state, from the transfer that was solved.

A little below Lyman-alpha, at the *cut*, the atoms no longer absorb. What crosses it holds all the
Lyman lines, and the harder photons of the decays above it. The decays below it, and the softer
photons of 2s, are counted where they are emitted.
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .. import constants as const
from ..atoms import two_photon
from ..atoms.levels import HELIUM_LEVELS
from ..evolution.levels import Record
from ..evolution.transfer.field import Field
from ..evolution.transfer.model import Constants
from ..tables.field import FieldTables, Instant, Table
from .grid import Cumulative, boxes

_CUT = 0.9  # of Lyman-alpha's energy


def cut_cell(edges: np.ndarray) -> int:
    """The grid starts at half of Lyman-alpha."""
    return int(np.searchsorted(edges, 2 * _CUT * edges[0]))


def hydrogenic_photons(edges: np.ndarray) -> Cumulative:
    """For the columns of `hydrogenic_rates`. Raman scattering takes a soft photon away."""
    level, cut = 2 * edges[0], cut_cell(edges)
    partners = np.abs(level - edges)
    soft = np.minimum(partners[:-1], partners[1:]), np.maximum(partners[:-1], partners[1:]) + 1e-6
    sign = 1.0 * (edges[1:] < level) - (edges[:-1] > level)
    low, high = np.append(edges[: cut + 1], soft[0]), np.append(edges[1 : cut + 2], soft[1])
    return boxes(low, high, np.append(np.ones(cut + 1), sign))


def net_emission(
    field: FieldTables, constants: Constants, record: Record
) -> Float[Array, "step level cell"]:
    """True emission less absorption, per nucleus and e-fold.

    In the core of a line it is a small difference of large rates, and is not accurate.
    """
    transfer = Field(field, constants)

    def step(now: Instant, delay: Table, ratios: Constants | None, record: Record) -> Array:
        emitted = (record.populations + delay * record.rates)[:, None]
        absorbed = record.plasma.ground * now.boltzmann[:, None] * record.field * now.to_ratio
        profile = now.profile * transfer.factors_at(ratios).profile
        return profile * (emitted - absorbed) / record.plasma.scaled_hubble

    return jax.vmap(step)(field.instants, field.delay, transfer.varying, record)


def hydrogenic_rates(
    field: FieldTables, cut: int, constants: Constants, record: Record
) -> Float[Array, "step column"]:
    """Per nucleus and e-fold: into each cell up to the cut, and from 2s into every cell."""
    plasma, T, alpha = record.plasma, field.instants.T, constants.alpha

    # Photons cross by the redshift, and by electron scattering if that is diffusion.
    f, energy = record.field[:, cut - 1 : cut + 2].T, field.energies[cut - 1 : cut + 2]
    scatterings = plasma.scaled_electrons * const.THOMSON * const.C / plasma.scaled_hubble
    diffusion = field.fokker_planck * scatterings * T * alpha**2 / const.ELECTRON_ENERGY
    slope = (f[2] - f[0]) / jnp.log(energy[2] / energy[0]) + f[1] * energy[1] / T
    crossing = alpha**3 * field.states[cut] * (f[1] + diffusion * slope) / plasma.scaled_nuclei

    net = net_emission(field, constants, record)
    hard = net[:, :, : cut + 1].sum(1)
    return jnp.column_stack([hard[:, :cut], crossing + hard[:, cut] / 2, net[:, 0]])


def helium_photons(line: Sequence[float]) -> Cumulative:
    """Both photons of a 2^1S decay, and that of any line, which lies between the two energies."""
    amplitude = two_photon.helium_amplitude()
    harder = np.linspace(0.5, 1, 200) * HELIUM_LEVELS[0].energy
    above_half = np.append(0, np.cumsum(amplitude.vacuum((harder[1:] + harder[:-1]) / 2)))
    energies = np.append(harder[-1] - harder[:0:-1], harder)
    counts = 1 + np.append(-above_half[:0:-1], above_half) / above_half[-1]
    one = boxes(np.array(line[:1]), np.array(line[1:]), np.ones(1))
    return lambda energy: np.vstack([np.interp(energy, energies, counts), one(energy)])
