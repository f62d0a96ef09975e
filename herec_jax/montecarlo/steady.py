"""The transfer solver's answer to the Monte Carlo's problem."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..evolution.track import march
from ..settings import Helium
from ..tables.channels import helium_channels
from ..evolution.transfer.field import Field, build_field
from ..evolution.transfer.model import Constants, Plasma, Spectrum
from .medium import Medium

_STEP, _STEPS = 0.004, 250  # one e-fold: many times what a photon takes to cross the grid


@eqx.filter_jit
def _settled_rates(field: Field, plasma: Plasma, emission: Array) -> Array:
    now = jax.tree.map(lambda table: table[0], field.instants)
    scales, trial = field.scales(Constants(*jnp.ones(3))), (emission, emission)

    def step(photons: Spectrum, _: Array) -> tuple[Spectrum, Array]:
        rates, fields = field.respond(now, scales, photons, plasma, trial)
        return fields[0], rates[0]

    return march(step, field.empty(), jnp.zeros(_STEPS))[-1]


def steady_escape_probability(
    medium: Medium,
    helium: Helium = Helium(),
    resolution: float = 2.0,
) -> float:
    """The effective escape probability, from the solver's own steps taken until nothing changes.

    `helium` chooses the treatment of line scattering, electron scattering and hydrogen.
    """
    atom, i = medium.atom()
    is_line = np.arange(len(atom.levels)) == i
    channels = helium_channels(atom, is_line, helium, resolution)
    field = build_field(atom, channels, np.array([_STEP]), helium)
    densities = (medium.neutral_helium, 1.0, medium.electrons, medium.neutral_hydrogen)
    rates = _settled_rates(field, Plasma(*jnp.array([medium.hubble, *densities])), 1.0 * is_line)
    return medium.effective(float(rates[i]) / float(channels.profile[0, i].sum()))
