"""Smooth limits. A factor of 2 inside one, a number changes by less than 1e-6."""

import jax.numpy as jnp
from jaxtyping import Array

_SHARPNESS = 16


def at_least(x: Array, floor: float) -> Array:
    """max(x, floor) for a positive floor, as the norm (x^16 + floor^16)^(1/16)."""
    return (jnp.maximum(x, 0) ** _SHARPNESS + floor**_SHARPNESS) ** (1 / _SHARPNESS)


def within(x: Array, limit: float) -> Array:
    """x held between -limit and limit, as x / (1 + (x / limit)^16)^(1/16)."""
    return x / (1 + (x / limit) ** _SHARPNESS) ** (1 / _SHARPNESS)
