"""Helium's hard photons, absorbed by the first traces of He I and H I (Chluba & Sunyaev 2010).

Those atoms are still in equilibrium, so each photon that they absorb is paid back by a decay. The
photons move down one cell in each step. The first resonance lines have a cell each. The rest of
the series is smeared out like the continuum, but has the impedance of its own levels.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from herec_kernels.tridiagonal import shifted, solve_tridiagonal

from .. import constants as const
from ..atoms import tables
from ..atoms.atom import HELIUM, HYDROGEN, Element
from ..atoms.hydrogenic import ground_cross_section
from ..atoms.levels import HELIUM_LEVELS, HYDROGEN_LEVELS
from ..tables.field import photon_states
from .cascade import tabulated
from .grid import Grid
from .medium import FIRST_TIME, Foreground, drift

LYMAN_ALPHA = HYDROGEN_LEVELS[1].energy
LINES = {"hydrogen": ("2p", "3p", "4p", "5p"), "helium": ("2^1P", "3^1P", "4^1P")}
_LAST_TIME = -np.log(3300.0)  # helium has recombined everywhere


def feedback_times(grid: Grid) -> np.ndarray:
    """The first of the foreground's."""
    return grid.times(FIRST_TIME, _LAST_TIME)


def cell_edges(grid: Grid) -> np.ndarray:
    """From hydrogen's Lyman-alpha, in the middle of the first cell, to that of He II."""
    return LYMAN_ALPHA * np.exp(np.arange(-0.5, 1.4 / grid.step) * grid.step)


def _helium_cross_section(over_threshold: np.ndarray) -> np.ndarray:
    """In cm^2 (Osterbrock 1989, Astrophysics of Gaseous Nebulae and Active Galactic Nuclei)."""
    return 7.83e-18 * (1.66 * over_threshold**-2.05 - 0.66 * over_threshold**-3.05)


class Absorber(NamedTuple):
    """The channels are the first lines, the rest of their series, and the continuum."""

    channel: Float[ArrayLike, "cell channel"]
    depth: Float[ArrayLike, "time cell"]  # of a cell, times H over the density of atoms
    blackbody: Float[ArrayLike, "time cell"]  # photons per cm^3 and unit of ln nu
    impedance: Float[ArrayLike, "time channel channel"]  # times X_1, in s
    saha: Float[ArrayLike, " time"]

    def answers(self, foreground: Foreground, ions: Array) -> tuple[Array, Array, Array]:
        """Each cell's share that is absorbed, what it emits per unit voltage, and the voltages per
        photon absorbed in each channel. The currents to the ground state add up to zero."""
        electrons = foreground.scaled_density * foreground.state.x_e
        atoms = ((ions + 1e-20) * electrons / (electrons + self.saha))[:, None]
        density = (foreground.scaled_density / foreground.alpha**3)[
            :, None
        ]  # in the photons' units
        absorbed = -jnp.expm1(-atoms * self.depth * density / foreground.scaled_hubble[:, None])
        emitted = absorbed * self.blackbody / density
        conductance = emitted @ self.channel
        impedance = self.impedance * (foreground.scaled_hubble[:, None] / atoms)[..., None]
        identity = jnp.eye(conductance.shape[1])
        inverse = jnp.linalg.inv(identity + conductance[..., None] * impedance)
        driven = (inverse @ conductance[..., None])[..., 0]
        continuum = inverse.sum(1) / driven.sum(1, keepdims=True)
        currents = driven[..., None] * continuum[:, None] - inverse
        return absorbed, emitted, continuum[:, None] - impedance @ currents


