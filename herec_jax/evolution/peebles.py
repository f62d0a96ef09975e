"""Hydrogen as an atom of three levels, and the factors that make it agree with the transfer."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from ..atoms.atom import HYDROGEN
from ..atoms.levels import HYDROGEN_LEVELS
from ..tables.field import photon_states

_THIN = 3 * 6.265e8  # 1/s: 2p's decay when nothing absorbs it, times its weight over that of 2s


class SecondShell(NamedTuple):
    """The ways out of n = 2, in scaled 1/s."""

    lyman_alpha: Array  # in neutral gas
    two_photon: Array
    ionization: Array

    def ionized_share(self, ground: Array) -> Array:
        """One less the chance of reaching the ground state (Peebles 1968)."""
        decay = 1 / (ground / self.lyman_alpha + 1 / _THIN) + self.two_photon
        return self.ionization / (decay + self.ionization)


def second_shell(
    *, T: Array, density: Array, hubble: Array, case_b: Array, alpha: Array, A_2s1s: Array
) -> SecondShell:
    """From scaled quantities, and case B at the photons' temperature."""
    energy = HYDROGEN_LEVELS[0].energy
    return SecondShell(
        lyman_alpha=photon_states(energy) * hubble / density * alpha**3,
        two_photon=A_2s1s * alpha**3,
        ionization=case_b * jnp.exp(HYDROGEN.log_saha(T) + energy / T),
    )


class Flows(NamedTuple):
    """The ways between the ground state and the continuum through n = 2, or a factor on each."""

    recombination: ArrayLike = 1.0
    photoionization: ArrayLike = 1.0  # by the blackbody
    excitation: ArrayLike = 1.0  # by a source or by collisions, and then ionization


def factors(flows: Flows, further: Array) -> Flows:
    """Those that account for `further` ionizations, by the distortion, with the least change.

    The flows made those photons, so the factors still hold when the gas is a little different.
    """
    share = further / sum(jnp.square(flow) for flow in flows)
    return Flows(
        recombination=1 - share * flows.recombination,
        photoionization=1 + share * flows.photoionization,
        excitation=1 + share * flows.excitation,
    )
