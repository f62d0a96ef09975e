"""Radiative channels: where on the frequency grid each level emits and absorbs."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from herec_kernels import voigt_integrals

from .. import constants as const
from ..atoms import two_photon
from ..atoms.atom import Atom
from ..atoms.levels import Level
from ..settings import Helium, Hydrogen
from .grid import Refinement, frequency_grid

Profiles = Float[np.ndarray, "T level cell"]


class Channels(NamedTuple):
    """One channel for each level of an atom. Rates are in 1/s, integrated over each cell."""

    edges: Float[np.ndarray, " edge"]  # photon energies, K
    profile: Profiles  # true emission
    scattering: Float[np.ndarray, "T cell"]  # coherent scattering, summed over lines with weights
    free: Float[np.ndarray, " level"]  # decays whose photons are not followed
    is_line: Bool[np.ndarray, " level"]
    # A cell's rates go as alpha^(3 wings), since damping wings are two-photon transitions.
    wings: Float[np.ndarray, " cell"]


def damping(atom: Atom) -> Float[np.ndarray, "T level"]:
    """The Voigt parameter of each level's line."""
    doppler = atom.doppler_width()[:, None] * atom.column("energy") * const.HERTZ_PER_KELVIN
    return (atom.column("rate") + atom.rates.out) / (4 * np.pi * doppler)


def line_channels(atom: Atom, edges: np.ndarray, is_line: np.ndarray) -> Channels:
    """Voigt lines for the chosen levels, and the plain two-photon decay of the first level."""
    energy, rate = atom.column("energy")[is_line, None], atom.column("rate")[is_line, None]
    doppler = atom.doppler_width()[:, None, None] * energy
    core, wings = voigt_integrals((edges - energy) / doppler, damping(atom)[:, is_line, None])
    shape = core + wings

    death = atom.death_probability()[:, is_line, None]
    profile = np.zeros((atom.T.size, len(atom.levels), edges.size - 1))
    profile[:, is_line] = death * rate * shape

    # Diffusion across a cell is set by the harmonic mean of a wing, which falls as 1 / offset^2.
    low, high = edges[:-1] - energy, edges[1:] - energy
    harmonic = np.where(low * high > 0, 3 * low * high / (low**2 + low * high + high**2), 1.0)
    cross_section = (core + wings * harmonic) * edges[:-1] * edges[1:] / energy**2
    scattering = atom.column("weight")[is_line, None] * (1 - death) * rate * cross_section

    middle = atom.T.size // 2
    strength = atom.boltzmann()[middle, is_line] * (death * rate)[middle, :, 0]
    in_wings = strength @ wings[middle] / (strength @ (core + np.abs(wings))[middle])
    return Channels(
        edges=edges,
        profile=profile,
        scattering=scattering.sum(1),
        free=atom.first_decay(),
        is_line=is_line,
        wings=in_wings,
    )


