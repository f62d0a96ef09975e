"""Hydrogen as an atom of three levels, and the factors that make it agree with the transfer."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.nn import sigmoid
from jaxtyping import Array, ArrayLike

from herec_kernels import at_least

from ..atoms.atom import HYDROGEN
from ..atoms.levels import HYDROGEN_LEVELS
from ..tables.field import photon_states
from .balance import Balance
from .gas import Epoch
from .hydrogen import Forcing, HydrogenLog, hydrogen_balance, pairs

_THIN = 3 * 6.265e8  # 1/s: 2p's decay when nothing absorbs it, times its weight over that of 2s
_LEAST = 0.3  # of a factor; below, the transfer is ringing after a violent source


class Flows(NamedTuple):
    """The ways between the ground state and the continuum through n = 2, or a factor on each."""

    recombination: ArrayLike = 1.0
    photoionization: ArrayLike = 1.0  # by the blackbody
    excitation: ArrayLike = 1.0  # by a source or by collisions, and then ionization


def ionized_share(now: Epoch, ground: Array) -> Array:
    """Of the atoms in n = 2, those that do not reach the ground state: 1 - C of Peebles (1968)."""
    energy = HYDROGEN_LEVELS[0].energy
    lyman_alpha = photon_states(energy) * now.scaled_hubble / now.scaled_density * now.alpha**3
    decay = 1 / (ground / lyman_alpha + 1 / _THIN) + now.two_photon
    boltzmann = jnp.exp(HYDROGEN.log_saha(now.scaled_T) + energy / now.scaled_T)
    ionization = now.equilibrium_case_b * boltzmann
    return ionization / (decay + ionization)


def _saha(now: Epoch) -> Array:
    return now.scaled_density * jnp.exp(now.log_hydrogen_saha)


def balance(now: Epoch, forcing: Forcing, ground: Array, factors: Flows) -> Balance:
    """Capture is C alpha_B, and ionization C alpha_B S + (1 - C) excitations, times `factors`."""
    share = ionized_share(now, ground)
    capture = (1 - share) * now.equilibrium_case_b
    ionization = factors.photoionization * capture * _saha(now)
    ionization += factors.excitation * share * forcing.excitations * now.scaled_hubble
    return hydrogen_balance(now, forcing, factors.recombination * capture, ionization)


def least_change(flows: Flows, further: Array) -> Flows:
    """The factors nearest to 1 that account for `further` ionizations, by the distortion.

    The flows made those photons, so the factors still hold when the gas is a little different.
    """
    share = further / sum(jnp.square(flow) for flow in flows)
    return Flows(
        recombination=1 - share * flows.recombination,
        photoionization=1 + share * flows.photoionization,
        excitation=1 + share * flows.excitation,
    )


def flows(log: HydrogenLog) -> Flows:
    """At each of the transfer's steps, per nucleus and scaled second."""
    now, capture, ground = log.epochs, log.coefficients.capture, sigmoid(-log.logit)
    excited = now.scaled_hubble * log.forcing.excitations * ground
    return Flows(
        recombination=capture * pairs(now, log.forcing, log.logit),
        photoionization=capture * _saha(now) * ground,
        excitation=ionized_share(now, log.record.plasma.ground) * excited,
    )


def factors(log: HydrogenLog) -> Flows:
    """On the rates of this atom, for it to recombine as the transfer's did."""
    now, rates, through = log.epochs, log.coefficients, flows(log)
    ionizations = rates.ionization * sigmoid(-log.logit)
    found = least_change(through, ionizations - through.photoionization - through.excitation)
    own_capture = (1 - ionized_share(now, log.record.plasma.ground)) * now.equilibrium_case_b
    found = found._replace(
        recombination=rates.capture / own_capture * found.recombination,
        photoionization=rates.capture / own_capture * found.photoionization,
    )
    return jax.tree.map(lambda factor: at_least(factor, _LEAST), found)
