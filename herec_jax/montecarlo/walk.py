"""The random walk of photons, one event at a time. It shares no numerics with the solver.

A photon's frequency is xi = ln(nu / nu_line), which the expansion lowers by 1 per e-fold.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float
from scipy.special import voigt_profile

from .. import constants as const
from ..atoms.hydrogenic import ground_cross_section
from ..tables.field import Table, photon_states
from .medium import Medium

Photons = Float[Array, " photon"]
Flags = Bool[Array, " photon"]

RED_END, BLUE_END = np.log(0.85), np.log(1.05)
DILUTION = 3.0  # per e-fold: the expansion thins out photons that a steady source supplies
_SPEEDS = np.linspace(-4.5, 4.5, 19)  # bins of an atom's velocity, in thermal units


class Opacities(NamedTuple):
    """Optical depths per unit of xi, constant in each of many thin slabs."""

    edges: Float[Table, " edge"]
    depth: Float[Table, " edge"]  # of all processes, from the red end
    absorption: Float[Table, " slab"]
    scattering: Float[Table, " slab"]
    electrons: float
    destruction: Float[Table, " slab"]  # by hydrogen and by dilution
    blackbody: Float[Table, " slab"]  # photons per unit of xi, over those at the line
    x: float  # h nu / k T at the line
    doppler: float  # of the atoms, in xi
    damping: float
    electron_doppler: float


def opacities(medium: Medium, line_scattering: bool) -> Opacities:
    atom, i = medium.atom()
    level, doppler, death = atom.levels[i], atom.doppler_width()[0], atom.death_probability()[0, i]
    ends = np.arcsinh(np.array([RED_END, BLUE_END]) / doppler)
    edges = doppler * np.sinh(np.linspace(ends[0], ends[1], 4097))
    nu, x = np.exp((edges[1:] + edges[:-1]) / 2), level.energy / medium.T

    half_width = level.rate / (1 - death) / (4 * np.pi * level.energy * const.HERTZ_PER_KELVIN)
    profile = voigt_profile(nu - 1, doppler / np.sqrt(2), half_width)
    sobolev = level.weight * level.rate * medium.neutral_helium
    sobolev /= photon_states(np.array(level.energy)) * medium.hubble
    blackbody = nu**3 * np.exp(-x * (nu - 1))
    absorption = sobolev * death * nu * profile / blackbody  # Kirchhoff's law
    scattering = sobolev * (1 - death) * profile * line_scattering
    electrons = medium.electrons * const.THOMSON * const.C / medium.hubble
    hydrogen = ground_cross_section(nu * level.energy / const.H_IONIZATION) * const.C
    destruction = DILUTION + medium.neutral_hydrogen * hydrogen / medium.hubble
    depth = np.cumsum((absorption + scattering + electrons + destruction) * np.diff(edges))
    return Opacities(
        edges, np.append(0, depth), absorption, scattering, electrons, destruction, blackbody, x,
        doppler, half_width / doppler, np.sqrt(2 * medium.T / const.ELECTRON_ENERGY),
    )  # fmt: skip


def slab(o: Opacities, xi: Photons) -> Array:
    edges = jnp.asarray(o.edges)
    return jnp.searchsorted(edges[1:-1], xi, method="scan_unrolled")


def _atom_velocity(x: Photons, damping: ArrayLike, random: Array) -> tuple[Photons, Flags]:
    """One try at drawing u from exp(-u^2) / ((x - u)^2 + a^2), and whether it is accepted.

    The envelope keeps the Lorentzian, and takes the Gaussian's largest value in each bin.
    """
    angle = jnp.arctan((_SPEEDS - x[:, None]) / damping)
    slowest = np.minimum(_SPEEDS[1:] ** 2, _SPEEDS[:-1] ** 2)
    mass = (jnp.diff(angle) * np.exp(-slowest)) @ np.triu(np.ones((slowest.size,) * 2))
    chosen = (mass[:, :-1] < random[0, :, None] * mass[:, -1:]).sum(1)
    low, high = jnp.take_along_axis(angle, chosen[:, None] + np.arange(2), axis=1).T
    u = x + damping * jnp.tan(low + random[1] * (high - low))
    return u, random[2] < jnp.exp(jnp.asarray(slowest)[chosen] - u**2)


def _dipole_cosine(random: Photons) -> Photons:
    """Invert the cumulative distribution of 3/8 (1 + mu^2)."""
    return 2 * jnp.sinh(jnp.arcsinh(4 * random - 2) / 3)


def event(
    o: Opacities, xi: Photons, waiting: Flags, key: Array
) -> tuple[Photons, Flags, Flags, Flags]:
    """Fly to the next interaction, and act on it.

    A photon that is `waiting` has met an atom whose velocity is still to be drawn. Returns the new
    frequency, who waits now, who was truly absorbed in the line, and who is gone for any reason.
    """
    uniform_key, normal_key = jax.random.split(key)
    random = jax.random.uniform(uniform_key, (6, xi.size))
    along, across = jax.random.normal(normal_key, (2, xi.size)) / np.sqrt(2)

    depth = jnp.interp(xi, o.edges, o.depth) + jnp.log1p(-random[0])
    xi = jnp.where(waiting, xi, jnp.interp(depth, o.depth, o.edges))
    here, inside = slab(o, xi), waiting | (depth > 0)
    absorption = jnp.asarray(o.absorption)[here]
    atoms = absorption + jnp.asarray(o.scattering)[here]
    pick = random[1] * (atoms + o.electrons + jnp.asarray(o.destruction)[here])
    absorbed = inside & ~waiting & (pick < absorption)
    by_atom = waiting | (inside & ~absorbed & (pick < atoms))
    by_electron = inside & ~waiting & (pick >= atoms) & (pick < atoms + o.electrons)

    u, accepted = _atom_velocity(jnp.expm1(xi) / o.doppler, o.damping, random[2:5])
    mu, width = _dipole_cosine(random[5]), jnp.where(by_atom, o.doppler, o.electron_doppler)
    shift = width * ((mu - 1) * jnp.where(by_atom, u, along) + jnp.sqrt(1 - mu**2) * across)
    shift += (1 - mu) * width**2 / 2 * (3 - o.x * jnp.exp(xi))  # Doppler boost, and recoil
    xi += jnp.where(by_electron | (by_atom & accepted), shift, 0.0)
    return xi, by_atom & ~accepted, absorbed, ~(by_atom | by_electron)