def _quadrature(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gauss points and weights in each cell. Being even in number, they miss a line's centre."""
    nodes, weights = np.polynomial.legendre.leggauss(4)
    width = np.diff(edges)[:, None]
    return edges[:-1, None] + width * (1 + nodes) / 2, width * weights / 2


def _helium_refinement(level: Level, alone: bool) -> Refinement:
    """The n = 2 lines carry most of the rate. Above them a weak line needs only its own cell."""
    strong = level.name.endswith("1P")
    if level.n == 2 or alone:
        if strong:
            return Refinement(level.energy, core=1e-5, growth=0.2, flat=3e-5)
        return Refinement(level.energy, core=6e-6, growth=0.8, flat=4e-5)
    if strong:
        return Refinement(level.energy, core=6e-5, growth=0.5 * (level.n / 3) ** 0.7)
    return Refinement(level.energy, core=7e-5, growth=50.0)


def helium_channels(atom: Atom, is_line: np.ndarray, helium: Helium, resolution: float) -> Channels:
    """The overlapping lines of He I, of the chosen levels."""
    kept = [level for level, line in zip(atom.levels, is_line, strict=True) if line]
    low = atom.levels[0].energy / 2 if helium.two_photon else 0.85 * kept[0].energy
    refinements = [_helium_refinement(level, alone=len(kept) <= 3) for level in kept]
    if not helium.line_scattering:  # nothing then smooths the field across a line
        resolution *= 3
    edges = frequency_grid(
        low, 1.05 * kept[-1].energy, refinements, red=0.02, blue=0.02, resolution=resolution
    )
    channels = line_channels(atom, edges, is_line)
    if helium.two_photon:
        amplitude = two_photon.helium_amplitude()
        photon, weights = _quadrature(edges)
        decay = weights * amplitude.vacuum(photon) * (photon < amplitude.energy)
        stimulated = decay * amplitude.stimulation(photon, atom.T[:, None, None])
        channels.profile[:, 0], channels.free[0] = stimulated.sum(-1), 0.0
    return channels


def hydrogen_channels(atom: Atom, hydrogen: Hydrogen, resolution: float) -> Channels:
    """The Lyman lines, and two-photon decay and Raman scattering from the ns and nd levels."""
    is_line = atom.column("l") == 1
    lyman = atom.column("energy")[is_line]
    # Scattering flattens the field across the Doppler cores, and resolving them only adds rounding.
    refinements = [Refinement(lyman[0], core=2e-4, growth=0.13)]
    refinements += [Refinement(energy, core=1e-3, growth=0.7) for energy in lyman[1:]]
    top = atom.element.ionization * (1 - 1 / (hydrogen.shells + 0.5) ** 2)
    edges = frequency_grid(
        lyman[0] / 2, top, refinements, red=0.003, blue=0.008, resolution=resolution
    )
    channels = line_channels(atom, edges, is_line)

    # Diffusion across Lyman-alpha's core is so fast that it only adds rounding. A hundredth of it
    # is as good as infinite: x_e moves by 1e-6, and its noise falls from 1e-10 to 1e-11.
    speed = channels.scattering / np.diff(np.log(edges)) ** 2
    channels.scattering[:] /= np.hypot(1, 100 * speed / speed.max(1, keepdims=True))

    # A Lorentzian far from its line is not physical, and its Boltzmann factor would make it huge.
    # Each is kept only where it is the nearest line, here and in the subtraction below.
    photon, weights = _quadrature(edges)
    nearest = np.abs(photon.mean(1)[:, None] - lyman).argmin(1)
    channels.profile[:, is_line] *= nearest == np.arange(lyman.size)[:, None]

    T, element = atom.T[:, None, None], atom.element
    over_hydrogen = (
        element.ionization / const.H_IONIZATION,
        element.two_photon_rate / const.H_TWO_PHOTON_RATE,
    )
    for i in np.flatnonzero(~is_line):
        level = atom.levels[i]
        amplitude = two_photon.hydrogen_amplitude(level, *over_hydrogen)
        decays = photon < level.energy
        included = np.where(decays, hydrogen.two_photon_shells, hydrogen.raman_shells) >= level.n
        weight = weights * included * (photon > level.energy / 2)
        if level.n == 2:
            weight *= np.where(decays, atom.element.two_photon_rate / amplitude.decay_rate(), 1.0)
            channels.free[0] *= hydrogen.two_photon_shells < 2
        full = weight * amplitude.vacuum(photon) * amplitude.stimulation(photon, T)
        pole = amplitude.poles[nearest, None]
        lorentzian = weight * amplitude.resonance(nearest)[:, None] / (photon - pole) ** 2
        channels.profile[:, i] = (full - lorentzian * amplitude.stimulation(pole, T)).sum(-1)
        if level.l == 2 and hydrogen.quadrupole in (True, "ground"):
            core = np.searchsorted(edges, level.energy) - 1
            channels.profile[:, i, core] += level.rate
    return channels
