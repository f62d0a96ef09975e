"""What a source knows of itself at any redshift, such as the temperature of dark matter."""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..errors import unknown
from ..evolution.deposit import surroundings
from ..evolution.gas import Gas
from ..evolution.heated import Unknowns
from ..tables.fineness import Fineness
from ..universe.cosmology import Cosmology
from ..universe.injection import Sources
from .state import Zone, mean_state


def reading(cosmology: Cosmology, zones: Zone, fineness: Fineness, name: str, z: Array) -> Array:
    """The mean over the zones' baryons. Before the solve begins, a source's `start` holds."""
    sources = Sources.of(cosmology)

    def in_zone(zone: Zone, z: Array) -> Array:
        assert zone.course is not None
        gas = Gas(cosmology, zone.overdensity)
        alone = jax.tree.map(lambda x: x[None], zone._replace(volume=1 / zone.overdensity))
        state, time = mean_state(cosmology, alone, fineness, z), gas.time(z)
        y, now = Unknowns.of(zone.course.at(time)), gas.at(z)
        around = surroundings(cosmology, now, state.x_e, 1 - state.x_HII, y.log_ratio)
        is_early = time < zone.course.time[0]
        first = jnp.where(is_early, z, gas.redshift(zone.course.time[0]))
        ionized = surroundings(cosmology, gas.at(first), state.x_e, 1 - state.x_HII, jnp.zeros(()))
        own = jnp.where(is_early, sources.start(cosmology, ionized), y.own)
        found: dict[str, list[Array]] = {}
        for source, part in zip(sources.each, sources.split(own), strict=True):
            for key, value in ({"own": part} | source.readings(cosmology, around, part)).items():
                found.setdefault(f"{source.name}_{key}", []).append(value)
        if name not in found:
            raise ValueError(unknown("reading", name, list(found)))
        values = jnp.stack(found[name]) if len(found[name]) > 1 else found[name][0]
        return zone.volume * zone.overdensity * values

    values = jax.vmap(lambda z: jax.vmap(in_zone, (0, None))(zones, z).sum(0))(z.ravel())
    return values.reshape(z.shape + values.shape[1:])
