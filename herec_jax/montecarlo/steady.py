"""The transfer solver's answer to the Monte Carlo's problem."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..evolution.march import march
from ..evolution.transfer.field import Field
from ..evolution.transfer.model import Constants, Distortion, Plasma, Trials, blackbody
from ..settings import Helium
from ..tables.channels import helium_channels
from ..tables.field import FieldTables, build_field
from .medium import Medium

_STEP, _STEPS = 0.004, 250  # one e-fold: many times what a photon takes to cross the grid


@eqx.filter_jit
def _settled_rates(tables: FieldTables, plasma: Plasma, emission: Array) -> Array:
    now, one = jax.tree.map(lambda table: table[0], tables.instants), jnp.ones(())
    field = Field(tables, Constants(alpha=one, m_e=one, two_photon=one))
    trials = Trials(expected=emission, change=emission)

    def step(photons: Distortion, _: Array) -> tuple[Distortion, Array]:
        answer = field.respond(now, field.factors_at(None), photons, plasma, trials)
        return answer.photons.expected, answer.rates.expected

    return march(step, blackbody(tables.energies.size), jnp.zeros(_STEPS))[-1]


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
    plasma = Plasma(
        scaled_hubble=jnp.asarray(medium.hubble),
        scaled_nuclei=jnp.asarray(medium.neutral_helium),
        ground=jnp.ones(()),
        scaled_electrons=jnp.asarray(medium.electrons),
        scaled_neutral_hydrogen=jnp.asarray(medium.neutral_hydrogen),
    )
    rates = _settled_rates(field, plasma, 1.0 * is_line)
    return medium.effective(float(rates[i]) / float(channels.profile[0, i].sum()))
