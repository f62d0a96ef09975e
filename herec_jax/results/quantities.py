"""What follows from one row of a history, at redshifts z that are known to be in range."""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from .. import constants as const
from ..universe import background
from . import free_form, thomson
from .distances import expansion_edges
from .photoheating import heated
from .quadrature import EDGES, FINE_EDGES
from .reionization import reionize
from .solved import Solved
from .state import State, mean_state


def recombined(history: Solved, z: Array) -> State:
    state_at = partial(mean_state, history.cosmology, history.zones, history.plan.fineness)
    helium = background.helium_abundance(history.cosmology)
    for change in history.changes:
        state_at = partial(free_form.changed, change, state_at, helium)
    return state_at(z)


def _reionized(history: Solved, state: State, z: Array) -> State:
    if history.reionization is None:
        return state
    return reionize(state, history.reionization, background.helium_abundance(history.cosmology), z)


def _state(history: Solved, z: Array) -> State:
    state = _reionized(history, recombined(history, z), z)
    if history.reionization is None or history.reionization_heat is None:
        return state
    model, heat = history.reionization, history.reionization_heat
    T_m = heated(history.cosmology, partial(recombined, history), model, heat, z)
    return state._replace(T_m=T_m)


def electrons(history: Solved) -> thomson.Electrons:
    """Those that reionization frees have today's cross section, as in CAMB."""

    def x_e(z: Array) -> Array:
        ratio = background.thomson_ratio(history.cosmology, z)
        return _reionized(history, recombined(history, z).times(ratio), z).x_e

    model = history.reionization
    edges = expansion_edges(history.cosmology, EDGES if model is None else FINE_EDGES)
    for change in history.changes:
        edges = free_form.resolved(change, edges, is_alone=len(history.changes) == 1)
    return thomson.Electrons(history.cosmology, x_e, model.resolved_by(edges) if model else edges)


def x_e(history: Solved, z: Array) -> Array:
    return _state(history, z).x_e


def T_m(history: Solved, z: Array) -> Array:
    return _state(history, z).T_m


def x_HII(history: Solved, z: Array) -> Array:
    return _state(history, z).x_HII


def x_HeII(history: Solved, z: Array) -> Array:
    return _state(history, z).x_HeII


def x_HeIII(history: Solved, z: Array) -> Array:
    return _state(history, z).x_HeIII


def hubble(history: Solved, z: Array) -> Array:
    return background.hubble(history.cosmology, z)


def sound_speed_squared(history: Solved, z: Array) -> Array:
    """k T_m / (mu c^2) (1 - d ln T_m / d ln a / 3), where mu is the mean mass of a particle."""
    cosmology = history.cosmology
    state, rise = jax.jvp(lambda z: _state(history, z), (z,), (1 + z,))
    particles = (1 - cosmology.Yp) * (1 + background.helium_abundance(cosmology) + state.x_e)
    energy = const.BOLTZMANN * (state.T_m + rise.T_m / 3)
    return energy * particles / (const.HYDROGEN_MASS * const.C**2)


def optical_depth(history: Solved, z: Array) -> Array:
    return electrons(history).optical_depth(z)


def visibility(history: Solved, z: Array) -> Array:
    return electrons(history).visibility(z)


def scales(history: Solved, _: Array) -> Float[Array, " scale"]:
    """The fields of `thomson.Scales`."""
    return jnp.stack(electrons(replace(history, reionization=None)).scales())


def visibility_peak(history: Solved, _: Array) -> Array:
    return electrons(replace(history, reionization=None)).visibility_peak()
