"""The temperature of gas that reionization heats.

Each electron that light frees from H I or He I brings 3 k `heat`, which leaves cold gas at the
temperature `heat`. One from He II, which is bound four times as tightly, brings four times as much.
So does the ionization that undoes each recombination. The ionized regions cool by expansion,
Compton scattering, recombination and free-free emission.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from herec_kernels import hermite, slopes, varying_like

from .. import constants as const
from ..atoms.tables import classical_case_b
from ..evolution import hot
from ..evolution.gas import compton_rate
from ..universe import background
from ..universe.cosmology import Cosmology
from .reionization import Given, Tanh, reionize
from .state import State

HEAT_RANGE = (5e3, 5e4)  # K
_STEP = 0.0025
_STRETCH = np.arange(3000) * _STEP  # ln(1 + z)
_TRACE = 1e-9  # of ionized gas, which stands in before there is any


class _Step(NamedTuple):
    """Of the ionized regions, per hydrogen nucleus of all the gas. Heat is in K."""

    brought: Array  # by the step's new ionizations
    own: Array  # the heat that they would have without reionization
    particles: Array
    ions: hot.Ions
    compton: Array  # per e-fold
    captures: Array  # n_H / H
    T_gamma: Array


def heated(
    cosmology: Cosmology, recombined: Callable[[Array], State], model: Tanh | Given, heat: Array,
    z: Array,
) -> Array:  # fmt: skip
    """T_m. Its sum over the particles of each hydrogen nucleus is the history's own plus a gain."""
    helium, nodes = background.helium_abundance(cosmology), jnp.expm1(_STRETCH)
    before = recombined(nodes)
    after, (once, twice) = reionize(before, model, helium, nodes), model.shares(nodes, helium)
    once, freed = jnp.hypot(once, _TRACE), after.x_e - before.x_e
    brought = 2 * heat * (freed + 3 * (after.x_HeIII - before.x_HeIII))
    hubble, T_gamma = (
        const.KM_S_MPC * background.hubble(cosmology, nodes),
        cosmology.T_cmb * (1 + nodes),
    )
    zero = jnp.zeros_like(once)
    ions = hot.Ions(HI=zero, HII=once, HeI=zero, HeII=helium * (once - twice), HeIII=helium * twice)
    particles = (1 + helium) * once + ions.electrons  # in the ionized regions
    inputs = _Step(
        brought=jnp.maximum(-jnp.diff(brought, append=brought[-1:]), 0.0),
        own=(1 + helium + before.x_e) * before.T_m * once,
        compton=compton_rate(T_gamma, jnp.ones(()), hubble) * jnp.abs(freed),
        captures=background.hydrogen_density(cosmology) * (1 + nodes) ** 3 / hubble,
        T_gamma=T_gamma,
        particles=particles,
        ions=ions,
    )

    def step(gain: Array, now: _Step) -> tuple[Array, Array]:
        """Exact for the linear terms, however fast they are."""
        ions, cold = now.ions, now.own / now.particles
        T = jnp.hypot(cold + (gain + now.brought / 2) / now.particles, now.T_gamma)
        capture = hot.recombination(T, classical_case_b(T))
        undone = ions.HII * capture.HI + ions.HeII * capture.HeI + 4 * ions.HeIII * capture.HeII
        net = 2 * heat * undone - hot.radiative_cooling(T, ions, capture) / 1.5
        rate = now.captures * ions.electrons / ions.HII * net
        rate += now.compton * (now.T_gamma - cold)
        decay = _STEP * (2 + now.compton / now.particles)
        gain = gain * jnp.exp(-decay) - (now.brought + _STEP * rate) * jnp.expm1(-decay) / decay
        return gain, gain

    start = varying_like(jnp.zeros(()), (inputs, heat))
    each = jax.lax.scan(step, start, inputs, reverse=True)[1] / once
    stretch = jnp.minimum(jnp.log1p(z), _STRETCH[-1])
    gain = hermite(stretch, _STRETCH, each, slopes(_STRETCH, each)) * model.shares(z, helium)[0]
    before = recombined(z)
    x_e = reionize(before, model, helium, z).x_e
    return ((1 + helium + before.x_e) * before.T_m + gain) / (1 + helium + x_e)
