"""Energy from dark matter or any other source, and the channels into which it is deposited."""

from functools import partial
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from .._moved import moved_attribute
from . import background
from .cosmology import Cosmology
from .snapshot import call_with_gas
from .source import Effect, Own, Source, Surroundings, is_built_in

__getattr__ = partial(moved_attribute, __name__)


class Powers(NamedTuple):
    """In eV/cm^3/s. Photons below Lyman-alpha, the fifth channel, do nothing to the gas."""

    hydrogen: ArrayLike  # its ionization
    helium: ArrayLike
    lyman_alpha: ArrayLike
    heat: ArrayLike


def injected_power(cosmology: Cosmology, z: Array) -> Array:
    """By annihilation and by decay, in eV/cm^3/s."""
    power = cosmology.p_ann * background.annihilation_power(cosmology) * (1 + z) ** 6
    if not cosmology.decays:
        return power
    left = cosmology.decay_fraction * jnp.exp(-cosmology.decay_rate * background.age(cosmology, z))
    dark_matter = background.dark_matter_density(cosmology) * (1 + z) ** 3
    return power + left * dark_matter * cosmology.decay_rate


def _powers(name: str, cosmology: Cosmology, *state: Array) -> Powers:
    result = call_with_gas(getattr(cosmology, name), *state)
    values = list(result) if isinstance(result, tuple | list) or jnp.ndim(result) else [result]
    if len(values) not in (3, 5) or any(jnp.ndim(value) for value in values):
        raise ValueError(
            f"{name} returned {len(values)} values, and must return 5 numbers (H ionization, He "
            "ionization, Lyman-alpha, heat, continuum) or 3 (H ionization, Lyman-alpha, heat)"
        )
    if len(values) == 3:
        (hydrogen, lyman_alpha, heat), helium = values, 0.0
    else:
        hydrogen, helium, lyman_alpha, heat, _ = values
    return Powers(hydrogen=hydrogen, helium=helium, lyman_alpha=lyman_alpha, heat=heat)


def has_source(cosmology: Cosmology) -> bool:
    """Whether it is written with anything that acts on the gas but `p_ann`, on the spot."""
    models = cosmology.deposition, cosmology.efficiency, cosmology.sources
    return cosmology.decays or any(model is not None for model in models)


def has_users_source(cosmology: Cosmology) -> bool:
    """Whether any of that is a user's own, and so may have features of any width."""
    has_function = cosmology.deposition is not None or cosmology.efficiency is not None
    return has_function or not all(map(is_built_in, cosmology.sources or ()))


class Sources(eqx.Module):
    """A cosmology's sources as one, prepared for a solve. Their own unknowns follow each other."""

    each: tuple[Source, ...]
    sizes: tuple[int, ...] = eqx.field(static=True)

    @classmethod
    def of(cls, cosmology: Cosmology) -> "Sources":
        each = tuple(source.prepared(cosmology) for source in cosmology.sources or ())
        gas = Surroundings(**dict.fromkeys(Surroundings._fields, jnp.ones(())))
        starts = jax.eval_shape(lambda: [source.start(cosmology, gas) for source in each])
        return cls(each=each, sizes=tuple(start.size for start in starts))

    def start(self, cosmology: Cosmology, gas: Surroundings) -> Own:
        starts = [jnp.ravel(source.start(cosmology, gas)) for source in self.each]
        return jnp.concatenate([jnp.zeros(0), *starts])

    def split(self, own: Float[Array, "... own"]) -> list[Array]:
        """Into those of each source."""
        return jnp.split(own, np.cumsum(self.sizes, dtype=int), axis=-1)[:-1]

    def effect(self, cosmology: Cosmology, gas: Surroundings, own: Own) -> Effect:
        injected, heat, changes = 0.0, 0.0, [jnp.zeros(0)]
        for source, part in zip(self.each, self.split(own), strict=True):
            effect = source.effect(cosmology, gas, part)
            injected, heat = injected + effect.injected, heat + effect.heat
            changes.append(jnp.broadcast_to(effect.change, part.shape))
        return Effect(injected=injected, heat=heat, change=jnp.concatenate(changes))


def deposited(
    cosmology: Cosmology, gas: Surroundings, power: Array, effect: Effect | None = None
) -> Powers:
    """The shares of the injected `power` and of the sources', and the user's own deposition."""
    state, heat = (gas.z, gas.x_e, gas.T_m), 0.0
    if effect is not None:
        power, heat = power + effect.injected, effect.heat
    if cosmology.efficiency is None:  # on the spot, with the shares of Chen & Kamionkowski 2004
        third = gas.x_HI / 3
        shares = Powers(hydrogen=third, helium=0.0, lyman_alpha=third, heat=1 - 2 * third)
    else:
        shares = _powers("efficiency", cosmology, *state)
    total = jax.tree.map(lambda share: power * share, shares)
    total = total._replace(heat=total.heat + heat)
    if cosmology.deposition is None:
        return total
    return jax.tree.map(jnp.add, total, _powers("deposition", cosmology, *state))