def build_absorber(grid: Grid, atom: str) -> Absorber:
    element: Element = HYDROGEN if atom == "hydrogen" else HELIUM
    lines = [level for level in (*HYDROGEN_LEVELS, *HELIUM_LEVELS) if level.name in LINES[atom]]
    time, edges = feedback_times(grid), cell_edges(grid)
    T, energy = np.exp(-time)[:, None], np.sqrt(edges[1:] * edges[:-1])
    cells = np.searchsorted(edges, [line.energy for line in lines]) - 1
    series = element.ionization - const.H_IONIZATION / (lines[-1].n + 0.5) ** 2
    smeared, free = (
        np.clip(np.log(edges[1:] / limit) / grid.step, 0, 1) * (edges[:-1] > lines[-1].energy)
        for limit in (series, element.ionization)
    )
    cross_section = ground_cross_section if atom == "hydrogen" else _helium_cross_section
    over_threshold = np.maximum(energy / element.ionization, 1.0001)
    depth = smeared * const.C * grid.step * cross_section(over_threshold)
    energy[cells] = [line.energy for line in lines]
    depth[cells] = [line.weight * line.rate for line in lines] / photon_states(energy[cells])

    # The tables end where even the densest universe has too few atoms to absorb.
    tabled = np.maximum(time, -np.log(tables.HOTTEST_EMISSION))
    own = tables.current_index(atom, (*LINES[atom], tables.SERIES))
    impedance = (
        tabulated(atom, "impedance", tabled)[:, own][..., own]
        * np.exp(element.ionization / T)[..., None]
    )
    return Absorber(
        channel=np.column_stack([np.eye(energy.size)[:, cells], (smeared > 0) - free, free]),
        depth=depth * np.clip((tabled[:, None] - tabled[0]) / 0.1, 1e-20, 1),
        blackbody=photon_states(energy) * np.exp(-energy / T),
        impedance=np.pad(impedance, ((0, 0), (0, 1), (0, 1))),
        saha=np.exp(element.log_saha(T[:, 0])),
    )


class Reprocessed(NamedTuple):
    """Per hydrogen nucleus and e-fold."""

    helium: Float[Array, "time line"]  # the net decays in each line, and the series
    hydrogen: Float[Array, "time line"]
    emitted: Float[Array, " time"]  # photons that leave through Lyman-alpha, last emitted by H I
    untouched: Float[Array, " time"]  # those of He II that were never absorbed


def _scattered(
    grid: Grid, photons: tuple[Array, ...], dy: Array, speed: Array
) -> tuple[Array, ...]:
    """One implicit step of diffusion and drift, which keeps the number of photons."""
    inner = jnp.arange(speed.size) < speed.size - 1
    up, down = (inner * dy * (1 / grid.step + sign * speed / 2) / grid.step for sign in (1, -1))
    return solve_tridiagonal(-shifted(up, 1), 1 + up + shifted(down, 1), -down, photons)


def reprocess(
    grid: Grid, absorbers: tuple[Absorber, Absorber], foreground: Foreground,
    from_ion: Float[Array, "time cell"], from_atom: Float[Array, "time cell"],
) -> Reprocessed:  # fmt: skip
    """Follow the photons that He II and He I emit into each cell, past He I and then H I."""
    foreground = jax.tree.map(lambda x: x[: len(from_ion)], foreground)
    answers = (
        absorbers[0].answers(foreground, foreground.state.x_HeII),
        absorbers[1].answers(foreground, foreground.state.x_HII),
    )
    speeds = drift(
        np.minimum(cell_edges(grid)[1:] * np.exp(feedback_times(grid))[:, None], 1 / grid.step)
    )

    def step(carry: tuple[Array, ...], inputs: tuple) -> tuple[tuple[Array, ...], Reprocessed]:
        ion, atom, answers, dy, speed = inputs
        photons, untouched, currents = carry[0] + ion + atom, carry[1] + ion, []
        for absorber, (absorbed, emitted, voltages) in zip(absorbers, answers, strict=True):
            taken = absorbed * photons
            change = emitted * (absorber.channel @ (voltages @ (taken @ absorber.channel))) - taken
            photons, untouched = photons + change, untouched * (1 - absorbed)
            currents.append((change @ absorber.channel)[:-1])
        leaving = Reprocessed(currents[0], currents[1], photons[0] - untouched[0], untouched[0])
        return _scattered(grid, (shifted(photons, -1), shifted(untouched, -1)), dy, speed), leaving

    inputs = (from_ion, from_atom, answers, foreground.scattering * grid.step, speeds)
    return jax.lax.scan(step, (jnp.zeros_like(from_ion[0]),) * 2, inputs)[1]
