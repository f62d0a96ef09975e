"""Energy from dark matter or any other source, and the channels into which it is deposited."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from .._moved import moved_attribute
from . import background
from .cosmology import Cosmology
from .snapshot import call_with_gas
from .source import Surroundings

__getattr__ = partial(moved_attribute, __name__)


class Powers(NamedTuple):
    """In eV/cm^3/s. Photons below Lyman-alpha, the fifth channel, do nothing to the gas."""

    hydrogen: ArrayLike  # its ionization
    helium: ArrayLike
    lyman_alpha: ArrayLike
    heat: ArrayLike


def injected_power(cosmology: Cosmology, z: Array, decays: bool = True) -> Array:
    """By annihilation and by decay, in eV/cm^3/s."""
    power = cosmology.p_ann * background.annihilation_power(cosmology) * (1 + z) ** 6
    if not decays:
        return power
    left = cosmology.decay_fraction * jnp.exp(-cosmology.decay_rate * background.age(cosmology, z))
    dark_matter = background.dark_matter_density(cosmology) * (1 + z) ** 3
    return power + left * dark_matter * cosmology.decay_rate


def _values(name: str, cosmology: Cosmology, *state: Array) -> list[ArrayLike]:
    result = call_with_gas(getattr(cosmology, name), *state)
    values = list(result) if isinstance(result, tuple | list) or jnp.ndim(result) else [result]
    if len(values) not in (3, 5) or any(jnp.ndim(value) for value in values):
        raise ValueError(
            f"{name} returned {len(values)} values, and must return 5 numbers (H ionization, He "
            "ionization, Lyman-alpha, heat, continuum) or 3 (H ionization, Lyman-alpha, heat)"
        )
    return values


def _powers(name: str, cosmology: Cosmology, *state: Array) -> Powers:
    values = _values(name, cosmology, *state)
    if len(values) == 3:
        (hydrogen, lyman_alpha, heat), helium = values, 0.0
    else:
        hydrogen, helium, lyman_alpha, heat, _ = values
    return Powers(hydrogen=hydrogen, helium=helium, lyman_alpha=lyman_alpha, heat=heat)


def ionizes_helium(cosmology: Cosmology) -> bool:
    """Whether any function of the user's has a channel for it."""
    state = jnp.zeros(3)
    return any(
        len(jax.eval_shape(lambda s, name=name: _values(name, cosmology, *s), state)) == 5
        for name in ("deposition", "efficiency")
        if getattr(cosmology, name) is not None
    )


def deposited(cosmology: Cosmology, gas: Surroundings, power: Array) -> Powers:
    """The shares of the injected `power` and of the sources', and the user's own deposition."""
    state, heat = (gas.z, gas.x_e, gas.T_m), 0.0
    for source in cosmology.sources or ():
        effect = source.prepared(cosmology).effect(cosmology, gas, source.start(cosmology, gas))
        power, heat = power + effect.injected, heat + effect.heat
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
