"""The reprocessing of hard photons by brute force, to check `herec_jax.radiation.feedback`.

It has every level and resonance line of a small atom, narrow cells, and dense rate equations. Only
the atomic data are shared with the library. There is no electron scattering.
"""

import numpy as np
from scipy.interpolate import CubicSpline

from herec_jax import constants as const
from herec_jax.atoms import build, helium, hydrogen, hydrogenic
from herec_jax.atoms.atom import HELIUM, HYDROGEN
from herec_jax.radiation import feedback
from herec_jax.tables.field import photon_states

CROSS_SECTIONS = {
    "hydrogen": hydrogenic.ground_cross_section,
    "helium": feedback._helium_cross_section,
}


class Atom:
    """Its unknowns are the relative excess of each level, and last of the continuum."""

    def __init__(self, name, shells, edges):
        self.element = HYDROGEN if name == "hydrogen" else HELIUM
        blocks = (hydrogen if name == "hydrogen" else helium).blocks(shells)
        starts = np.cumsum([0] + [block.binding.size for block in blocks])
        self.binding = np.concatenate([block.binding for block in blocks])
        self.blocks, self.strength = blocks, np.zeros((starts[-1],) * 2)
        for k in range(1, len(blocks)):
            self.strength[starts[k] : starts[k + 1], starts[k - 1] : starts[k]] = blocks[k].previous
        self.strength += self.strength.T

        n = np.arange(2, shells + 1)
        rates, cross_section = build.resonance_rates(name, n), CROSS_SECTIONS[name]
        self.levels = np.append(starts[1] + n - 2, starts[-1])  # those that absorb
        self.lines = self.element.ionization - self.binding[self.levels[:-1]]

        # The optical depth of each cell to each of those, times H over the density of atoms.
        self.energy, step = np.sqrt(edges[1:] * edges[:-1]), np.log(edges[1] / edges[0])
        self.depth = np.zeros((self.energy.size, n.size + 1))
        cells = np.searchsorted(edges, self.lines) - 1
        self.depth[cells, n - 2] = 3 * rates / photon_states(self.lines)
        limit = self.element.ionization - const.H_IONIZATION / (shells + 0.5) ** 2
        over = np.maximum(self.energy / self.element.ionization, 1.0001)
        width = np.clip(np.log(edges[1:] / limit), 0, step)
        self.depth[:, -1] = const.C * width * cross_section(over)
        self.energy[cells] = self.lines

    def exchange(self, T):
        """Transitions per second and atom, each way, in equilibrium."""

        def rate(strength, one, other):
            gap = np.abs(one[:, None] - other) + 1e-30
            upper = self.element.ionization - np.minimum(one[:, None], other)
            return strength * (gap > 1e-9) * np.exp(-upper / T) / -np.expm1(-gap / T)

        free = np.concatenate([rate(b.free, b.binding, -b.free_energy).sum(1) for b in self.blocks])
        bound = rate(self.strength, self.binding, self.binding)
        return np.block([[bound, free[:, None]], [free, 0]])

    def cross(self, photons, T, density, hubble, pairs):
        """The photons after one cell, and the net decays in each line, per nucleus and e-fold."""
        atoms = pairs * np.exp(-self.element.log_saha(np.array(T)))
        depth = self.depth * atoms * density / hubble
        total = depth.sum(1) + 1e-100
        share, absorbed = depth / total[:, None], -np.expm1(-total)
        blackbody = photon_states(self.energy) * np.exp(-self.energy / T) / density

        # Within a cell, an absorber also sees the photons of the others.
        links = self.exchange(T) * atoms / hubble
        own = np.ix_(self.levels, self.levels)
        links[own] += share.T * (blackbody * (total - absorbed)) @ share
        np.fill_diagonal(links, 0)
        matrix, source = np.diag(links.sum(1)) - links, np.zeros(len(links))
        matrix[self.levels, self.levels] += (blackbody * absorbed) @ share
        source[self.levels] = (photons * absorbed) @ share

        # The atoms do not pile up in the ground state. Their number follows the continuum's excess.
        excess = np.linalg.solve(matrix, source)
        decays = -(self.exchange(T) * atoms / hubble * (excess[:, None] - excess)).sum(1)
        emitted = blackbody * (share @ excess[self.levels])
        return photons + absorbed * (emitted - photons), decays[self.levels]


def reprocess(grid, medium, hard, shells=16, refine=3):
    """The net decays of He I and of H I, by time and level, and the photons past Lyman-alpha."""
    coarse, step = feedback.feedback_times(grid), grid.step / refine
    times = np.arange(coarse[0], coarse[-1] + step / 2, step)
    cells = hard.shape[1] * refine - refine // 2
    edges = feedback.LYMAN_ALPHA * np.exp(step * (np.arange(cells + 1) - 0.5))
    hard = np.repeat(CubicSpline(coarse, hard)(times), refine, 1)[:, refine // 2 :] / refine
    atoms = Atom("helium", shells, edges), Atom("hydrogen", shells, edges)

    def at_times(values):
        return np.exp(np.interp(times, coarse, np.log(values[: coarse.size])))

    density, hubble = at_times(medium.scaled_density), at_times(medium.scaled_hubble)
    state = medium.state
    pairs = [at_times(medium.scaled_density * state.x_e * x) for x in (state.x_HeII, state.x_HII)]
    photons, decays, leaving = np.zeros(edges.size - 1), ([], []), []
    for k, time in enumerate(times):
        photons += hard[k]
        for atom, ions, found in zip(atoms, pairs, decays, strict=True):
            photons, currents = atom.cross(photons, np.exp(-time), density[k], hubble[k], ions[k])
            found.append(currents)
        leaving.append(photons[0])
        photons = np.append(photons[1:], 0)
    return times, *map(np.array, decays), np.array(leaving)
