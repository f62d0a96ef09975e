"""The softer photon of each two-photon transition between an excited level and the ground state.

A photon of energy E that comes from level j has a partner of energy E_j - E. Where that is negative
the partner is absorbed, which is Raman scattering. A resonance line's true emission is made of such
transitions, since its atom came from another level by way of a photon. The cascade counts that
photon at the centre of its own line, so here it is moved. Scattering and the redshift have no
partners: they give their energy to the gas and to the expansion.

In the terms of docs/method.md, level i's net emission at E is e_i = a_i (M_i - u_i X_1 f e^y). The
partners of level j then come at the rate

    e_j + sum over lines p of (R_pj / R_out) e_p,

and the second term is taken from the centre of the line between j and p. The history does not
change. Partners come from the followed S and D levels up to n = 4, which feed 98% or more of 2p and
90% or more of He I's 2^1P. The others stay at the centres of their lines, as do those of
reprocessed photons, and He I's if its transfer is not full.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float

from ..atoms.atom import Atom
from ..tables.field import FieldTables
from .grid import Grid, resampling

_HIGHEST_SHELL = 4  # the photons of those above, which feed under 2% of 2p, are not moved

# The rates are smooth in time, so wavenumbers fade out from this many radians per step of ln x.
_FADE = 0.8


class Partners(NamedTuple):
    """An *origin* is the S and D levels of one energy. Transforms are of photons in ln E."""

    shares: Float[ArrayLike, "step origin level"]  # of each line's emission
    own: Float[
        ArrayLike, "origin level"
    ]  # 1 for its two-photon channels; `ground` has those of n = 2
    moved: Float[ArrayLike, "origin cell real_and_imaginary_k"]  # the transform of a cell's partner
    centred: Float[ArrayLike, "origin level real_and_imaginary_k"]  # and of the cascade's photon
    to_times: Float[ArrayLike, "time step"]
    to_x: Complex[ArrayLike, "time k"]

    def emitted(self, net: Float[Array, "step level cell"]) -> Complex[Array, "time k"]:
        """What they add to the cascade, as a transform in ln x, from `ground.net_emission`."""
        pairs, counted = jnp.matmul(self.shares + self.own, net), self.shares * net.sum(-1)[:, None]
        photons = jnp.tensordot(pairs, self.moved) - jnp.tensordot(counted, self.centred)
        real, imaginary = jnp.split(jnp.matmul(self.to_times, photons), 2, axis=1)
        return (real + 1j * imaginary) * self.to_x


def _transform(
    middle: Float[np.ndarray, "origin each"], width: np.ndarray | float, k: Float[np.ndarray, " k"]
) -> Float[np.ndarray, "origin each real_and_imaginary_k"]:
    """Of a photon that lies evenly in a range of energy: absorbed if that is below zero, and none
    if it spans zero."""
    low, high = (
        np.abs(np.abs(middle) - width / 2)[..., None],
        (np.abs(middle) + width / 2)[..., None],
    )
    count, power = np.sign(middle) * (np.abs(middle) > width / 2), 1 - 1j * k
    photons = (count / width)[..., None] * (high**power - low**power) / power
    return np.concatenate([photons.real, photons.imag], axis=-1)


def build_partners(grid: Grid, atom: Atom, field: FieldTables) -> Partners:
    """For the atom at the temperatures of the field's steps."""
    n, l, energy = (atom.column(name) for name in ("n", "l", "energy"))
    origins = np.unique(energy[(l != 1) & (n <= _HIGHEST_SHELL)])[:, None]
    members, is_line = (energy == origins) & (l != 1), np.asarray(field.delay[0]) > 0

    # By detailed balance, a level's part of the rate into a P level is its part of the rate out.
    branching = atom.rates.transition / atom.rates.out[..., None] * (is_line & (l == 1))[:, None]

    steps, edges = -np.log(atom.T), np.asarray(field.edges)
    times, fade = grid.times(steps[0], steps[-1]), _FADE / grid.step
    k = grid.wavenumbers[grid.wavenumbers < 1.4 * fade]
    return Partners(
        shares=members @ branching.mT,
        own=1.0 * (members & ~is_line & (n > 2)),
        moved=_transform(origins - (edges[1:] + edges[:-1]) / 2, np.diff(edges), k),
        centred=_transform(origins - energy, 1.0, k),
        to_times=resampling(steps, times),
        to_x=np.exp(-1j * k * (times[:, None] - grid.log_x[0]) - (k / fade) ** 8),
    )
