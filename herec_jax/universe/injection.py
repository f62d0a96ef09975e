"""Energy from dark matter or any other source, and the channels into which it is deposited."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from . import background
from .cosmology import Cosmology
from .snapshot import call_with_gas


class Channels(NamedTuple):
    """Powers in eV/cm^3/s. Photons below Lyman-alpha, the fifth channel, do nothing to the gas."""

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


def _channels(name: str, cosmology: Cosmology, *state: Array) -> Channels:
    values = _values(name, cosmology, *state)
    return Channels(*values[:4]) if len(values) == 5 else Channels(values[0], 0.0, *values[1:])


def ionizes_helium(cosmology: Cosmology) -> bool:
    """Whether any function of the user's has a channel for it."""
    state = jnp.zeros(3)
    return any(
        len(jax.eval_shape(lambda s, name=name: _values(name, cosmology, *s), state)) == 5
        for name in ("deposition", "efficiency")
        if getattr(cosmology, name) is not None
    )


def deposited(
    cosmology: Cosmology, z: Array, power: Array, x_e: Array, neutral: Array, T_m: Array
) -> Channels:
    """The shares of the injected `power`, and the user's own deposition."""
    if cosmology.efficiency is None:  # on the spot, with the shares of Chen & Kamionkowski 2004
        shares = Channels(neutral / 3, 0.0, neutral / 3, 1 - 2 * neutral / 3)
    else:
        shares = _channels("efficiency", cosmology, z, x_e, T_m)
    total = Channels(*(power * share for share in shares))
    if cosmology.deposition is None:
        return total
    return jax.tree.map(jnp.add, total, _channels("deposition", cosmology, z, x_e, T_m))
